"""Plots that several models share."""

import numpy as np

from bayes.inference import checks
from bayes.report import plots


def rows_drawn(observed):
    replicates = np.tile(np.arange(1001.0)[:, None], len(observed))  # the 95% interval is 25 to 975
    check = checks.compare([f"Row {row}" for row in range(len(observed))], observed, replicates)
    with plots.style():
        (axes,) = plots.predictive(check, "Events", 1 / (1 + check.index.to_series())).axes
    labels = [each.get_text() for each in axes.get_yticklabels()]
    return labels, np.asarray(axes.collections[1].get_offsets())[:, 0], axes.get_title()


def test_a_long_check_shows_its_least_expected_rows_in_order_and_says_so():
    observed = np.full(300, 500.0)
    observed[::3] = np.r_[np.arange(50), 1000 - np.arange(50)]
    labels, drawn, title = rows_drawn(observed)
    assert labels == [f"Row {row}" for row in range(0, 300, 3)]
    np.testing.assert_allclose(drawn, observed[::3] / np.arange(1, 301, 3))
    assert title.startswith("The 100 least expected of 300.")


def test_a_short_check_shows_every_row():
    labels, _, title = rows_drawn(np.full(100, 500.0))
    assert (len(labels), title) == (100, "")
