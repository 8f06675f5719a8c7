"""The figures of the report on recurrent visits."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes.inference import Regression, Results
from bayes.report import plots


def effects_by_age(fit: Results, regression: Regression) -> Figure:
    curves = list(fit.table("curves").groupby("term", sort=False))
    picture, panels = plots.grid(len(curves), 2, 2.3, margin=0.5)
    for axes, (term, curve) in zip(panels, curves, strict=True):
        age, outer = curve["age"], np.exp(curve[["simultaneous_lower", "simultaneous_upper"]].to_numpy())
        axes.fill_between(age, *outer.T, color=plots.BLUE, alpha=0.1, linewidth=0)
        plots.band(axes, age, np.exp(curve[["median", "lower", "upper"]]), color=plots.BLUE, label="Posterior")
        if "local_linear" in curve:
            axes.plot(age, np.exp(curve["local_linear"]), ".", color=plots.ORANGE, label="Local linear estimate")
        axes.axhline(1, color=plots.INK, linewidth=0.7)
        axes.set(xlabel="Age", ylabel="Rate ratio", yscale="log", ylim=(outer.min() / 1.15, outer.max() * 1.15))
        axes.set_title(textwrap.fill(regression.words(term), 48 if len(curves) > 1 else 100, max_lines=2), loc="left")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        plots.log_axis(axes, "y")
    plots.legend(panels[0])
    return picture


def baseline(fit: Results, ages: np.ndarray) -> Figure:
    picture, (rate, total) = plots.canvas(2.9, 1, 2)
    summary = fit.summary()
    rates = summary.loc[[f"baseline_rate[{age}]" for age in ages], ["median", "lower", "upper"]]
    plots.band(rate, ages + 0.5, 1000 * rates)
    names = [f"mean_visits[{age + 1}]" for age in ages]
    plots.band(total, ages + 1, summary.loc[names], label="Posterior")
    if not fit.lacks("frequentist"):
        breslow = fit.compare().set_index("name").loc[names, "estimate"]
        total.plot(ages + 1, breslow, ".", color=plots.ORANGE, label="Breslow's estimate")
    for axes, label in ((rate, "Visits per 1,000 person-years"), (total, f"Mean visits since age {ages[0]}")):
        axes.set(xlabel="Age", ylabel=label, ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    plots.legend(total)
    return picture


def visits_by_age(fit: Results) -> Figure:
    return plots.counts_in_order(fit.table("predictive_check"), "Age", "Visits", first=0)
