"""The figures of the event-trial report."""

from matplotlib.figure import Figure

from bayes.inference.fit import Fit
from bayes.meta import figures
from bayes.report import plots


def forest(fit: Fit) -> Figure:
    return figures.forest(fit, "rate_ratio", "Rate ratio (below 1 favours treatment)")


def counts(fit: Fit) -> Figure:
    check = fit.table("predictive_check")
    return plots.predictive(check, "People with the outcome, or with the baseline fact (%)", 100 / check["n"])
