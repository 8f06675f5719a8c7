"""A run that cannot finish says why in one line, and leaves earlier outputs whole."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from helpers import problems, python

import bayes
from bayes.cli.main import main

TABLE = "trial,arm,control,n,events,followup\nA,new,no,50,3,6 months\nA,usual,yes,50,8,\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failures")
    (folder / "t.csv").write_text(TABLE)
    assert main(arguments(folder, "--seed", "1")) == 0
    return folder


def arguments(folder, *more):
    return ["trials", str(folder / "t.csv"), "--out", str(folder / "out"), "--bootstrap", "20", *more]


def outputs(folder):
    return {path: path.is_file() and path.read_bytes() for path in (folder / "out").rglob("*")}


def test_ctrl_c_while_sampling(folder):
    before = outputs(folder)
    command = [sys.executable, "-m", "bayes", *arguments(folder, "--tune", "100000")]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        next(line for line in child.stderr if line.startswith("Sampling"))
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(0.5)
        child.send_signal(signal.SIGINT)
        assert child.stderr.read().strip() == "Interrupted. Earlier outputs are unchanged."
    assert child.returncode == 130
    assert outputs(folder) == before


def test_a_disk_that_fills_at_the_third_file(folder, monkeypatch, capsys):
    before, room = outputs(folder), iter(range(2))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    assert main(arguments(folder, "--seed", "2")) == 1
    assert "estimates.csv: No space left" in capsys.readouterr().err.splitlines()[-1]
    assert outputs(folder) == before


def test_an_unwritable_folder_is_found_before_sampling(folder, capsys):
    assert main(arguments(folder, "--out", str(folder / "t.csv" / "out"))) == 2
    message = capsys.readouterr().err
    assert "cannot write there" in message and "Sampling" not in message


@pytest.mark.parametrize("damage", ["cut short", "one draw changed", "newer"])
def test_a_damaged_or_newer_fit_is_refused_by_name(folder, tmp_path, damage):
    path, whole = tmp_path / "mine.nc", bytearray((folder / "out/fit.nc").read_bytes())
    if damage == "one draw changed":
        with h5py.File(folder / "out/fit.nc") as file:
            stored = file["posterior/tau"].id.get_chunk_info(0)
        whole[stored.byte_offset + stored.size // 2] ^= 1
    path.write_bytes(whole[: len(whole) // 2] if damage == "cut short" else whole)
    if damage == "newer":
        with h5py.File(path, "r+") as file:
            file.attrs["bayes_format"] = 99
    (problem,) = problems(bayes.load, path)
    assert problem.source == "mine.nc"
    assert ("format 99" if damage == "newer" else "damaged") in problem.message


def test_a_file_that_cannot_be_replaced_changes_none_and_loses_no_fit(folder, monkeypatch, capsys):
    before, replace = outputs(folder), os.replace

    def locked(source, target):
        if os.fspath(target) == str(folder / "out" / "estimates.csv"):
            raise PermissionError(errno.EACCES, "It is open in another program")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    assert main(arguments(folder, "--seed", "3")) == 1
    assert outputs(folder) == before
    rescued = capsys.readouterr().err.partition("it was saved in ")[2].splitlines()[0]
    assert bayes.load(f"{rescued}/fit.nc").results()["settings"]["seed"] == 3


def test_a_read_only_install_with_no_home(tmp_path):
    shutil.copytree(Path(bayes.__file__).parent, tmp_path / "bayes", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # a file where the folder would go, which stops even root
    env = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("XDG_", "NUMBA_", "BAYES_", "PYTENSOR"))
    }
    env |= {"HOME": f"{os.devnull}/nobody", "TMPDIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    code = "import bayes, bayes.rtm.binary.chain, pytensor; print(bayes.__file__, pytensor.config.compiledir)"
    assert all(path.startswith(str(tmp_path)) for path in python(code, env=env, cwd=tmp_path).split())
