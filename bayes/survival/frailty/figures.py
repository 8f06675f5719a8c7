"""The figures of the frailty report."""

from matplotlib.figure import Figure

from bayes.inference.fit import Fit
from bayes.report import plots


def survival(fit: Fit, time: str) -> Figure:
    picture, (axes,) = plots.canvas(3.3)
    for name, curve in fit.table("survival").groupby("group", sort=False):
        plots.band(axes, curve["time"], curve, label=name)
    axes.set(xlabel=time, ylabel="Chance of no event")
    axes.ticklabel_format(axis="y", useOffset=False)
    plots.legend(axes)
    return picture


def kaplan_meier(fit: Fit, time: str) -> Figure:
    picture, (axes,) = plots.canvas(3.3)
    observed = fit.table("kaplan_meier")
    for colour, (name, curve) in zip(
        plots.COLOURS, fit.table("predicted_survival").groupby("group", sort=False), strict=False
    ):
        plots.band(axes, curve["time"], curve, color=colour, linestyle=":")
        steps = observed[observed["group"] == name]
        axes.step(steps["time"], steps["survival"], where="post", color=colour, label=name)
    axes.set(xlabel=time, ylabel="Share with no event")
    axes.ticklabel_format(axis="y", useOffset=False)
    plots.legend(axes)
    return picture


def clusters(fit: Fit) -> Figure:
    check = fit.table("predictive_check").sort_values("predicted", kind="stable")
    return plots.counts_in_order(check, "Clusters, in order of predicted events", "Events")
