"""Figures that both kinds of meta-analysis draw."""

import pandas as pd
from matplotlib.figure import Figure

from bayes.inference.fit import Fit
from bayes.report import plots
from bayes.report.plots import Series

POOLED, NEW = "Pooled", "Predicted for a new trial"


def by_comparison(fit: Fit, name: str) -> pd.DataFrame:
    """Return one per-arm estimate's summary rows, indexed by comparison."""
    labels = fit.model.data.comparisons
    return fit.summary().loc[[f"{name}[{label}]" for label in labels]].set_axis(labels)


def forest(fit: Fit, ratio: str, label: str) -> Figure:
    overall = fit.summary().loc[[ratio, f"{ratio}_new_trial"]].set_axis([POOLED, NEW])
    series = [
        Series(
            by_comparison(fit, f"arm_{ratio}_alone"),
            "From that trial alone (figures at right)",
            plots.GREY,
            "s",
        ),
        Series(by_comparison(fit, f"arm_{ratio}"), "Pooled toward the mean"),
        Series(overall, "All trials", plots.ORANGE, "D"),
    ]
    return plots.forest(series, label, log=True, reference=1, limits=(0.01, 100), bold=[POOLED])


def correlations(fit: Fit) -> Figure:
    table = fit.table("correlation").set_index("trial")
    picture = plots.forest([Series(table)], "Correlation before and after enrolment, r")
    axes = picture.axes[0]
    axes.plot(table["r_hyp"], range(len(table)), "|", color=plots.ORANGE, markersize=13, markeredgewidth=2)
    axes.set_xlim(0, min(1, max(table["upper"].max(), table["r_hyp"].max()) + 0.1))
    return picture
