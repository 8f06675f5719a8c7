"""A write that fails half way leaves every earlier file as it was."""

import errno
import os
import signal
from functools import partial
from pathlib import Path

import pytest

from bayes import InputError
from bayes.report.files import check_writable, watching, write_files


@pytest.mark.parametrize("disk_has_links", [True, False])
def test_files_already_replaced_are_put_back(tmp_path, monkeypatch, disk_has_links):
    write_files({tmp_path / name: b"earlier" for name in "ab"})
    replace = Path.replace

    def refuse(*arguments):
        raise OSError(errno.EPERM, "Not permitted")

    monkeypatch.setattr(Path, "replace", lambda path, to: refuse() if to.name == "b" else replace(path, to))
    if not disk_has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    with pytest.raises(OSError, match="Not permitted"):
        write_files({tmp_path / name: b"later" for name in "acb"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"earlier", "b": b"earlier"}


@pytest.mark.parametrize(("pressed", "content"), [("signal", b"later"), ("raised", b"earlier")])
def test_ctrl_c_during_the_swap_leaves_one_whole_set_and_says_which(tmp_path, monkeypatch, request, pressed, content):
    write_files({tmp_path / name: b"earlier" for name in "ab"})
    replace, changed = Path.replace, []

    def interrupted(path, to):
        replace(path, to)
        if path.suffix == ".part" and to.name == "a":
            if pressed == "raised":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", interrupted)
    # A job that a shell starts in the background ignores Ctrl-C, so give this one the usual handler.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    with pytest.raises(KeyboardInterrupt), watching(changed):
        write_files({tmp_path / name: b"later" for name in "ab"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": content, "b": content}
    assert [path.name for path in changed] == (["a", "b"] if content == b"later" else [])


def test_a_killed_runs_temporary_files_are_cleared(tmp_path):
    for name in (".a.0123abcd.part", ".a.0123abcd.old", ".other.0123abcd.part", ".a.mine.old"):
        (tmp_path / name).touch()
    write_files({tmp_path / "a": b""})
    assert {path.name for path in tmp_path.iterdir()} == {"a", ".other.0123abcd.part", ".a.mine.old"}


def test_an_input_is_not_overwritten_through_a_link(tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    (tmp_path / "out").symlink_to(tmp_path)
    with pytest.raises(InputError, match="an input"):
        write_files({tmp_path / "out" / "data.csv": b""}, [tmp_path / "data.csv"])
    assert (tmp_path / "data.csv").read_text() == "mine"


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    """On Windows, tempfile tries again after this error for as long as the folder seems writable."""
    tries = []

    def refuse(path, *arguments, **options):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(os, "open", refuse)
        check_writable(tmp_path / "out")
    assert [Path(each).name.startswith(".bayes-probe") for each in tries] == [True]
