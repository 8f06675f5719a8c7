"""Figures that the meta-analyses share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayes.inference import Regression, Results, Z, band
from bayes.meta.pooling.estimates import by_comparison
from bayes.meta.pooling.subject import Subject
from bayes.report import plots
from bayes.report.plots import Series
from bayes.tables.levels import levels_of

POOLED, NEW = "Pooled", "Predicted for a new trial"


def shrinkage(fit: Results, ratio: str, label: str, *, log: bool = True) -> Figure:
    overall = fit.summary().loc[[ratio, f"{ratio}_new_trial"]].set_axis([POOLED, NEW])
    series = [
        Series(by_comparison(fit, f"arm_{ratio}"), "Pooled toward the mean"),
        Series(overall, "All trials", plots.ORANGE, "D"),
    ]
    if not fit.lacks("trials_alone"):
        alone = by_comparison(fit, f"arm_{ratio}_alone")
        series.insert(0, Series(alone, "From that trial alone (figures at right)", plots.GREY, "s"))
    return plots.forest(series, label, log=log, reference=int(log), limits=(0.01, 100) if log else None, bold=[POOLED])


def correlations(fit: Results) -> Figure:
    table = fit.table("correlation").set_index("trial")
    picture = plots.forest([Series(table)], "Correlation before and after enrolment, r")
    axes = picture.axes[0]
    axes.plot(table["r_hyp"], range(len(table)), "|", color=plots.ORANGE, markersize=13, markeredgewidth=2)
    axes.set_xlim(0, min(1, max(table["upper"].max(), table["r_hyp"].max()) + 0.1))
    return picture


def funnel(fit: Results, effect: str) -> Figure:
    table, centre = fit.table("funnel"), fit.summary().loc[effect, "median"]
    picture, (axes,) = plots.canvas(3.4)
    errors = np.array([0, 1.08 * table["se"].max()])
    axes.fill_betweenx(
        errors,
        centre - Z * errors,
        centre + Z * errors,
        color=plots.GREY,
        alpha=0.18,
        linewidth=0,
        label="Expected without heterogeneity",
    )
    for filled, rows in table.groupby("filled"):
        style: dict[str, Any] = (
            {"mfc": "white", "color": plots.ORANGE, "label": "Filled in"} if filled else {"label": "Trials"}
        )
        axes.plot(rows["estimate"], rows["se"], "o", markersize=5, **style)
    axes.axvline(0, color=plots.INK, linewidth=0.7)
    axes.set(xlabel=effect.replace("_", " ").capitalize(), ylabel="Standard error", ylim=errors[::-1])
    plots.legend(axes)
    return picture


def bubbles(fit: Results, regression: Regression, subject: Subject) -> Figure:
    """Draw each comparison against each covariate, sized by its precision, under the fitted relation."""
    design, columns = regression.design, list(regression.design.rows)[:4]
    picture, panels = plots.grid(len(columns), 2, 3.2, sharey=True)
    arms = by_comparison(fit, f"arm_{subject.effect}" + ("" if fit.lacks("trials_alone") else "_alone"))
    sizes = 12 + 350 * (arms["sd"].min() / arms["sd"]) ** 2
    pooled, slopes = fit.flat_draws(subject.effect), fit.flat_draws("moderator")
    for axes, column in zip(panels, columns, strict=True):
        levels = design.levels.get(column)
        values = levels or np.linspace(design.rows[column].min(), design.rows[column].max(), 25)
        x = np.array([design.matrix_for(design.rows.assign(**{column: value})).mean(axis=0) for value in values])
        fitted = subject.natural(pooled[:, None] + slopes @ ((x - regression.centre) / regression.scale).T)
        line = band(fitted)
        if levels:
            place = levels_of(design.rows[column], levels)[0] + np.linspace(-0.2, 0.2, len(arms))
            errors = [line["median"] - line["lower"], line["upper"] - line["median"]]
            axes.errorbar(np.arange(len(levels)) + 0.33, line["median"], errors, fmt="D", color=plots.ORANGE)
            axes.set_xticks(range(len(levels)), [plots.short(level, 14) for level in levels])
        else:
            place = design.rows[column].to_numpy()
            plots.band(axes, values, line, color=plots.ORANGE)
        axes.scatter(place, subject.natural(arms["median"]), sizes, alpha=0.45, linewidths=0)
        axes.axhline(subject.natural(0), color=plots.INK, linewidth=0.7)
        axes.set(xlabel=plots.short(column), ylabel=subject.shown.replace("_", " ").capitalize())
    if subject.logged:
        plots.log_axis(panels[0], "y")
    return picture
