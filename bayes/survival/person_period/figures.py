"""The figures of the person-period report."""

import numpy as np
from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.report import plots


def standardized(fit: Results, periods: list[str]) -> Figure:
    picture, (axes,) = plots.canvas(3.5)
    lines = {
        "rate": ("Rate in each period", -0.04, "o-"),
        "standardized_rate": (f"Standardized to {periods[0]}", 0.04, "s--"),
    }
    for name, (label, shift, style) in lines.items():
        rows = fit.summary().loc[[f"{name}[{period}]" for period in periods]]
        errors = [rows["median"] - rows["lower"], rows["upper"] - rows["median"]]
        axes.errorbar(np.arange(len(periods)) + shift, rows["median"], errors, fmt=style, label=label)
    axes.set_xticks(range(len(periods)), [plots.short(period, 18) for period in periods])
    axes.set(ylabel="Events per 100,000 person-years", ylim=(0, None), xlim=(-0.4, len(periods) - 0.6))
    plots.legend(axes)
    return picture


def events(fit: Results) -> Figure:
    check = fit.table("predictive_check")
    scale = 100 / check["predicted"].clip(lower=1)
    return plots.predictive(check, "Events, as a percentage of the number predicted", scale)
