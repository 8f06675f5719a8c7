"""The plan's plot and tables."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bayes.meta.planning.runs import RUNS
from bayes.report import plots
from bayes.report.page import Block, Picture, Table, Text
from bayes.report.words import figure, percent

_CHANCES = {
    "chance_of_finding": "Finds a benefit",
    "power": "Ordinary power",
    "chance_of_changing": "Changes the conclusion",
}
_NAMED = {"entry": "Entry rule", "followup": "Follow-up"}
"""The columns that tell designs apart. Only a plan from a yearly rate has them."""


def blocks(
    designs: pd.DataFrame, candidates: pd.DataFrame, target: float, notes: list[str]
) -> tuple[list[Block], dict[str, list[Block]]]:
    """Return the page's lead, and its sections."""
    by_size = candidates.filter([*_NAMED, "n"]).rename(columns=_NAMED | {"n": "People in each arm"})
    by_size = by_size.join(candidates[list(_CHANCES)].map("{:.0%}".format).rename(columns=_CHANCES))
    with plots.style():
        caption = (
            "The solid lines allow for all that is unknown. The dotted lines are ordinary power, and the grey line is "
            "the target."
        )
        lead: list[Block] = [Picture(_chances(candidates, target), caption, "plan")]
    lead += [_by_design(designs)] if "entry" in designs else []
    method = Text(_method(of_scores="sd" in designs))
    return lead, {"Each candidate": [Table(by_size)], "What this rests on": [*map(Text, notes), method]}


def _by_design(designs: pd.DataFrame) -> Table:
    by_design = designs[list(_NAMED)].rename(columns=_NAMED)
    by_design["Control risk"] = designs["control_risk"].map(percent)
    unit = designs["index_event"].map({True: " person-years", False: ""})
    by_design["Screened for each enrolled"] = designs["screened_per_enrolled"].map(figure) + unit
    by_design["Fewest people in each arm"] = designs["smallest_n"].map(lambda n: "none" if pd.isna(n) else f"{n:,.0f}")
    return Table(by_design)


def _method(*, of_scores: bool) -> str:
    test = "t-test of the mean scores" if of_scores else "chi-squared test of the people with an event"
    return (
        f"Each candidate was simulated {RUNS:,} times, with two equal arms and nobody lost. A run takes one posterior "
        f"draw and a new trial's true effect, and finds a benefit if a {test} has a two-sided p under 0.05 in the "
        "treatment's favour. Ordinary power takes the pooled effect as known. The conclusion changes if, with the new "
        "trial, the pooled 95% interval moves onto or off no effect; that update takes the trial's "
        f"{'estimate' if of_scores else 'log ratio'} to be normal."
    )


def _chances(candidates: pd.DataFrame, target: float) -> Figure:
    designs = [("", candidates)]
    if "entry" in candidates:
        groups = candidates.groupby(list(_NAMED), sort=False)
        designs = [(f"{plots.short(entry, 36)}, {followup}", rows) for (entry, followup), rows in groups]
    picture, (finds, changes) = plots.canvas(3.6 + 0.11 * len(designs), 1, 2, sharey=True)
    for i, (label, rows) in enumerate(designs):
        line: dict[str, Any] = {"color": plots.COLOURS[i % 6], "marker": "os^D"[i // 6], "markersize": 4}
        finds.plot(rows["n"], 100 * rows["chance_of_finding"], label=label, **line)
        finds.plot(rows["n"], 100 * rows["power"], ":", color=line["color"], linewidth=1)
        changes.plot(rows["n"], 100 * rows["chance_of_changing"], **line)
    finds.axhline(100 * target, color=plots.GREY, linewidth=0.8)
    finds.set(title="The trial finds a benefit", ylabel="Chance, %", ylim=(0, 102))
    changes.set(title="It changes the review's conclusion")
    for axes in (finds, changes):
        plots.log_axis(axes)
        axes.set_xlabel("People in each arm")
    if "entry" in candidates:
        picture.legend(loc="outside upper center", ncols=2)
    return picture
