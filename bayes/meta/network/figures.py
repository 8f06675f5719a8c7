"""The network's figures."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes.inference import Z
from bayes.meta.network.data import Treatments
from bayes.meta.pooling.subject import Subject
from bayes.report import plots


def graph(data: Treatments) -> Figure:
    """Draw the treatments round a circle, each class together."""
    count, order = len(data.treatments), np.argsort(np.argsort(pd.factorize(data.classes)[0], kind="stable"))
    angles = np.pi / 2 - 2 * np.pi * (order + 0.5 * (count % 2 == 0)) / count
    points = np.c_[np.cos(angles), np.sin(angles)]
    picture, (axes,) = plots.canvas(min(3.2 + 0.2 * count, 9))
    counts = {pair: data.studies_among(trials) for pair, trials in data.pairs.items()}
    most = max(counts.values())
    for (a, b), trials in counts.items():
        axes.plot(*points[[a, b]].T, color=plots.GREY, linewidth=0.7 + 6 * (trials - 1) / max(most, 6), zorder=1)
        if len(data.pairs) <= 30:
            x, y = 0.57 * points[a] + 0.43 * points[b]
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            axes.text(x, y, str(trials), ha="center", va="center", size=8, bbox=box)
    people = np.bincount(data.treatment_of_arm, data.participants.fillna(data.arms.get("years", 1.0)))
    shared = data.classes.duplicated(keep=False)
    palette = dict(zip(data.classes[shared].unique(), plots.COLOURS[1:-1] * count, strict=False))
    colours = [palette.get(name, plots.BLUE) for name in data.classes]
    axes.scatter(points[:, 0], points[:, 1], s=40 + 600 * people / people.max(), c=colours, zorder=4)
    for name, (x, y) in zip(data.treatments, points, strict=True):
        sides = {"ha": "left" if x > 0.1 else "right" if x < -0.1 else "center", "va": "center"}
        label = textwrap.fill(name, 22, max_lines=2, placeholder="…")
        axes.annotate(label, (x, y), (17 * x, 22 * y), textcoords="offset points", **sides)  # type: ignore[arg-type]
    axes.set(xlim=(-1.9, 1.9), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
    return picture


def rank_probabilities(rows: pd.DataFrame) -> Figure:
    names = list(rows["treatment"].unique())
    chances = rows["probability"].to_numpy().reshape(len(names), -1)
    picture, (axes,) = plots.canvas(0.9 + 0.3 * len(names))
    edges = np.arange(len(names) + 1)
    axes.pcolormesh(edges + 0.5, edges - 0.5, chances, cmap="Blues", vmin=0, vmax=max(chances.max(), 0.5))
    for (row, rank), chance in np.ndenumerate(chances):
        if chance >= 0.005 and len(names) <= 25:
            colour = "white" if chance > 0.6 * max(chances.max(), 0.5) else plots.INK
            axes.text(rank + 1, row, f"{100 * chance:.0f}", ha="center", va="center", size=8, color=colour)
    plots.label_rows(axes, names)
    axes.set(xlabel="Rank (1 is best)", xticks=edges[1 :: 1 + len(names) // 26])
    return picture


def splits(table: pd.DataFrame, measure: str, subject: Subject) -> Figure:
    labels = table["treatment"] + " against " + table["against"]
    series = [
        plots.Series(
            subject.natural(table[[name, f"{name}_lower", f"{name}_upper"]])
            .set_axis(["median", "lower", "upper"], axis=1)
            .set_axis(labels),
            name.capitalize(),
            colour,
            marker,
        )
        for name, colour, marker in (("direct", plots.BLUE, "o"), ("indirect", plots.ORANGE, "s"))
    ]
    marked = list(labels[table["inconsistent"]])
    limits = (0.02, 50) if subject.logged else None
    return plots.forest(
        series, measure, log=subject.logged, reference=subject.natural(0), limits=limits, show=None, bold=marked
    )


def deviances(arms: pd.DataFrame, unrelated: pd.DataFrame) -> Figure:
    picture, (axes,) = plots.canvas(3.6)
    axes.plot(arms["deviance"], unrelated["deviance"], "o", markersize=4, alpha=0.7)
    axes.axline((1, 1), slope=1, color=plots.INK, linewidth=0.7)
    for row in (arms["deviance"] - unrelated["deviance"]).loc[lambda gain: gain > 1].nlargest(4).index:
        label, point = f"{arms['trial'][row]}: {arms['arm'][row]}", (arms["deviance"][row], unrelated["deviance"][row])
        axes.annotate(plots.short(label, 30), point, (-4, 4), textcoords="offset points", size=8, ha="right")
    axes.set(xlabel="Residual deviance in the network", ylabel="With unrelated effects")
    return picture


def funnel(points: pd.DataFrame, axis: str, subject: Subject) -> Figure:
    """Draw each trial's effect relative to the one that is expected for its treatments, against its standard error."""
    picture, (axes,) = plots.canvas(4)
    errors = np.array([0, 1.08 * points["se"].max()])
    lower, upper, label = subject.natural(-Z * errors), subject.natural(Z * errors), "95% range from chance alone"
    axes.fill_betweenx(errors, lower, upper, color=plots.GREY, alpha=0.15, linewidth=0, label=label)
    axes.plot(subject.natural(points["estimate"]), points["se"], "o", markersize=5, color=plots.BLUE, label="Trials")
    axes.axvline(subject.natural(0), color=plots.INK, linewidth=0.9, linestyle="--")
    axes.set(xlabel=axis, ylabel="Standard error", ylim=errors[::-1])
    if subject.logged:
        plots.log_axis(axes)
    plots.legend(axes)
    return picture
