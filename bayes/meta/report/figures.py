"""Figures that the meta-analyses share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure

from bayes.inference import Regression, Results, band, finite_exp
from bayes.meta.pooling.estimates import as_reported, by_comparison
from bayes.meta.pooling.subject import Subject
from bayes.meta.reading import bias
from bayes.report import plots
from bayes.report.plots import Series
from bayes.report.words import LIMITS, spaced
from bayes.tables.levels import levels_of

POOLED, NEW = "Pooled", "Predicted for a new trial"
BIAS_MARKS = {"low": ("+", "#7fc8a0"), "unclear": ("?", "#f3d36b"), "high": ("−", "#e58f86")}
_CONTOURS = {0.1: ("0.05 < p < 0.10", "#b9c0c8"), 0.05: ("0.01 < p < 0.05", "#d5dae0"), 0.01: ("p < 0.01", "#edf0f3")}


def intervals(series: Sequence[Series], subject: Subject, **options: Any) -> Figure:
    """Draw intervals of the effect that is shown, in the unit in which the report gives it."""
    if not subject.has_null:
        series = [replace(each, rows=each.rows[LIMITS] * subject.multiple) for each in series]
        options["show"] = lambda value: subject.show(value / subject.multiple)
    return plots.forest(series, subject.axis, log=subject.logged, reference=subject.null, **options)


def shrinkage(fit: Results, ratio: str, label: str, *, log: bool = True) -> Figure:
    subject, (trial, trials) = fit.about.subject, fit.about.data.nouns
    overall = (
        as_reported(fit.summary()).loc[[ratio, f"{ratio}_new_trial"]].set_axis([POOLED, NEW.replace("trial", trial)])
    )
    series = [
        Series(by_comparison(fit, f"{subject.each}_{ratio}"), "Drawn toward the pooled result"),
        Series(overall, f"All {trials}", plots.ORANGE, "D"),
    ]
    if not fit.lacks("trials_alone"):
        alone = by_comparison(fit, f"{subject.each}_{ratio}_alone")
        series.insert(0, Series(alone, f"From that {trial} alone (figures at right)", plots.GREY, "s"))
    if subject.one_group:
        centre = subject.multiple * overall["median"].iloc[0]
        return intervals(series, subject, limits=(centre / 300, centre * 300) if log else None, bold=[POOLED])
    return plots.forest(series, label, log=log, reference=int(log), limits=(0.01, 100) if log else None, bold=[POOLED])


def correlations(fit: Results) -> Figure:
    table = fit.table("correlation").set_index("trial")
    picture = plots.forest([Series(table)], "Correlation before and after enrolment, r")
    axes = picture.axes[0]
    axes.plot(table["r_hyp"], range(len(table)), "|", color=plots.ORANGE, markersize=13, markeredgewidth=2)
    axes.set_xlim(0, min(1, max(table["upper"].max(), table["r_hyp"].max()) + 0.1))
    return picture


def funnel(fit: Results, effect: str) -> Figure:
    """Draw each trial against its standard error, over contours of significance (Peters et al. 2008)."""
    table, subject, centre = fit.table("funnel"), fit.about.subject, fit.summary().loc[effect, "median"]
    picture, (axes,) = plots.canvas(4)
    # The contours are straight only on the scale that is pooled, so a correlation is drawn as Fisher's z.
    natural: Any = finite_exp if subject.logged else np.asarray
    errors = np.linspace(0, 1.08 * table["se"].max(), 2)
    reach = 1.08 * max(table["estimate"].abs().max(), 2.2 * errors[-1], abs(centre))
    for p_value, (label, colour) in _CONTOURS.items():
        for sign in (-1, 1):
            edge = np.array([*(scipy.special.ndtri(1 - p_value / 2) * errors), 3 * reach, 3 * reach])
            heights = [*errors, *errors[::-1]]
            axes.fill(natural(sign * edge), heights, color=colour, linewidth=0, label=label if sign > 0 else None)
    for filled, rows in table.groupby("filled"):
        style: dict[str, Any] = (
            {"mfc": "white", "color": plots.ORANGE, "label": "Added by trim and fill"}
            if filled
            else {"color": plots.BLUE, "label": subject.data.nouns[1].capitalize()}
        )
        axes.plot(natural(rows["estimate"]), rows["se"], "o", markersize=5, **style)
    axes.axvline(natural(centre), color=plots.INK, linewidth=0.9, linestyle="--", label="Pooled result")
    axis = f"{spaced(effect.removeprefix('log_')).capitalize()} ({subject.favouring} favours treatment)"
    axis = subject.scale if subject.one_group else axis
    axes.set(xlabel=axis, ylabel="Standard error", ylim=errors[::-1], xlim=natural(np.array([-reach, reach])))
    if subject.logged:
        plots.log_axis(axes)
    plots.legend(axes)
    return picture


def risk_of_bias(marks: pd.DataFrame, trials: str = "trials") -> Figure:
    """Draw, for each domain, the share of the trials that have each judgement. ``marks`` has a row for each trial."""
    picture, (axes,) = plots.canvas(1.1 + 0.36 * marks.shape[1])
    kinds = {f"{name.capitalize()} risk": (marks == name, colour) for name, (_, colour) in BIAS_MARKS.items()}
    kinds |= {"Not judged": (marks.isna(), "#e3e7ec")} if marks.isna().any(axis=None) else {}
    start = np.zeros(marks.shape[1])
    for label, (marked, colour) in kinds.items():
        bars = axes.barh(range(len(start)), 100 * marked.mean(), 0.72, start, color=colour, label=label)
        axes.bar_label(bars, [str(count or "") for count in marked.sum()], label_type="center", size=8)
        start = start + 100 * marked.mean().to_numpy()
    plots.label_rows(axes, list(map(bias.domain, marks)), plots.two_lines)
    axes.set(xlabel=f"Share of the {trials} (%)", xlim=(0, 100))
    picture.legend(loc="outside upper center", ncols=4)
    return picture


def bubbles(fit: Results, regression: Regression, subject: Subject) -> Figure:
    """Draw each comparison against each covariate, sized by its precision, under the fitted relation."""
    design, columns = regression.design, list(regression.design.rows)[:4]
    picture, panels = plots.grid(len(columns), 2, 3.2, sharey=True)
    arms = by_comparison(fit, f"{subject.each}_{subject.effect}" + ("" if fit.lacks("trials_alone") else "_alone"))
    sizes = 12 + 350 * (arms["sd"].min() / arms["sd"]) ** 2
    pooled, slopes = fit.flat_draws(subject.effect), fit.flat_draws("moderator")
    for axes, column in zip(panels, columns, strict=True):
        levels = design.levels.get(column)
        values = levels or np.linspace(design.rows[column].min(), design.rows[column].max(), 25)
        x = np.array([design.matrix_for(design.rows.assign(**{column: value})).mean(axis=0) for value in values])
        fitted = subject.natural(pooled[:, None] + slopes @ ((x - regression.centre) / regression.scale).T)
        line = band(subject.multiple * fitted)
        if levels:
            place = levels_of(design.rows[column], levels)[0] + np.linspace(-0.2, 0.2, len(arms))
            errors = [line["median"] - line["lower"], line["upper"] - line["median"]]
            axes.errorbar(np.arange(len(levels)) + 0.33, line["median"], errors, fmt="D", color=plots.ORANGE)
            axes.set_xticks(range(len(levels)), [plots.short(level, 14) for level in levels])
        else:
            place = design.rows[column].to_numpy()
            plots.band(axes, values, line, color=plots.ORANGE)
        axes.scatter(place, subject.multiple * subject.natural(arms["median"]), sizes, alpha=0.45, linewidths=0)
        if subject.has_null:
            axes.axhline(subject.natural(0), color=plots.INK, linewidth=0.7)
        quantity = subject.axis if subject.one_group else spaced(subject.shown).capitalize()
        axes.set(xlabel=plots.short(column), ylabel=quantity)
    if subject.logged:
        plots.log_axis(panels[0], "y")
    return picture
