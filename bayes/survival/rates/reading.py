"""Reading a table of counts, or rows of follow-up, into events and person-years."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.units import MAX_UNITS
from bayes.remarks import Remark
from bayes.survival.followup import FollowUp, check_rows, repeats_ignored
from bayes.survival.missing import dropped_by_outcome
from bayes.survival.rates import pooling, requests
from bayes.survival.rates.data import EVERYONE, RateData
from bayes.survival.rates.other_columns import OtherColumns
from bayes.survival.rates.settings import Settings
from bayes.survival.rates.standard import matched, read_standard
from bayes.survival.rates.times import Times
from bayes.tables import cells, durations, repeats
from bayes.tables.design import Covariates
from bayes.tables.formula import Formula, parse_formula
from bayes.tables.levels import distinct_rows, in_order, levels_of, with_reference
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse, suggest
from bayes.tables.read import Source, read_chunks
from bayes.tables.store import Store, open_store
from bayes.tables.table import Table
from bayes.tables.totals import flag_merged, flag_totals

MAX_CLUSTERS = 5000
_AMOUNTS = ["events", "person_years"]
_BLOCKS = 100
"""Rows of follow-up are dealt into this many blocks for leave-one-out."""
_PERSON = "the person\0"
"""Stands beside the user's columns for a cluster that is the person. No column can have this name."""


def read_rates(source: Source, settings: Settings, notes: list[Remark]) -> RateData:
    formula, standard = parse_formula(settings.formula), None
    requests.check(settings, formula)
    if settings.standard is not None:
        options = ReadOptions(encoding=settings.encoding, decimal=settings.decimal)
        standard = read_standard(settings.standard, settings.standardize, options, notes)
    age = None if standard is None else str(standard.name)
    if age:
        requests.check_standard(settings, formula, age)
    reader = _Reader(settings, formula, age)
    named, rows = reader.read(source, notes)

    stratum = rows.pop("g").to_numpy()
    named = named.iloc[stratum].reset_index(drop=True)
    rows["kind"] = distinct_rows(named[list(dict.fromkeys(filter(None, [*formula.columns, *settings.by, age])))])[1]
    patterns, rows["pattern"] = distinct_rows(named[formula.columns])
    data = _grouped(named, rows, settings, age, notes)
    if formula.terms or settings.cluster or settings.time:
        _require_events(rows, settings)
    if formula.terms:
        data = replace(data, patterns=patterns, cells=rows.groupby("pattern")[_AMOUNTS].sum().reset_index(drop=True))
    if standard is not None:
        rows["age"], shares = matched(named[age].map(cells.tidy), standard, notes)
        data = replace(data, by_age=_by_age(data, rows, len(shares)), shares=shares)
    if settings.cluster:
        rows["cluster"], clusters = _clusters(named[reader.cluster], settings)
        data = replace(data, clusters=clusters)
    if not settings.stop:
        groupings, orderings = reader.others.found(rows.pop("line").to_numpy())
        data = replace(data, counted=True, dated=reader.times.dated, groupings=groupings, orderings=orderings)
    return replace(data, rows=rows)


class _Reader:
    """Reads each piece of the table in the same way."""

    def __init__(self, settings: Settings, formula: Formula, age: str | None) -> None:
        self.settings, self.follow_up, self.times = settings, FollowUp(settings), Times(settings.time)
        self.is_person, clusters = requests.cluster_is_person(settings), requests.cluster_columns(settings)
        self.cluster = [_PERSON] if self.is_person else clusters
        self.covariates = Covariates(formula, [*settings.by, age, *([] if self.is_person else clusters)])
        outcomes = self.follow_up.columns if settings.stop else [settings.events, settings.exposure]
        self.needed = [*outcomes, *self.covariates.kinds, *clusters, *filter(None, [settings.time])]
        self.others = OtherColumns([*outcomes, *filter(None, [settings.id])], self.needed)
        self.unit_in_file = ""
        for name in (settings.reference or {}).keys() - {*settings.by, *formula.columns}:
            remedy = suggest(name, self.covariates.kinds)
            raise refuse(f"`reference` names '{name}', which is in neither `by` nor the formula", remedy)

    def read(self, source: Source, notes: list[Remark]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the distinct combinations of the named columns, and rows that each have one's number, ``g``."""
        settings = self.settings
        with open_store() as store:
            tables = repeats.watched(read_chunks(source, self.needed, settings, repeats.COPY_NAMES))
            store.fill(
                tables if settings.stop else map(self._without_empty_rows, tables), self._typed, settings.drop_missing
            )
            remarks = dropped_by_outcome(store, counted=not settings.stop)
            remarks += self._check_follow_up(store) if settings.stop else []
            named = store.groups()
            rows = _blocks_of_follow_up(store) if settings.stop else _rows_of_counts(store, settings)
            notes += store.notes + remarks + settings.asked.labels.unused(self.needed)
        if not self.follow_up.dated and not settings.exposure_unit:
            rows["person_years"] *= durations.YEARS[_time_unit(settings, self.unit_in_file, notes)]
        return named, rows.astype({"events": int})

    def _without_empty_rows(self, table: Table) -> Table:
        """A row with no person-time and no events says nothing. One with events is a fault, which is found later."""
        if not table.has(self.settings.events, self.settings.exposure):
            return table
        events, exposure = (table.lenient().numbers(name) for name in (self.settings.events, self.settings.exposure))
        if (empty := (events == 0) & (exposure == 0)).any():
            table.warn("zero_followup", "Rows with no events and no person-time were left out.")
        return table.only(~empty) if empty.any() else table

    def _typed(self, table: Table) -> tuple[dict[str, Any], dict[str, Any]]:
        settings = self.settings
        if not settings.stop and not table.has(settings.events, settings.exposure):
            message = f"the table lacks the column '{settings.events}' or '{settings.exposure}'"
            remedy = (
                "For a table of counts, name its columns with `events` and `exposure`. For individual follow-up, name "
                "them with `stop` and `event`."
            )
            raise refuse(message, remedy, table.source)
        table.require(*self.needed)
        self.unit_in_file = self.unit_in_file or table.unit(settings.stop or settings.exposure) or ""
        fixed = self.follow_up.read(table) if settings.stop else self._counts(table)
        named = self.covariates.read(table)
        if self.is_person:  # 53 bits of the identifier's hash, which a float holds exactly
            named[_PERSON] = (table.identities(str(settings.cluster)) // 2**11).astype(float)
        return fixed, named

    def _counts(self, table: Table) -> dict[str, Any]:
        settings = self.settings
        fixed = {"start": 0.0, "stop": table.positive(settings.exposure), "event": table.counts(settings.events)}
        amounts = pd.DataFrame(fixed)[["stop", "event"]]
        flag_merged(table, [settings.events, settings.exposure])
        for name in table.frame.columns:
            if not (settings.keep_totals or table.holds_numbers(name)):
                flag_totals(table, name, amounts)
        self.others.read(table)
        return fixed | ({"time": self.times.read(table)} if settings.time else {})

    def _check_follow_up(self, store: Store) -> list[Remark]:
        repeaters = check_rows(store, self.settings).repeaters
        remedy = "To do so, set `cluster` to the column that identifies people."
        ignored = [] if self.is_person else repeats_ignored(repeaters, remedy)
        return self.follow_up.outcomes.remarks() + ignored


def _rows_of_counts(store: Store, settings: Settings) -> pd.DataFrame:
    if settings.time:
        repeated = store.query(
            "SELECT line, min(line) OVER (PARTITION BY time) AS first FROM rows QUALIFY line > first "
            "ORDER BY line LIMIT 3"
        )
        remedy = "A time series needs one row for each time. Add such rows together, or keep one series with `where`."
        store.refuse_rows(repeated, settings.time, "the row has the same time as row {first}", remedy)
    rows = store.query(
        f"SELECT g, line, event AS events, stop AS person_years{', time' if settings.time else ''} "
        "FROM grouped ORDER BY line"
    )
    return rows.assign(unit=np.arange(len(rows)) % MAX_UNITS)


def _blocks_of_follow_up(store: Store) -> pd.DataFrame:
    # Exact decimals, so that the total does not depend on the order in which threads add.
    rows = store.query(
        "SELECT g, (line - (SELECT min(line) FROM rows)) % ? AS unit, sum(event) AS events, "
        "sum((stop - start)::DECIMAL(30, 12))::DOUBLE AS person_years FROM grouped GROUP BY ALL ORDER BY g, unit",
        _BLOCKS,
    )
    return rows.assign(unit=np.unique(rows["unit"], return_inverse=True)[1])


def _grouped(
    named: pd.DataFrame, rows: pd.DataFrame, settings: Settings, age: str | None, notes: list[Remark]
) -> RateData:
    """Return everyone and the groups of each variable, with the rows that belong to each."""
    labels, membership, pooled = [(EVERYONE, "")], [np.zeros(len(rows), np.int32)], []
    for name in dict.fromkeys(settings.by):
        levels = with_reference(in_order(named[name].unique()), (settings.reference or {}).get(name), name)
        if pooling.is_pooled(name, named[name].unique(), settings, age, notes):
            pooled.append(name)
        membership.append((len(labels) + levels_of(named[name], levels)[0]).astype(np.int32))
        labels += [(f"{name}={level}", name) for level in levels]
    sums = pd.concat([rows[_AMOUNTS].groupby(group).sum() for group in membership], ignore_index=True)
    groups = sums.join(pd.DataFrame(labels, columns=["label", "variable"]))
    return RateData(groups, membership=np.array(membership), pooled=pooled)


def _by_age(data: RateData, rows: pd.DataFrame, ages: int) -> np.ndarray:
    by_age = np.zeros((len(_AMOUNTS), len(data.groups), ages))
    for totals, name in zip(by_age, _AMOUNTS, strict=True):
        for group in data.members:
            np.add.at(totals, (group, rows["age"].to_numpy()), rows[name].to_numpy())
    return by_age


def _clusters(columns: pd.DataFrame, settings: Settings) -> tuple[np.ndarray, list[str]]:
    values = columns.iloc[:, 0] if columns.shape[1] == 1 else columns.map(cells.tidy).agg(" ".join, axis=1)
    count = values.nunique()
    if count < 2:
        raise refuse(f"'{settings.cluster}' has only one cluster", "Leave out `cluster`.")
    if count > MAX_CLUSTERS:
        remedy = f"The limit is {MAX_CLUSTERS:,}. For rows of follow-up, the command frailty takes any number."
        raise refuse(f"'{settings.cluster}' has {count:,} clusters", remedy)
    if requests.cluster_is_person(settings):
        return pd.factorize(values, sort=True)[0], [str(number) for number in range(1, count + 1)]
    cluster, names = levels_of(values)
    return cluster, list(map(str, names))


def _require_events(rows: pd.DataFrame, settings: Settings) -> None:
    if not rows["events"].any():
        what = "`time`" if settings.time else "`cluster`" if settings.cluster else "the formula"
        raise refuse("there are no events, so there are no ratios to adjust", f"Leave out {what}.")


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
        text = f"The column '{column}' was taken to be in {unit}s. If the unit is different, set `time_unit`."
        notes.append(Remark("unit_assumed", text))
    return unit
