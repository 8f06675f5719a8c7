"""The table of event trials, checked and in its modelled form."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.questions import Enrolled
from bayes.meta import arms as arm_table
from bayes.meta.arms import ArmData, by_trial, first_rows, once_a_trial
from bayes.meta.trials import metafor
from bayes.meta.trials.settings import Settings
from bayes.tables import cells, durations
from bayes.tables.problems import InputError, refuse
from bayes.tables.read import Source, read
from bayes.tables.table import Table

_AGES = ("age_min", "age_max", "age_mean", "age_sd")
_BASELINE = ("baseline", "baseline_events", "baseline_n", "baseline_of", "baseline_rate")
COLUMNS = (*arm_table.COLUMNS, "events", "at_least", "followup", "entry", *_BASELINE, *_AGES, "r_hyp")


@dataclass(frozen=True)
class Design:
    """Whom a trial enrolled, and the fact about their past that it reports, if any."""

    enrolled: Enrolled
    fact: rules.Rule | None
    counted_among: Enrolled

    @classmethod
    def of(cls, trial: Any, onset_age: float) -> "Design":
        given: dict[str, Any] = {name: None if pd.isna(value) else value for name, value in trial.items()}
        ages = Ages(given["age_min"], given["age_max"], given["age_mean"], given["age_sd"], onset_age)
        enrolled = Enrolled(rules.parse(given["entry"] or ""), ages)
        fact = rules.parse(given["baseline"]) if given["baseline"] else None
        return cls(enrolled, fact, Enrolled(rules.ANYONE, ages) if given["baseline_of"] == "screened" else enrolled)


@dataclass(frozen=True)
class TrialData(ArmData):
    """Times are in years. Rules are kept as written."""

    onset_age: float

    @cached_property
    def designs(self) -> list[Design]:
        return [Design.of(trial, self.onset_age) for _, trial in self.trials.iterrows()]

    @cached_property
    def stated_rates(self) -> np.ndarray:
        """Each trial's baseline_rate, or NaN where it has none or reports a baseline of its own."""
        return self.trials["baseline_rate"].where(self.trials["baseline"].isna()).to_numpy(float)

    @cached_property
    def without_baseline(self) -> np.ndarray:
        return self.trials["baseline"].isna().to_numpy() & np.isnan(self.stated_rates)


def read_trials(source: Source, settings: Settings, notes: list[str]) -> TrialData:
    table = read(source, (*COLUMNS, *metafor.COLUMNS), settings)
    if metafor.is_wide(table):
        return metafor.read_wide(table, lambda arms: _read(arms, settings, notes))
    return _read(table, settings, notes)


def _read(table: Table, settings: Settings, notes: list[str]) -> TrialData:
    table.require(*arm_table.COLUMNS, "events", "followup")
    arms = arm_table.read_arms(table)
    arms["events"] = table.counts("events", required=True)
    table.flag(
        arms["events"] > arms["n"],
        "events",
        lambda row: f"{arms['events'][row]:.0f} is more than the arm's {arms['n'][row]:.0f} people",
        "Count the people who had an event, not the events.",
    )
    before = len(table.problems)
    trials = _trial_cells(table, arms["trial"], settings)
    unread = {arms["trial"][problem.row] for problem in table.problems[before:]}
    for name, row in first_rows(arms["trial"]).items():
        if name not in unread:
            _check_design(table, row, trials.loc[name], settings.onset_age)
    others = arm_table.other_columns(table, COLUMNS)
    table.check()
    notes += table.notes
    order = by_trial(arms)
    return TrialData(
        trials.rename_axis("trial").reset_index(),
        arms.astype({"control": bool}).loc[order].reset_index(drop=True),
        others.loc[order].reset_index(drop=True),
        settings.onset_age,
    )


def _trial_cells(table: Table, trial: pd.Series, settings: Settings) -> pd.DataFrame:
    arm_table.require_in_trial(table, trial, "followup")
    columns = {
        "followup": table.parsed("followup", lambda cell: durations.years(cells.tidy(cell)), dtype=float),
        "at_least": table.counts("at_least", least=1),
        "baseline_events": table.counts("baseline_events"),
        "baseline_n": table.counts("baseline_n", least=1),
        "baseline_of": table.parsed("baseline_of", _counted_among),
        "baseline_rate": table.positive("baseline_rate"),
        **{name: table.numbers(name) for name in _AGES},
    }
    limit = rules.MAX_COUNT
    table.flag(columns["at_least"] > limit, "at_least", "{} is too many", f"The limit is {limit}.")
    for name in _AGES:
        wrong = (columns[name] < 0) | (columns[name] > durations.MAX_YEARS)
        table.flag(wrong, name, "{} is not an age", "Give it in years.")
    trials = pd.DataFrame({name: once_a_trial(table, trial, name, values) for name, values in columns.items()})
    for name in ("entry", "baseline"):
        parsed = table.parsed(name, lambda cell: rules.parse(cells.tidy(cell)))
        once_a_trial(table, trial, name, parsed)  # rules agree if they mean the same, however they are spelled
        trials[name] = table.texts(name).groupby(trial, sort=False).first()
    trials["r_hyp"] = arm_table.read_r_hyp(table, trial, settings.r_hyp)
    return trials.fillna({"at_least": 1})


def _counted_among(cell: Any) -> str:
    word = cells.tidy(cell).lower()
    if word not in ("enrolled", "screened"):
        raise refuse(f"'{cell}' is not a group of people", "Write enrolled or screened.")
    return word


def _check_design(table: Table, row: int, trial: pd.Series, onset_age: float) -> None:
    """Check that a trial's rules, ages and baseline make sense together."""
    design = Design.of(trial, onset_age)
    steps = {
        "age_min" if pd.isna(trial["age_mean"]) else "age_mean": design.enrolled.ages.check,
        "entry": lambda: design.enrolled.at_least(1),
        "baseline": lambda: _check_fact(design),
    }
    for column, step in steps.items():
        try:
            step()
        except InputError as error:
            table.fault(row, column, error.problems[0].message, error.problems[0].remedy)
            break

    together = ("baseline", "baseline_events", "baseline_n")
    blank = [name for name in together if pd.isna(trial[name])]
    for name in blank if len(blank) < len(together) else ():
        table.fault(row, name, "the baseline is incomplete", f"Give all of {', '.join(together)}, or none.")
    if trial["baseline_events"] > trial["baseline_n"]:
        message = f"{trial['baseline_events']:.0f} is more than baseline_n ({trial['baseline_n']:.0f})"
        table.fault(row, "baseline_events", message, "Count the people of whom the baseline fact is true.")
    if design.fact is not None and not math.isnan(trial["baseline_rate"]):
        table.notes.append(f"{trial.name} reports a baseline, so its baseline_rate is not used.")


def _check_fact(design: Design) -> None:
    if design.fact is None:
        return
    if rules.has_index_event(design.fact):
        raise refuse("'index event' is not a baseline fact", "Put it in the entry column.")
    for fact, who in ((design.fact, "nobody"), (rules.Not(design.fact), "everybody")):
        if not design.counted_among.can_have(fact):
            raise refuse(
                f"{who} counted has {rules.words(design.fact)}, so the count says nothing",
                "If it was counted before the entry rule was applied, set baseline_of to screened.",
            )
