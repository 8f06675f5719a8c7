"""The forest plot, as a journal prints it."""

import textwrap
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayes.inference import Results
from bayes.meta.pooling.moderators import subgroups_of
from bayes.meta.pooling.subject import Subject
from bayes.meta.reading import bias
from bayes.report import plots
from bayes.report.words import figure, p_is, percent, with_interval

_ROW = 0.205  # inches, as are the widths
_CHARACTER, _PLOT, _MARK = 0.073, 2.7, 0.19
_MARKS = {"low": ("+", "#7fc8a0"), "unclear": ("?", "#f3d36b"), "high": ("−", "#e58f86")}
_LIMITS = ["median", "lower", "upper"]


@dataclass(frozen=True)
class _Line:
    """``cells`` are the label, each arm's figures, the weight and the estimate. ``kind`` says what is drawn."""

    cells: list[str]
    kind: str = "heading"
    interval: pd.Series | None = None
    weight: float = 0.0
    comparison: int | None = None


def draw(fit: Results, subject: Subject, name: str, observed: pd.DataFrame, heads: tuple[str, str]) -> Figure:
    """``observed`` has a row a comparison: texts ``treated`` and ``control``, and ``median``, ``lower``, ``upper``."""
    title = name.replace("standardized_mean_difference", "SMD").replace("_", " ")
    header = _Line(["Trial", *heads, "Weight", f"{title[0].upper()}{title[1:]} (95%)"])
    lines, marks = [header, *_lines(fit, subject, name, observed)], bias.judgements(subject.data).iloc[:, :12]
    widths = [_CHARACTER * max(len(line.cells[i]) for line in lines) + 0.16 for i in range(5)]
    edges = np.cumsum([0.08, *widths[:4], _PLOT, widths[4], _MARK * marks.shape[1] + 0.1])
    width, notes = max(edges[-1], 7.0), _notes(fit, subject, name, marks)
    notes = [f"Outcome: {outcome}.", *notes] if (outcome := subject.settings.outcome) else notes
    notes = [part for note in notes for part in textwrap.wrap(note, int(width / 0.064))]
    rows = len(lines) + 3.6 + 0.85 * len(notes)

    picture = Figure(figsize=(width, _ROW * rows))
    page = picture.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(rows - 0.7, -0.7))
    page.set_axis_off()
    box = edges[4] / width, 1 - (len(lines) + 0.2) / rows, (_PLOT - 0.1) / width, (len(lines) - 1) / rows
    axes = picture.add_axes(box, ylim=(len(lines) - 0.5, 0.5), yticks=[], facecolor="none")
    _scale(axes, lines, subject)
    _mark_trials(axes, lines)
    for y, line in enumerate(lines):
        style: dict[str, Any] = {
            "va": "center",
            "size": 8.5,
            "weight": "bold" if line.kind in ("heading", "diamond") else "normal",
        }
        for place, (x, text) in enumerate(zip(edges[[0, 2, 3, 4, 6]], line.cells, strict=True)):
            if text:
                page.text(x - (0.1 if place else 0), y, text, ha="right" if place else "left", **style)
        _mark_total(axes, y, line)
        for x, letter, column in zip(edges[6] + _MARK * np.arange(0.5, 12), ascii_uppercase, marks, strict=False):
            sign, colour = _MARKS.get(marks[column].get(line.comparison), (letter if y == 0 else "", "none"))
            page.plot(x, y, "o", color=colour, markersize=9.5, markeredgewidth=0)
            page.text(x, y, sign, ha="center", **style)
    page.hlines(0.5, 0.05, width - 0.05, color=plots.INK, linewidth=0.8)
    sides = ["Favours treatment", "Favours control"][:: -subject.benefit]
    for x, text, side in zip((0.47, 0.53), sides, ("right", "left"), strict=True):
        page.text(edges[4] + x * (_PLOT - 0.1), len(lines) + 1.4, text, ha=side, va="center", size=8.5)
    for number, note in enumerate(notes):
        page.text(0.08, len(lines) + 2.7 + 0.85 * number, note, va="center", size=8)
    return picture


def _lines(fit: Results, subject: Subject, name: str, observed: pd.DataFrame) -> list[_Line]:
    data, summary, weights = subject.data, fit.summary(), fit.table("shares")["weight"].to_numpy()
    trial = data.trial_of_comparison
    labels = np.where(np.bincount(trial)[trial] > 1, data.comparisons, data.trials["trial"].to_numpy()[trial])

    def own(i: Any) -> _Line:
        row = observed.iloc[i]
        text = "Not estimable" if np.isnan(row["median"]) else with_interval(row)
        cells = [plots.short(labels[i], 40), row["treated"], row["control"], percent(weights[i]), text]
        return _Line(cells, "square", row[_LIMITS], weights[i], i)

    def total(label: str, estimate: str, rows: np.ndarray) -> _Line:
        treated, control = (data.arms.loc[np.unique(arms[rows])] for arms in (data.treated, data.control[trial]))
        cells = [
            label,
            _sum(treated),
            _sum(control),
            percent(weights[rows].sum()),
            with_interval(summary.loc[estimate]),
        ]
        return _Line(cells, "diamond", summary.loc[estimate, _LIMITS])

    everyone, regression = np.arange(len(trial)), subject.regression
    lines = list(map(own, everyone))
    regression = regression or subgroups_of(fit)
    if regression and regression.design.levels:
        (column, levels), lines = next(iter(regression.design.levels.items())), []
        for level in levels:
            rows = np.flatnonzero(regression.design.labels(column) == level)
            lines += [_Line([plots.short(f"{column}: {level}", 40), *[""] * 4]), *map(own, rows)]
            lines += [total("Subtotal", f"subgroup_{name}[{column}={level}]", rows), _Line([""] * 5)]
    lines.append(total("All trials", name, everyone))
    if subject.settings.pooling == "random":
        new = summary.loc[f"{name}_new_trial"]
        lines.append(
            _Line(["Prediction interval", "", "", "", f"({with_interval(new).partition('(')[2]}"], "bar", new[_LIMITS])
        )
    return lines


def _sum(arms: pd.DataFrame) -> str:
    if arms["n"].isna().any():
        return ""
    counted = "events" in arms and arms["events"].notna().all()
    return f"{arms['events'].sum():,.0f}/{arms['n'].sum():,.0f}" if counted else f"{arms['n'].sum():,.0f}"


def _notes(fit: Results, subject: Subject, name: str, marks: pd.DataFrame) -> list[str]:
    parts = []
    if subject.settings.pooling == "random":
        parts.append(f"tau {with_interval(fit.summary().loc['tau'])} in the {subject.effect.replace('_', ' ')}")
    if fit.has_table("heterogeneity"):
        tests = fit.table("heterogeneity").query("method == 'reml' and df > 0")
        for test in tests[tests["measure"].isin([name, f"log_{name}"])].itertuples():
            parts.append(f"I² {test.i2:.0f}%, Q {figure(test.q)} on {test.df} df, {p_is(test.p_value)}")
    notes = [f"Heterogeneity: {'; '.join(parts)}."] if parts else []
    if subject.data.converted.any():
        notes.append("* These figures were converted from those reported, as the record of the reading explains.")
    if marks.shape[1]:
        key = "; ".join(
            f"{letter} {column.removeprefix('bias: ')}" for letter, column in zip(ascii_uppercase, marks, strict=False)
        )
        notes.append(f"Risk of bias (+ low, ? unclear, − high): {key}.")
    return notes


def _scale(axes: Axes, lines: list[_Line], subject: Subject) -> None:
    """Centre the axis on no effect, and let it hold every estimate and most intervals."""
    drawn = [line for line in lines if line.interval is not None]
    values = np.array([line.interval for line in drawn], float)
    values = np.abs(np.log(values) if subject.logged else values)
    pooled = values[[line.kind != "square" for line in drawn]].max()
    reach = 1.06 * max(pooled, np.nanmax(values[:, 0]), np.nanquantile(values[:, 1:].max(axis=1), 0.8))
    if subject.logged:
        steps = next(
            each
            for each in ((1.1, 1.2), (1.2, 1.5), (1.5, 2), (2, 5), (3, 10), (5, 20), (10, 100), (1000,))
            if np.log(each[-1]) > 0.9 * reach or each == (1000,)
        )
        ticks, reach = [*(float(f"{1 / step:.2g}") for step in steps), 1, *steps], 1.04 * max(reach, np.log(steps[-1]))
        axes.set(xscale="log", xticks=ticks)
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, symmetric=True))
    axes.set_xlim(subject.natural(-reach), subject.natural(reach))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}".replace("-", "−")))
    axes.axvline(subject.natural(0), color=plots.INK, linewidth=0.7, zorder=0)
    axes.spines["left"].set_visible(False)
    axes.tick_params(labelsize=8.5)


def _mark_total(axes: Axes, y: int, line: _Line) -> None:
    if line.interval is None:
        return
    middle, lower, upper = line.interval
    if line.kind == "diamond":
        axes.fill([lower, middle, upper, middle], [y, y - 0.38, y, y + 0.38], color=plots.INK, linewidth=0)
    elif line.kind == "bar":
        axes.hlines(y, lower, upper, color=plots.ORANGE, linewidth=3)


def _mark_trials(axes: Axes, lines: list[_Line]) -> None:
    """Draw all the trials at once, with an arrow where an interval runs off the axis."""
    y = np.flatnonzero([line.kind == "square" for line in lines])
    middle, lower, upper = np.array([lines[row].interval for row in y], float).T
    weights, (left, right) = np.array([max(lines[row].weight, 0) for row in y]), axes.get_xlim()
    axes.scatter(middle, y, np.maximum(4, 90 * weights / weights.max()), plots.BLUE, marker="s", zorder=2)
    axes.hlines(y, lower, upper, color=plots.INK, linewidth=0.9)
    for end, arrow, cut in ((left, "<", lower < left), (right, ">", upper > right)):
        axes.plot(np.full(cut.sum(), end), y[cut], arrow, color=plots.INK, markersize=3.5, clip_on=False)
