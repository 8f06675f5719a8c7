"""A write that fails half way leaves every earlier file as it was."""

import errno
from pathlib import Path

import pytest

from bayes.report.files import write_files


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
