"""The figures of the frailty report."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayes.inference import Regression, Results
from bayes.report import plots
from bayes.report.labels import Labels
from bayes.report.words import LIMITS


def _name(curve: pd.DataFrame, labels: Labels) -> str:
    row = curve.iloc[0]
    return labels.group(row["column"], row["level"]) if "level" in row else row["group"]


def _canvas(fit: Results, groups: list[str], time: str, labels: Labels) -> tuple[Figure, Axes]:
    """Return axes for curves, above the numbers at risk in each of their groups."""
    if not fit.has_table("at_risk"):
        picture, (axes,) = plots.canvas(3.3)
        axes.set_xlabel(time)
        return picture, axes
    counts, below = fit.table("at_risk"), 0.2 * len(groups)
    picture, (axes, table) = plots.canvas(3.6 + below, 2, sharex=True, height_ratios=[2.6, below])
    names = []
    for place, (group, colour) in enumerate(zip(groups, plots.COLOURS * 2, strict=False)):
        rows = counts[counts["group"] == group]
        names.append(plots.short(_name(rows, labels), 22) + "    ")
        for row in rows.itertuples():
            table.text(row.time, place, f"{row.at_risk:,}", ha="center", va="center", color=colour)
    plots.label_rows(table, names)
    table.set_title("Number at risk", loc="left", fontsize=9)
    table.spines["bottom"].set_visible(False)
    table.tick_params(axis="x", length=0, labelbottom=False)
    axes.set(xticks=counts["time"].unique(), xlabel=time)
    axes.tick_params(labelbottom=True)
    return picture, axes


def bands(
    fit: Results, curves: pd.DataFrame, time: str, label: str, labels: Labels, observed: pd.DataFrame | None = None
) -> Figure:
    """Draw each group's chance with its band, and any ``observed`` risk as steps."""
    picture, axes = _canvas(fit, list(curves["group"].unique()), time, labels)
    for _, curve in curves.groupby("group", sort=False):
        plots.band(axes, curve["time"], curve, label=_name(curve, labels) if observed is None else "Posterior")
    if observed is not None:
        axes.step(
            observed["time"], observed["risk"], where="post", color=plots.INK, linewidth=1, label="Aalen-Johansen"
        )
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plots.legend(axes)
    return picture


def expected_events(fit: Results, time: str, labels: Labels) -> Figure:
    curves = fit.table("expected_events")
    picture, axes = _canvas(fit, list(curves["group"].unique()), time, labels)
    for colour, (name, curve) in zip(plots.COLOURS * 2, curves.groupby("group", sort=False), strict=False):
        plots.band(axes, curve["time"], curve, color=colour, label=_name(curve, labels))
        if fit.has_table("nelson_aalen"):
            steps = fit.table("nelson_aalen").loc[lambda table, name=name: table["group"] == name]
            axes.step(steps["time"], steps["events"], where="post", color=colour, linewidth=0.8)
    axes.set_ylabel("Events per person")
    plots.legend(axes)
    return picture


def kaplan_meier(fit: Results, time: str, labels: Labels, *, as_hazard: bool) -> Figure:
    """With competing causes the curves are no chances, and are drawn ``as_hazard``."""
    observed, predicted = fit.table("kaplan_meier"), fit.table("predicted_survival")
    picture, axes = _canvas(fit, list(predicted["group"].unique()), time, labels)
    if as_hazard:
        predicted[LIMITS] = -np.log(predicted[LIMITS].clip(lower=1e-9))
        observed["survival"] = -np.log(observed["survival"].where(observed["survival"] > 0))
    for colour, (name, curve) in zip(plots.COLOURS, predicted.groupby("group", sort=False), strict=False):
        plots.band(axes, curve["time"], curve, color=colour, linestyle=":")
        steps = observed[observed["group"] == name]
        axes.step(steps["time"], steps["survival"], where="post", color=colour, label=_name(curve, labels))
    axes.set_ylabel("Cumulative hazard of the event" if as_hazard else "Share with no event")
    axes.ticklabel_format(axis="y", useOffset=False)
    plots.legend(axes)
    return picture


def effects_over_time(fit: Results, regression: Regression, time: str) -> Figure:
    curves = list(fit.table("curves").groupby("term", sort=False))
    picture, panels = plots.grid(len(curves), 2, 2.5, margin=0.5)
    for axes, (term, curve) in zip(panels, curves, strict=True):
        axes.plot(curve["time"], np.exp(curve["cox"]), ".", color=plots.ORANGE, label="Cox")
        plots.ratio_curve(axes, curve["time"], np.exp(curve[LIMITS]), color=plots.BLUE, label="Posterior")
        axes.set(xlabel=time, ylabel="Hazard ratio")
        axes.set_title(textwrap.fill(regression.words(term), 48 if len(curves) > 1 else 100, max_lines=2), loc="left")
    plots.legend(panels[0])
    return picture


def clusters(fit: Results) -> Figure:
    check = fit.table("predictive_check").sort_values("predicted", kind="stable")
    return plots.counts_in_order(check, "Clusters, in order of predicted events", "Events")
