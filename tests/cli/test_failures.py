"""A run that cannot finish says why in one line, and leaves earlier outputs whole."""

import errno
import os
import signal
import subprocess
import sys

import h5py
import pytest
from helpers import problems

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
    return {path.name: path.read_bytes() for path in (folder / "out").iterdir()}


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
    assert "results.json: No space left" in capsys.readouterr().err.splitlines()[-1]
    assert outputs(folder) == before


def test_an_unwritable_folder_is_found_before_sampling(folder, capsys):
    assert main(arguments(folder, "--out", str(folder / "t.csv" / "out"))) == 2
    message = capsys.readouterr().err
    assert "cannot write there" in message and "Sampling" not in message


@pytest.mark.parametrize("damage", ["cut short", "one draw changed", "newer"])
def test_a_damaged_or_newer_fit_is_refused_by_name(folder, tmp_path, damage):
    path, whole = tmp_path / "mine.nc", bytearray((folder / "out/fit.nc").read_bytes())
    if damage == "one draw changed":
        whole[whole.index(bayes.load(folder / "out/fit.nc").draws("tau")[0, :2].tobytes())] ^= 1
    path.write_bytes(whole[: len(whole) // 2] if damage == "cut short" else whole)
    if damage == "newer":
        with h5py.File(path, "r+") as file:
            file.attrs["bayes_format"] = 2
    (problem,) = problems(bayes.load, path)
    assert problem.source == "mine.nc"
    assert ("format 2" if damage == "newer" else "damaged") in problem.message
