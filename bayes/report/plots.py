"""Plots that several models share."""

import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bayes.report.paging import RowFigure, Rows
from bayes.report.words import figure, with_interval

BLUE, ORANGE, GREY, INK = "#1b6ca8", "#d9730d", "#8a949f", "#1c2430"
COLOURS = [BLUE, ORANGE, "#2a9d6f", "#8e5aa8", "#b3261e", GREY]
WIDTH = 8.6
MOST_CHECKS = 100
_FONT_SIZE = 9.5
_STYLE = {
    "font.size": _FONT_SIZE,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # a title that finds its own place lays out the whole axes again
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "pdf.fonttype": 42,  # text that a journal can edit
    "svg.hashsalt": "bayes",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


@contextmanager
def style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own Matplotlib settings."""
    with mpl.rc_context(), warnings.catch_warnings():
        # Matplotlib warns of each character in turn. `fonts.advice` gives one warning, which names the font to install.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)  # type: ignore[arg-type]
        yield


def canvas(height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, list[Axes]]:
    picture = Figure(figsize=(WIDTH, height), layout="constrained")
    return picture, list(picture.subplots(rows, columns, squeeze=False, **options).flat)


def grid(count: int, most_across: int, height: float, margin: float = 0, **options: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure with ``count`` panels, each of this height, in rows."""
    rows = -(-count // most_across)
    picture, panels = canvas(margin + height * rows, rows, min(count, most_across), **options)
    for spare in panels[count:]:
        spare.set_visible(False)
    return picture, panels[:count]


def short(label: Any, most: int = 46) -> str:
    text = str(label)
    return text if len(text) <= most else text[: most - 1] + "…"


def two_lines(label: Any) -> str:
    return textwrap.fill(str(label), 40, max_lines=2, placeholder="…")


def log_axis(axes: Axes, which: str = "x") -> None:
    """Make an axis logarithmic, with plain numbers at its ticks. Call it once the data are drawn."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1,) if decades > 3 else (1, 2, 5) if decades > 0.9 else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8)
    by_decade = LogLocator(subs=steps, numticks=9 if decades > 3 else 30)
    axis.set_major_locator(by_decade if decades > 0.15 else MaxNLocator(5))  # a narrow axis may hold only the tick at 1
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(NullLocator())


@dataclass(frozen=True)
class Series:
    """Intervals for a forest plot: a frame of ``median``, ``lower`` and ``upper``, indexed by row label."""

    rows: pd.DataFrame
    name: str = ""
    colour: str = BLUE
    marker: str = "o"


def forest(
    series: Sequence[Series],
    label: str,
    *,
    log: bool = False,
    reference: float | None = None,
    limits: tuple[float, float] | None = None,
    show: Callable[[float], str] | None = figure,
    bold: Sequence[str] = (),
) -> Figure:
    """Draw intervals row by row. The first series that has a row gives the figures printed beside it."""
    labels = list(dict.fromkeys(row for each in series for row in each.rows.index))
    named = any(each.name for each in series)
    tall = len(series) > 1 or any("\n" in two_lines(row) for row in labels)
    sharing = {row: [i for i, each in enumerate(series) if row in each.rows.index] for row in labels}
    figures = [each.rows.to_dict("index") for each in series]
    beside = [with_interval(figures[sharing[row][0]][row], show) for row in labels] if show else []
    left, places = [two_lines(row) for row in labels], {row: place for place, row in enumerate(labels)}
    picture, axes = _rows(left, beside, 0.35 if tall else 0.27, 0.3 * named, [row in bold for row in labels])
    for i, each in enumerate(series):
        shifts = [
            (sharing[row].index(i) - (len(sharing[row]) - 1) / 2) * 0.6 / len(sharing[row]) for row in each.rows.index
        ]
        heights = np.array([places[row] for row in each.rows.index]) + shifts
        axes.hlines(heights, each.rows["lower"], each.rows["upper"], color=each.colour, linewidth=1.6)
        axes.plot(each.rows["median"], heights, each.marker, color=each.colour, markersize=5, label=each.name)
    if reference is not None:
        axes.axvline(reference, color=INK, linewidth=0.7, zorder=0)
    if log:
        axes.set_xscale("log")
        axes.autoscale_view()
    if limits:
        low, high = axes.get_xlim()
        axes.set_xlim(max(low, limits[0]), min(high, limits[1]))
    if log:
        log_axis(axes)
    _label_axis(axes, label)
    if named:
        picture.legend(loc="upper center", ncols=min(len(series), 3))
    return picture


def _rows(
    left: Sequence[str], right: Sequence[str], pitch: float, top: float, bold: Sequence[bool]
) -> tuple[Figure, Axes]:
    """Return a figure with a row for each label, and any texts on the right. Lengths are in inches.

    The margins are measured here, since a layout engine would draw the whole figure several times over.
    """
    height = 0.95 + top + pitch * len(left)
    picture = RowFigure(figsize=(WIDTH, height))
    step = (height - 0.63 - top) / (len(left) + 0.2)  # the axis leaves a tenth of a row free at each end
    picture.rows = Rows(0.08 + top + 0.1 * step, step, len(left))
    before, after = widest(left, bold=any(bold)) + 0.15, widest(right, bold=False) + 0.25
    box = before / WIDTH, 0.55 / height, 1 - (before + after) / WIDTH, 1 - (0.63 + top) / height
    axes = picture.add_axes(box)
    label_rows(axes, left, str)
    for tick, is_bold in zip(axes.get_yticklabels(), bold, strict=True):
        tick.set_fontweight("bold" if is_bold else "normal")
    along, gap = axes.get_yaxis_transform(), 0.06 / (WIDTH - before - after)
    for row, text in enumerate(right):
        axes.text(1 + gap, row, text, transform=along, va="center")
    return picture, axes


def widest(texts: Sequence[str], *, bold: bool, size: float = _FONT_SIZE) -> float:
    """Return the width in inches of the widest line, which is sought among those with the most bytes."""
    lines = sorted({line for text in texts for line in text.split("\n")}, key=lambda line: (len(line.encode()), line))[
        -8:
    ]
    return max((_width(line, bold) for line in lines), default=0) * size / _FONT_SIZE


@lru_cache(4096)
def _width(line: str, bold: bool) -> float:
    """The same trials' names stand in many figures, and measuring text is slow."""
    font = FontProperties(weight="bold" if bold else "normal")
    return text_to_path.get_text_width_height_descent(line, font, False)[0] / 72


def _label_axis(axes: Axes, label: str) -> None:
    """Label the axis under rows. It is given its place, since finding one would lay out every tick again."""
    axes.set_xlabel(textwrap.shorten(label, 120, placeholder="…"))
    figure_height = axes.figure.get_figheight()  # type: ignore[union-attr]
    left, width = axes.get_position().x0, axes.get_position().width
    half = widest([axes.get_xlabel()], bold=False) / WIDTH / 2
    axes.xaxis.set_label_coords(
        min(left + width / 2, max(0.99 - half, 0.5)), 0.27 / figure_height, axes.figure.transFigure
    )


def label_rows(axes: Axes, labels: Sequence[Any], fit: Callable[[Any], str] = short) -> None:
    axes.set_yticks(range(len(labels)), [fit(label) for label in labels])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def observed_on_predicted(axes: Axes, check: pd.DataFrame, scale: Any) -> None:
    rows, limits = np.arange(len(check)), (check["lower"] * scale, check["upper"] * scale)
    axes.hlines(rows, *limits, color=BLUE, alpha=0.35, linewidth=6, label="Predicted, 95% interval")
    axes.scatter(check["observed"] * scale, rows, s=16, c=np.where(check["outside"], ORANGE, INK), zorder=3)


def predictive(check: pd.DataFrame, label: str, scale: Any = 1.0) -> Figure:
    """Draw observed figures over their predicted intervals, from a table made by ``checks.compare``."""
    count, least_expected = len(check), np.lexsort((check["p_value"], ~check["outside"].to_numpy(bool)))
    rows = np.sort(least_expected[:MOST_CHECKS])
    check, scale = check.iloc[rows], np.broadcast_to(scale, count)[rows]
    labels = [short(each) for each in check["label"]]
    picture, axes = _rows(labels, [], 0.21, 0.3 if len(check) == count else 0.55, [False] * len(check))
    if len(check) < count:
        axes.set_title(f"The {len(check)} least expected of {count:,}. results.json has them all.")
    observed_on_predicted(axes, check, scale)
    axes.plot([], [], "o", color=INK, markersize=4, label="Observed")
    if check["outside"].any():
        axes.plot([], [], "o", color=ORANGE, markersize=4, label="Observed, outside it")
    _label_axis(axes, label)
    picture.legend(loc="upper center", ncols=3)
    return picture


def counts_in_order(check: pd.DataFrame, across: str, counted: str, first: int = 1) -> Figure:
    """Draw many observed counts from left to right, over the band of those predicted."""
    picture, (axes,) = canvas(3)
    order = np.arange(len(check)) + first
    axes.fill_between(
        order, check["lower"], check["upper"], step="mid", alpha=0.25, linewidth=0, label="Predicted, 95% interval"
    )
    axes.plot(order, check["observed"], "o", color=INK, markersize=3, label="Observed")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=across, ylabel=counted)
    legend(axes)
    return picture


def band(axes: Axes, x: Any, rows: Any, **line: Any) -> None:
    """Draw the ``median`` of each row as a line, and its interval as a band."""
    (drawn,) = axes.plot(x, rows["median"], **line)
    axes.fill_between(x, rows["lower"], rows["upper"], color=drawn.get_color(), alpha=0.17, linewidth=0)


def ratio_curve(axes: Axes, x: Any, rows: Any, **line: Any) -> None:
    """Draw a ratio with its band, on a logarithmic axis."""
    band(axes, x, rows, **line)
    axes.axhline(1, color=INK, linewidth=0.7)
    axes.set_yscale("log")
    axes.autoscale_view()
    log_axis(axes, "y")


def legend(axes: Axes) -> None:
    """Put the legend above the figure, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles, [short(label, 36) for label in labels], loc="outside upper center", ncols=3)


def traces(draws: Mapping[str, np.ndarray]) -> Figure:
    """Draw each estimate's chains in order and as histograms."""
    picture, axes = canvas(0.4 + 1.25 * len(draws), len(draws), 2, width_ratios=[3, 1], sharey="row")
    for (name, chains), trace, spread in zip(draws.items(), axes[::2], axes[1::2], strict=True):
        kept = np.arange(0, chains.shape[1], max(1, chains.shape[1] // 250))
        trace.plot(kept, chains.T[kept], linewidth=0.5, alpha=0.7)
        trace.set_title(short(name, 70), loc="left")
        bins = np.histogram_bin_edges(chains, 25)
        for chain, colour in zip(chains, COLOURS * len(chains), strict=False):
            spread.stairs(np.histogram(chain, bins)[0], bins, orientation="horizontal", color=colour)
        spread.set_xticks([])
    axes[-2].set_xlabel("Draw")
    return picture
