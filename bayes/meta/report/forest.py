"""The forest plot, as a journal prints it."""

import textwrap
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayes.inference import Results
from bayes.meta.pooling.subject import Subject
from bayes.meta.reading import bias
from bayes.meta.report import forest_rows
from bayes.meta.report.figures import BIAS_MARKS
from bayes.meta.report.forest_rows import Row, Trials
from bayes.report import plots
from bayes.report.paging import RowFigure, Rows

_ROW = 0.205  # inches, as are the widths
_GAP, _PLOT, _MARK = 0.17, 2.6, 0.19
_SIZE = 8.5  # points
_MOST_DOMAINS = 12


def draw(fit: Results, name: str, trials: Trials) -> Figure:
    """Draw the estimate named for each trial, and for all of them together."""
    subject, rows = fit.about.subject, forest_rows.rows(fit, name, trials)
    marks = bias.judgements(subject.data).iloc[:, :_MOST_DOMAINS]
    cells = [_cells(row, len(trials.about)) for row in rows]
    widths = _widths(rows, cells)
    edges = np.cumsum([0.08, *widths[:-1], _PLOT, widths[-1]])
    plot_starts, width = edges[-3], max(edges[-1] + _MARK * marks.shape[1] + 0.1, 7.0)
    notes = forest_rows.notes(fit, name, trials, list(marks))
    notes = [part for note in notes for part in textwrap.wrap(note, int(width / 0.064))]
    height = len(rows) + 3.4 + 0.85 * len(notes)  # in rows

    picture = RowFigure(figsize=(width, _ROW * height))
    picture.rows = Rows(1.17 * _ROW, _ROW, len(rows) - 1)
    page = picture.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height - 0.7, -0.7))
    page.set_axis_off()
    box = plot_starts / width, 1 - (len(rows) + 0.2) / height, (_PLOT - 0.1) / width, (len(rows) - 1) / height
    axes = picture.add_axes(box, ylim=(len(rows) - 0.5, 0.5), yticks=[], facecolor="none")
    (_scale_of_one_group if subject.one_group else _scale)(axes, rows, subject)
    _mark_trials(axes, rows)
    words = 1 + len(trials.about)  # these columns are aligned left, and the figures right
    places = [*edges[:words], *(edges[words + 1 : -2] - 0.1), edges[-1] - 0.1]
    for y, (row, texts) in enumerate(zip(rows, cells, strict=True)):
        style: dict[str, Any] = {"va": "center", "size": _SIZE, "weight": "bold" if _is_bold(row) else "normal"}
        for column, (x, text) in enumerate(zip(places, texts, strict=True)):
            if text:
                page.text(x, y, text, ha="left" if column < words else "right", **style)
        _mark_total(axes, y, row)
    _mark_bias(page, edges[-1], rows, marks)
    page.hlines(0.42, 0.05, width - 0.05, color=plots.INK, linewidth=0.8)
    sides = ["Favours treatment", "Favours control"][:: -subject.benefit]
    labels = (
        [(0.5, subject.axis, "center")]
        if subject.one_group
        else zip((0.47, 0.53), sides, ("right", "left"), strict=True)
    )
    for x, text, side in labels:
        page.text(plot_starts + x * (_PLOT - 0.1), len(rows) + 1.4, text, ha=side, va="center", size=_SIZE)
    for number, note in enumerate(notes):
        page.text(0.08, len(rows) + 2.6 + 0.85 * number, note, va="center", size=8)
    return picture


def _cells(row: Row, further: int) -> list[str]:
    return [row.label, *(row.about or [""] * further), *row.arms, row.share, row.estimate]


def _is_bold(row: Row) -> bool:
    return row.kind in ("heading", "diamond")


def _widths(rows: list[Row], cells: list[list[str]]) -> list[float]:
    """Return each column's width. A label that has its row to itself may run across the columns of text."""

    def widest(column: int, bold: bool, *, alone: bool = False) -> float:
        chosen = (own for row, own in zip(rows, cells, strict=True) if _is_bold(row) == bold and any(own[1:]) != alone)
        return plots.widest([own[column] for own in chosen], bold=bold, size=_SIZE)

    widths = [max(widest(column, True), widest(column, False)) + _GAP for column in range(len(cells[0]))]
    widths[0] += max(widest(0, True, alone=True) - sum(widths[:-1]), 0)
    return widths


def _scale(axes: Axes, rows: list[Row], subject: Subject) -> None:
    """Centre the axis on no effect, and let it hold every estimate and most intervals."""
    drawn = [row for row in rows if row.interval is not None and row.interval.notna().all()]
    values = np.array([row.interval for row in drawn] or [[1, 0.1, 10]], float)  # with no events, nothing is drawn
    values = np.abs(np.log(values) if subject.logged else values)
    pooled = max((limits.max() for row, limits in zip(drawn, values, strict=False) if row.kind != "square"), default=0)
    reach = 1.06 * max(pooled, values[:, 0].max(), np.quantile(values[:, 1:].max(axis=1), 0.8))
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
    axes.tick_params(labelsize=_SIZE)


def _scale_of_one_group(axes: Axes, rows: list[Row], subject: Subject) -> None:
    """Let a linear axis hold 0, every estimate and most intervals. A very wide pooled interval may run off it."""
    drawn = [row for row in rows if row.interval is not None and row.interval.notna().all()]
    own = np.array([row.interval for row in drawn if row.kind == "square"], float)
    pooled = np.array([row.interval for row in drawn if row.kind != "square"] or [[0]], float)
    low, high = (
        min(own[:, 0].min(), np.quantile(own[:, 1], 0.1), 0),
        max(own[:, 0].max(), np.quantile(own[:, 2], 0.9), 0),
    )
    width = high - low
    low, high = np.clip(pooled.min(), low - width, low), np.clip(pooled.max(), high, high + width)
    least, most = subject.natural(np.array([-np.inf, np.inf])).round()
    axes.set_xlim(max(low - 0.05 * width, least), min(high + 0.05 * width, most))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * subject.multiple:z,g}".replace("-", "−")))
    if subject.has_null:
        axes.axvline(0, color=plots.INK, linewidth=0.7, zorder=0)
    axes.spines["left"].set_visible(False)
    axes.tick_params(labelsize=_SIZE)


def _mark_total(axes: Axes, y: int, row: Row) -> None:
    if row.interval is None:
        return
    middle, lower, upper = row.interval
    corners = [lower, middle, upper, middle], [y, y - 0.38, y, y + 0.38]
    if row.kind == "diamond":
        axes.fill(*corners, color=plots.INK, linewidth=0)
    elif row.kind == "open diamond":
        axes.fill(*corners, facecolor="white", edgecolor=plots.INK, linewidth=0.8)
    elif row.kind == "bar":
        axes.hlines(y, lower, upper, color=plots.ORANGE, linewidth=3)
        left, right = axes.get_xlim()
        for end, arrow, is_cut in ((left, "<", lower < left), (right, ">", upper > right)):
            if is_cut:
                axes.plot(end, y, arrow, color=plots.ORANGE, markersize=6, clip_on=False)


def _mark_trials(axes: Axes, rows: list[Row]) -> None:
    """Draw all the trials at once, with an arrow where an interval runs off the axis."""
    y = np.flatnonzero([row.kind == "square" for row in rows])
    middle, lower, upper = np.array([rows[place].interval for place in y], float).T
    weights, (left, right) = np.array([max(rows[place].weight, 0) for place in y]), axes.get_xlim()
    axes.scatter(middle, y, np.maximum(4, 90 * weights / weights.max()), plots.BLUE, marker="s", zorder=2).set_clip_on(
        not ((left <= middle) & (middle <= right)).all()  # a proportion of 0 lies on the edge, and must show whole
    )
    axes.hlines(y, lower, upper, color=plots.INK, linewidth=0.9)
    for end, arrow, cut in ((left, "<", lower < left), (right, ">", upper > right)):
        axes.plot(np.full(cut.sum(), end), y[cut], arrow, color=plots.INK, markersize=3.5, clip_on=False)


def _mark_bias(page: Axes, start: float, rows: list[Row], marks: pd.DataFrame) -> None:
    for x, letter, domain in zip(start + _MARK * np.arange(0.5, _MOST_DOMAINS), ascii_uppercase, marks, strict=False):
        page.text(x, 0, letter, ha="center", va="center", size=_SIZE, weight="bold")
        judged = pd.Series([marks[domain].get(row.comparison) for row in rows])
        for judgement, (sign, colour) in BIAS_MARKS.items():
            y = np.flatnonzero(judged == judgement)
            page.plot(np.full(len(y), x), y, "o", color=colour, markersize=9.5, markeredgewidth=0)
            for each in y.tolist():
                page.text(x, each, sign, ha="center", va="center", size=_SIZE)
