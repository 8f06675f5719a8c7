"""Events and scores on one footing: Cohen's d for both outcomes in one plot."""

import pandas as pd
from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.meta.pooling.estimates import cohen_d
from bayes.report import plots


def both_outcomes(events: pd.DataFrame, scores: pd.DataFrame) -> Figure:
    series = [
        plots.Series(table.set_index("comparison"), name, colour, marker)
        for table, name, colour, marker in ((scores, "Scores", plots.BLUE, "o"), (events, "Events", plots.ORANGE, "s"))
        if len(table)
    ]
    return plots.forest(series, "Cohen's d (above 0 favours treatment)", reference=0, show=None)


def plot_outcomes(events: Results, scores: Results) -> Figure:
    """Return a Matplotlib figure of Cohen's d for an event and a score meta-analysis.

    Comparisons with the same trial and arm names share a row.
    """
    with plots.style():
        return both_outcomes(cohen_d(events), cohen_d(scores))
