"""The figures of the report on rates."""

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.report import plots
from bayes.report.opening import capitalized
from bayes.survival.exact import PER
from bayes.survival.rates import wording
from bayes.survival.rates.data import EVERYONE
from bayes.survival.rates.series import Series

_MOST_NAMED = 60
"""A ranked plot of more groups than this has no room for their names."""


def rates(fit: Results, groups: dict[str, str], name: str) -> Figure:
    names, labels = [f"{name}[{group}]" for group in groups], list(groups.values())
    series = [plots.Series(fit.summary().loc[names].set_axis(labels), "Our estimate (figures at right)")]
    if not fit.lacks("frequentist"):
        exact = fit.compare().drop_duplicates("name").set_index("name").rename(columns={"estimate": "median"})
        title = "Conventional estimate" + (", allowing for chance alone" if fit.about.subject.crude_widened else "")
        series.append(plots.Series(exact.reindex(names).set_axis(labels), title, plots.GREY, "s"))
    return plots.forest(series, f"Events {wording.per(fit.about.settings)}", bold=[EVERYONE])


def ranked(ratios: pd.DataFrame, axis: str) -> Figure:
    """Draw ratios in order, from a frame of medians and limits that is indexed by name."""
    ratios = ratios.sort_values("median", ascending=False)
    if len(ratios) <= _MOST_NAMED:
        return plots.forest([plots.Series(ratios[~ratios.index.duplicated()])], axis, log=True, reference=1)
    picture, (axes,) = plots.canvas(3.6)
    rank, clear = np.arange(1, len(ratios) + 1), (ratios["lower"] > 1) | (ratios["upper"] < 1)
    colours = np.where(clear, plots.ORANGE, plots.BLUE).tolist()
    axes.vlines(rank, ratios["lower"], ratios["upper"], colors=colours, linewidth=1, alpha=0.6)
    axes.scatter(rank, ratios["median"], s=8, c=colours, zorder=3)
    axes.axhline(1, color=plots.INK, linewidth=0.7)
    axes.set_yscale("log")
    axes.autoscale_view()
    plots.log_axis(axes, "y")
    axes.set(xlabel="Rank, from the highest rate to the lowest", ylabel=axis)
    return picture


def funnel(fit: Results, groups: pd.DataFrame) -> Figure:
    """Draw observed and pooled rates against size. ``groups`` has their totals, labels and short names."""
    settings, summary = fit.about.settings, fit.summary()
    years = groups["person_years"].to_numpy()
    observed, overall = PER * groups["events"].to_numpy() / years, groups["events"].sum() / years.sum()
    pooled = summary.loc["rate[" + groups["label"] + "]", "median"].to_numpy()
    ratios = summary.loc["ratio_to_overall[" + groups["label"] + "]"]
    clear = ((ratios["lower"] > 1) | (ratios["upper"] < 1)).to_numpy()

    picture, (axes,) = plots.canvas(4.4)
    sizes = np.geomspace(years.min() / 1.15, years.max() * 1.15, 200)
    expected = overall * sizes  # the limits are those of a gamma distribution with the Poisson's mean and variance
    lower, upper = (PER * scipy.stats.gamma.ppf(level, expected + 1e-9) / sizes for level in (0.025, 0.975))
    axes.fill_between(
        sizes, lower, upper, color=plots.GREY, alpha=0.15, linewidth=0, label="95% range from chance alone"
    )
    axes.axhline(PER * overall, color=plots.INK, linewidth=0.8, label="Overall rate")
    axes.vlines(years, observed, pooled, color=plots.GREY, linewidth=0.5)
    axes.plot(years, observed, "o", color=plots.GREY, markerfacecolor="white", markersize=4, label="Observed rate")
    for own, colour, label in (
        (~clear, plots.BLUE, "Partly pooled rate"),
        (clear, plots.ORANGE, "Clearly above or below"),
    ):
        if own.any():
            axes.plot(years[own], pooled[own], "o", color=colour, markersize=4.5, label=label)
    axes.set_xscale("log")
    axes.set_xlim(sizes[0], sizes[-1])
    axes.set_ylim(top=1.08 * max(observed.max(), pooled.max()), bottom=-0.05 * max(observed.max(), pooled.max()))
    plots.log_axis(axes)
    _name_points(axes, groups["name"][clear], years[clear], observed[clear], PER * overall)
    axes.set(xlabel=f"Size of the group, in {wording.unit(settings)}", ylabel=f"Events {wording.per(settings)}")
    plots.legend(axes)
    return picture


def _name_points(axes: Axes, names: pd.Series, x: np.ndarray, y: np.ndarray, centre: float) -> None:
    """Name the points furthest from the centre, on their far side, leaving out any name that would hide another."""
    width, height = np.ptp(np.log(axes.get_xlim())), np.ptp(axes.get_ylim())
    places, named = np.c_[np.log(x) / width / 0.055, y / height / 0.04], list[int]()
    for i in np.argsort(-np.abs(y - centre))[:12]:
        if all(np.abs(places[i] - places[other]).max() > 1 for other in named):
            named.append(i)
            name, offset = plots.short(names.iloc[i], 20), (0, 5 if y[i] > centre else -11)
            axes.annotate(name, (x[i], y[i]), offset, textcoords="offset points", ha="center", fontsize=8)


def course(fit: Results, series: Series) -> Figure:
    """Draw the observed rates, the fit, and what would have happened with no interruption."""
    table, settings = fit.table("series"), fit.about.settings
    time = table["time"].to_numpy("datetime64[D]" if series.data.dated else float)
    after = table["after"].to_numpy(bool)

    def curve(name: str, rows: np.ndarray) -> dict[str, pd.Series]:
        return {part: table[f"{name}_{part}"][rows] for part in ("median", "lower", "upper")}

    picture, (axes,) = plots.canvas(4)
    axes.plot(time, table["observed"], "o", color=plots.INK, markersize=2.5, alpha=0.7, label="Observed")
    plots.band(axes, time[~after], curve("fitted", ~after), color=plots.BLUE, linewidth=1.2, label="Fitted")
    if series.changes:
        plots.band(axes, time[after], curve("fitted", after), color=plots.BLUE, linewidth=1.2)
        label = "Expected with no interruption"
        plots.band(
            axes, time[after], curve("otherwise", after), color=plots.ORANGE, linestyle="--", linewidth=1.2, label=label
        )
        axes.axvline(time[after][0], color=plots.GREY, linewidth=0.9, zorder=0)
    axes.set_ylim(bottom=0)
    across = settings.asked.labels.column(str(settings.time))
    axes.set(xlabel=capitalized(across) if len(across) > 1 else across, ylabel=f"Events {wording.per(settings)}")
    plots.legend(axes)
    return picture
