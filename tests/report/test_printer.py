"""The second process that saves figures, and the way round it."""

import os
import threading
from functools import partial

from bayes.report import bundle, plots, printer
from bayes.report.page import Page, Picture


def page():
    with plots.style():
        figure, (axes,) = plots.canvas(2)
        axes.plot([1, 2], [3, 5])
        axes.set_title("$5 − $6")
    return Page(title="", answer="", converged=True, sections={"Line": [Picture(figure, "A line")]})


def test_its_files_are_the_callers_own():
    with printer.standing_by():
        handed_over = bundle.figures(page())()
        assert printer.later(os.getpid)() != os.getpid()
    assert handed_over["figures/line.pdf"].startswith(b"%PDF") and handed_over == bundle.figures(page())()


def test_a_task_that_ends_the_process_falls_to_the_caller_with_all_after_it():
    def here_alone(caller):
        return caller if os.getpid() == caller else os._exit(1)

    with printer.standing_by():
        results = [printer.later(partial(here_alone, os.getpid())), printer.later(os.getpid)]
        assert [each() for each in results] == [os.getpid()] * 2


def test_a_task_that_cannot_be_sent_falls_to_the_caller():
    with printer.standing_by():
        assert printer.later(threading.Lock().locked)() is False
