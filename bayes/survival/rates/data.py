"""Events and person-years by group, from rows of follow-up or from a table of counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.survival.followup import FollowUp, check_rows, repeats_ignored
from bayes.survival.missing import dropped_by_outcome
from bayes.survival.rates.settings import Settings
from bayes.survival.rates.standard import ByAge, matched, read_standard
from bayes.tables import cells, durations
from bayes.tables.design import Covariates
from bayes.tables.formula import parse_formula
from bayes.tables.levels import MAX_LEVELS, distinct_rows, in_order, levels_of, with_reference
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse, suggest
from bayes.tables.read import Source, read_chunks
from bayes.tables.store import open_store
from bayes.tables.table import Table
from bayes.tables.totals import flag_merged, flag_totals

EVERYONE = "all"


@dataclass(frozen=True)
class RateData:
    """``groups`` has a label, variable, events and person_years. Each variable's reference group comes first.

    For a formula, ``cells`` has the events and person_years of each row of ``patterns``. For a standard population,
    ``by_age`` holds them by group and age, and ``shares`` its weights.
    """

    groups: pd.DataFrame
    patterns: pd.DataFrame | None = None
    cells: pd.DataFrame | None = None
    by_age: np.ndarray | None = None
    shares: np.ndarray | None = None

    @property
    def standard(self) -> ByAge | None:
        if self.by_age is None or self.shares is None:
            return None
        return ByAge(self.by_age[0], self.by_age[1], self.shares)

    @cached_property
    def variable(self) -> np.ndarray:
        return pd.factorize(self.groups["variable"])[0]

    @cached_property
    def reference(self) -> np.ndarray:
        """The row of each group's reference group."""
        return np.unique(self.variable, return_index=True)[1][self.variable]

    @cached_property
    def compared(self) -> np.ndarray:
        return np.flatnonzero(self.reference != np.arange(len(self.groups)))


def read_rates(source: Source, settings: Settings, notes: list[Remark]) -> RateData:
    follow_up, formula, standard = FollowUp(settings), parse_formula(settings.formula), None
    outcomes = [settings.stop, settings.event] if settings.stop else [settings.events, settings.exposure]
    formula.refuse_outcomes(outcomes)
    for name in (name for name in settings.by if cells.key(name) in map(cells.key, outcomes)):
        raise refuse(f"`by` names '{name}', which is part of the outcome", "Name a column known beforehand.")
    if settings.standard is not None:
        options = ReadOptions(encoding=settings.encoding, decimal=settings.decimal)
        standard = read_standard(settings.standard, settings.standardize, options, notes)
    elif settings.standardize:
        raise refuse("`standardize` needs a standard population", "Name its table with `standard`.")
    covariates = Covariates(formula, [*settings.by, None if standard is None else str(standard.name)])
    needed = [*(follow_up.columns if settings.stop else map(str, outcomes)), *covariates.kinds]
    for name in (settings.reference or {}).keys() - {*settings.by, *formula.columns}:
        remedy = suggest(name, covariates.kinds)
        raise refuse(f"`reference` names '{name}', which is in neither `by` nor the formula", remedy)

    units: list[str] = []

    def typed(table: Table) -> tuple[dict[str, Any], dict[str, Any]]:
        if not settings.stop and not table.has(settings.events, settings.exposure):
            message = f"the table lacks the column '{settings.events}' or '{settings.exposure}'"
            remedy = "Name a table's counts with `events` and `exposure`, or rows' times with `stop` and `event`."
            raise refuse(message, remedy, table.source)
        table.require(*needed)
        units.append(table.unit(settings.stop or settings.exposure) or "")
        if settings.stop:
            fixed = follow_up.read(table)
        else:
            fixed = {"start": 0.0, "stop": table.positive(settings.exposure), "event": table.counts(settings.events)}
            amounts = pd.DataFrame(fixed)[["stop", "event"]]
            flag_merged(table, [settings.events, settings.exposure])
            for name in table.frame.columns:
                if not (settings.keep_totals or table.holds_numbers(name)):
                    flag_totals(table, name, amounts)
        return fixed, covariates.read(table)

    with open_store() as store:
        store.fill(read_chunks(source, needed, settings), typed, settings.drop_missing)
        remarks = dropped_by_outcome(store, counted=not settings.stop)
        if settings.stop:
            repeaters = check_rows(store, settings).repeaters
            remarks += follow_up.outcomes.remarks()
            remarks += repeats_ignored(repeaters, "Use frailty, with `cluster` set to the id.")
        named = store.groups()
        # Exact decimals, so that the total does not depend on the order in which threads add.
        totals = store.query(
            "SELECT sum(event) AS events, sum((stop - start)::DECIMAL(30, 12))::DOUBLE AS person_years "
            "FROM grouped GROUP BY g ORDER BY g"
        )
        notes += store.notes + remarks + settings.asked.labels.unused(needed)
    if not follow_up.dated:
        totals["person_years"] *= durations.YEARS[_time_unit(settings, units[0], notes)]

    data, members = _grouped(named, totals, settings)
    if formula.terms:
        if not totals["events"].any():
            raise refuse("there are no events, so there are no ratios to adjust", "Leave out the formula.")
        patterns, pattern = distinct_rows(named[formula.columns])
        data = replace(data, patterns=patterns, cells=totals.groupby(pattern).sum().astype({"events": int}))
    if standard is not None:
        age, shares = matched(named[standard.name].map(cells.tidy), standard, notes)
        by_age = [[np.bincount(age, totals[name] * own, len(shares)) for own in members] for name in totals]
        data = replace(data, by_age=np.array(by_age), shares=shares)
    return data


def _grouped(named: pd.DataFrame, totals: pd.DataFrame, settings: Settings) -> tuple[RateData, list[np.ndarray]]:
    """Return everyone and the groups of each variable, with the rows that belong to each."""
    labels, members = [(EVERYONE, "")], [np.ones(len(named), bool)]
    for name in dict.fromkeys(settings.by):
        levels = with_reference(in_order(named[name]), (settings.reference or {}).get(name), name)
        if len(levels) > MAX_LEVELS:
            raise refuse(f"'{name}' has {len(levels):,} levels", f"The limit is {MAX_LEVELS}; group them.")
        labels += [(f"{name}={level}", name) for level in levels]
        members += list(levels_of(named[name], levels)[0] == np.arange(len(levels))[:, None])
    sums = pd.DataFrame([totals[own].sum() for own in members]).astype({"events": int})
    return RateData(sums.join(pd.DataFrame(labels, columns=["label", "variable"]))), members


def _time_unit(settings: Settings, in_file: str, notes: list[Remark]) -> str:
    """Return the unit that was set, or else the one that a row of units or the column's name states, or else years."""
    if settings.time_unit:
        return settings.time_unit[:-1]
    if in_file in durations.UNITS:
        return durations.UNITS[in_file]
    column = settings.stop or settings.exposure
    stated = [unit for unit in durations.YEARS if unit in cells.key(column)]
    unit = stated[0] if len(stated) == 1 else "year"
    if stated != ["year"]:
        notes.append(Remark("unit_assumed", f"'{column}' was taken to be in {unit}s. If not, set `time_unit`."))
    return unit
