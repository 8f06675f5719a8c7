"""The second process that saves figures, and the way round it."""

import os
import threading
import time
from functools import partial

import xarray as xr

from bayes.inference import netcdf
from bayes.report import bundle, plots, printer
from bayes.report.page import Page, Picture


def page():
    with plots.style():
        figure, (axes,) = plots.canvas(2)
        axes.plot([1, 2], [3, 5])
        axes.set_title("$5 − $6")
    return Page(title="", answer="", converged=True, sections={"Line": [Picture(figure, "A line")]})


def wait_for(path):
    deadline = time.monotonic() + 120
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert path.exists()


def test_its_files_are_the_callers_own(tmp_path):
    theirs, ours = page(), page()
    with printer.standing_by():
        coming, process = bundle.figures(theirs, for_word=True), printer.later(os.getpid)
        printer.later((tmp_path / "done").touch)
        wait_for(tmp_path / "done")
        handed_over = coming()
        assert process() != os.getpid()
    assert handed_over["figures/line.pdf"].startswith(b"%PDF")
    assert handed_over == bundle.figures(ours, for_word=True)()
    assert theirs.pictures()["line"].files["png"] == ours.pictures()["line"].files["png"]


def test_a_tree_that_it_encodes_opens_whole(tmp_path):
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset({"x": ("trial", [1.5, 2.5])}, {"trial": ["Å", "B"]})})
    with printer.standing_by():
        coming, process = printer.later(partial(netcdf.encode, tree)), printer.later(os.getpid)
        printer.later((tmp_path / "done").touch)
        wait_for(tmp_path / "done")
        (tmp_path / "fit.nc").write_bytes(coming())
        assert process() != os.getpid()
    with xr.open_datatree(tmp_path / "fit.nc") as opened:
        xr.testing.assert_identical(opened, tree)


def test_the_caller_does_not_wait_for_a_task_that_has_not_begun():
    with printer.standing_by():
        printer.later(partial(time.sleep, 600))
        assert printer.later(os.getpid)() == os.getpid()


def test_a_task_that_ends_the_process_falls_to_the_caller_with_all_after_it(tmp_path):
    def here_alone(caller):
        (tmp_path / "begun").touch()
        return caller if os.getpid() == caller else os._exit(1)

    with printer.standing_by():
        results = [printer.later(partial(here_alone, os.getpid())), printer.later(os.getpid)]
        wait_for(tmp_path / "begun")
        assert [each() for each in results] == [os.getpid()] * 2


def test_a_task_that_cannot_be_sent_falls_to_the_caller():
    with printer.standing_by():
        assert printer.later(threading.Lock().locked)() is False
