"""Checks that a trial's rules, ages and baseline make sense together."""

import math

import pandas as pd

from bayes.histories import rules
from bayes.meta.trials.data import QUARTILES, Design
from bayes.remarks import Remark
from bayes.tables.problems import InputError, refuse
from bayes.tables.table import Table

# Each kind of baseline, and the cells that it needs beside `baseline` and `baseline_n`.
_KINDS = {"a count of people": ("baseline_events",), "a mean": ("baseline_mean",), "quartiles": QUARTILES}


def check_design(table: Table, row: int, trial: pd.Series, onset_age: float) -> None:
    if trial.filter(regex="^(entry|baseline|age_)").isna().all():
        return
    design = Design.of(trial, onset_age)
    complete = _check_cells(table, row, trial, design)
    steps = [
        ("age_min" if pd.isna(trial["age_mean"]) else "age_mean", design.enrolled.ages.check),
        ("entry", lambda: design.enrolled.at_least(1)),
        ("baseline", lambda: _check_baseline(design)),
    ]
    for name in ("baseline_mean", *QUARTILES) if complete and design.window else ():
        steps.append((name, lambda name=name: _check_count(design, trial[name])))  # type: ignore[misc]
    for column, step in steps:
        try:
            step()
        except InputError as error:
            table.fault(row, column, error.problems[0].message, error.problems[0].remedy)
            break
    if pd.notna(trial["baseline"]) and pd.notna(trial["baseline_rate"]):
        text = (
            "The column 'baseline_rate' was not used for this trial, because the trial reports its own baseline "
            f"figures: {trial.name}."
        )
        table.notes.append(Remark("column_unused", text))


def _check_cells(table: Table, row: int, trial: pd.Series, design: Design) -> bool:
    before = len(table.problems)
    given = [kind for kind, names in _KINDS.items() if trial[list(names)].notna().any()]
    if len(given) > 1:
        message = f"the baseline is given both as {given[0]} and as {given[1]}"
        table.fault(row, _KINDS[given[1]][0], message, "Keep one.")
    elif given or trial[["baseline", "baseline_n", "baseline_sd"]].notna().any():
        implied = "a mean" if design.window or pd.notna(trial["baseline_sd"]) else "a count of people"
        kind = given[0] if given else implied
        needed = ("baseline", *_KINDS[kind], "baseline_n")
        for name in (name for name in needed if pd.isna(trial[name])):
            table.fault(row, name, "the baseline is incomplete", f"For {kind}, give {', '.join(needed)}.")
        if kind == "a count of people" and design.window:
            table.fault(
                row,
                "baseline",
                "a count of people needs a statement of what was counted",
                f"Write, say, '>=1 in {trial['baseline']}'.",
            )
        if kind != "a count of people" and design.fact:
            remedy = "Write, say, 'lifetime' or '12 months'."
            table.fault(row, "baseline", f"for {kind}, this cell must give only the period of time", remedy)
        if kind != "a mean" and pd.notna(trial["baseline_sd"]):
            table.fault(row, "baseline_sd", "it has no baseline_mean beside it", "Give both, or neither.")
    if trial["baseline_events"] > trial["baseline_n"]:
        message = f"{trial['baseline_events']:.0f} is more than baseline_n ({trial['baseline_n']:.0f})"
        table.fault(
            row,
            "baseline_events",
            message,
            "Give the number of people who fit the description in the column 'baseline'.",
        )
    lower, median, upper = trial[list(QUARTILES)]
    if lower > median or median > upper:
        message = f"the quartiles {lower:g}, {median:g} and {upper:g} are out of order"
        remedy = "Give the lower quartile, the median and the upper quartile, not a range's width."
        table.fault(row, "baseline_median", message, remedy)
    return len(table.problems) == before


def _check_baseline(design: Design) -> None:
    remedy = "If it was counted before the entry rule was applied, set baseline_of to screened."
    if design.window:
        floor, ceiling = design.counted_among.count_limits(design.window)
        if floor == ceiling:
            raise refuse(
                f"the entry rule already fixes this count at {floor}, so the baseline adds no information", remedy
            )
    if design.fact is None:
        return
    if rules.has_index_event(design.fact):
        raise refuse("'index event' cannot be used as a baseline", "Put it in the entry column.")
    for fact, who in ((design.fact, "nobody"), (rules.Not(design.fact), "everybody")):
        if not design.counted_among.can_have(fact):
            raise refuse(f"{who} counted has {rules.words(design.fact)}, so the count adds no information", remedy)


def _check_count(design: Design, value: float) -> None:
    assert design.window is not None
    if math.isnan(value):
        return
    floor, ceiling = design.counted_among.count_limits(design.window)
    if not floor <= value <= ceiling:
        limit = f"at least {floor}" if value < floor else f"at most {ceiling}"
        raise refuse(
            f"{value:g} is impossible, since everyone counted has {limit} events in that window",
            "Check the entry rule and the period of the baseline. An index event counts as an event.",
        )
    at_most = rules.Count(design.window, 0, min(rules.MAX_COUNT, math.ceil(value)))
    design.counted_among.can_have(at_most)  # within limits?
