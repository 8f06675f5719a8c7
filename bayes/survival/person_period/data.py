"""Person-periods, collapsed to binomial cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.inference import summing
from bayes.remarks import Remark
from bayes.survival.imputation import Copy, pieces
from bayes.survival.missing import dropped_by_outcome
from bayes.survival.outcomes import Outcomes
from bayes.survival.person_period.blocks import Blocks
from bayes.survival.person_period.settings import Settings
from bayes.tables import cells, durations
from bayes.tables.design import Covariates
from bayes.tables.formula import Formula, parse_formula
from bayes.tables.levels import distinct_rows, levels_of
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.store import Store, open_store
from bayes.tables.table import Table


@dataclass(frozen=True)
class Cells:
    """Distinct rows of covariates, and for each its ``rows``, ``events`` and sampling ``fraction``."""

    covariates: pd.DataFrame
    counts: pd.DataFrame

    @property
    def periods(self) -> np.ndarray:
        """The person-periods that each cell stands for, those not sampled included."""
        rows, events, fraction = (self.counts[name].to_numpy() for name in ("rows", "events", "fraction"))
        return events + (rows - events) / fraction

    @property
    def offset(self) -> np.ndarray:
        """Keeping a share f of the rows without an event divides the odds by f."""
        return -np.log(self.counts["fraction"].to_numpy())

    @cached_property
    def groups(self) -> tuple[list[str], sparse.csr_array]:
        """Labels for each covariate's levels or ranges, and the matrix that adds cells into them."""
        covariates = self.covariates
        labels, parts = ["all"], [summing(np.zeros(len(covariates), int))]
        for name, column in covariates.items():
            if column.nunique() <= 12 or (column.dtype == object and column.nunique() <= 40):
                level, names = levels_of(column)
            elif column.dtype != object:
                order = np.argsort(column.to_numpy(), kind="stable")
                shares = np.cumsum(self.periods[order]) / self.periods.sum()
                sixths = column.to_numpy()[order][np.searchsorted(shares, np.arange(1, 6) / 6)]
                tops = np.unique(np.r_[sixths, column.max()])
                level = np.searchsorted(tops, column)
                names = [f"{column[level == i].min():.6g} to {top:.6g}" for i, top in enumerate(tops)]
            else:
                continue
            labels, parts = labels + [f"{name}: {each}" for each in names], [*parts, summing(level)]
        return labels, sparse.vstack(parts, format="csr")

    @cached_property
    def sampled_by(self) -> list[str] | None:
        """The fewest columns that tell each cell's fraction; None if they do so only by telling the rows apart."""
        if self.counts["fraction"].nunique() == 1:
            return []
        columns = sorted(self.covariates, key=lambda name: self.covariates[name].nunique(), reverse=True)
        for name in list(columns):
            rest = [other for other in columns if other != name]
            if len(self._collapse(rest)[0]) == len(distinct_rows(self.covariates[rest])[0]):
                columns = rest
        return columns if 5 * len(self._collapse(columns)[0]) <= self.counts["rows"].sum() else None

    def offset_serves(self, columns: list[str]) -> bool:
        """Say whether an offset corrects for the sampling in a fit to these columns: it must hold those sampled by."""
        return self.sampled_by is not None and set(self.sampled_by) <= set(columns)

    def evened(self) -> "Cells":
        """Return the cells reweighted to one fraction, at which the rows without an event keep their effective number.

        That is Kish's: the square of the sum of their weights, over the sum of their squares.
        """
        events, fraction = self.counts["events"].to_numpy(), self.counts["fraction"].to_numpy()
        others = self.periods - events
        common = others.sum() / (others / fraction).sum()
        return Cells(self.covariates, self.counts.assign(rows=events + common * others, fraction=common))

    def to_fit(self, columns: list[str]) -> "Cells":
        """Return the cells of a fit to these columns, in the order of ``over``."""
        return self.over(columns) if self.offset_serves(columns) else self.over(columns).evened()

    def position_in(self, coarser: "Cells") -> np.ndarray:
        """Return the cell to which each of these was collapsed by ``over``."""
        return self._collapse(list(coarser.covariates))[1]

    def over(self, columns: list[str]) -> "Cells":
        """Return the cells collapsed further to these columns."""
        distinct, cell = self._collapse(columns)
        totals = self.counts.groupby(cell).agg({"rows": "sum", "events": "sum", "fraction": "first"})
        return Cells(distinct.iloc[:, :-1], totals.reset_index(drop=True))

    def _collapse(self, columns: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
        keys = self.covariates[list(dict.fromkeys(columns))]
        return distinct_rows(pd.concat([keys, self.counts["fraction"].rename(None)], axis=1))


def formulas(settings: Settings) -> tuple[Formula, list[tuple[str, ...]]]:
    """Return the whole formula, and those of its terms that control for time."""
    if settings.time is None:
        return parse_formula(settings.formula), []
    time = settings.time if "(" in settings.time or "`" in settings.time else f"`{settings.time}`"
    return parse_formula(f"{settings.formula} + {time}"), parse_formula(time).terms


def read_cells(
    source: Source, settings: Settings, notes: list[Remark], copy: Copy | None = None
) -> tuple[Cells, Blocks]:
    durations.years(settings.row_length)
    formula, time_terms = formulas(settings)
    predictors = formula.only([term for term in formula.terms if term not in time_terms])
    if settings.period and cells.key(settings.period) in map(cells.key, predictors.columns):
        raise refuse(f"'{settings.period}' is both the period and a predictor", "Take it out of the formula.")
    formula.refuse_outcomes([settings.event])
    covariates, outcomes = Covariates(formula, [settings.period, settings.strata]), Outcomes(settings)
    sampled = settings.sampling_fraction
    needed = [settings.event, *covariates.kinds, *([sampled] if isinstance(sampled, str) else [])]
    needed += [settings.id] if settings.id else []

    def typed(table: Table) -> tuple[dict[str, Any], dict[str, Any]]:
        table.require(*needed)
        event, fraction = outcomes.read(table, settings.drop_missing)[0], sampled
        if isinstance(sampled, str):
            fraction = table.positive(sampled)
            table.flag(fraction > 1, sampled, "{} is above 1", "Give the share of rows that were kept.")
        person = {"person": table.identities(settings.id)} if settings.id else {}
        return {"event": event, "fraction": fraction, **person}, covariates.read(table)

    with open_store() as store:
        store.fill(pieces(source, needed, settings, copy), typed, settings.drop_missing)
        named = store.groups()
        counts = store.query(
            "SELECT g, count(*) AS rows, sum(event) AS events, min(fraction) FILTER (event = 0) AS fraction, "
            "max(fraction) FILTER (event = 0) AS most, min(fraction) AS of_events FROM grouped GROUP BY g ORDER BY g"
        )
        notes += store.notes + dropped_by_outcome(store) + outcomes.remarks() + settings.asked.labels.unused(needed)
        whole = _checked(Cells(named, counts), store, settings)
        collapsed = whole.over(sorted(named))
        return collapsed, Blocks.of(store, whole.position_in(collapsed), has_ids=bool(settings.id))


def _checked(found: Cells, store: Store, settings: Settings) -> Cells:
    """Return the cells with one sampling fraction each, and refuse any that have none or several."""
    counts, sampled = found.counts.copy(), settings.sampling_fraction
    if (counts["most"] > counts["fraction"]).any():
        remedy = "Add the columns by which rows were sampled to the formula, or to `strata`."
        raise refuse(f"'{sampled}' differs between rows with the same covariates", remedy, store.source)
    if not 0 < counts["events"].sum() < store.rows:
        message = f"{'every' if counts['events'].any() else 'no'} row of '{settings.event}' is an event"
        raise refuse(message, "Check `event` and `event_value`.", store.source)
    counts["fraction"] = counts["fraction"].fillna(counts["of_events"])
    of_lone_events = counts["fraction"][counts["most"].isna()]
    if isinstance(sampled, str) and set(of_lone_events) == {1} and (counts["most"] < 1).any():
        remedy = "For a row with an event, give the fraction that was kept of similar rows without an event."
        raise refuse(
            f"'{sampled}' is 1 for some rows with an event, and no other row has the same covariates",
            remedy,
            store.source,
        )
    return Cells(found.covariates, counts[["rows", "events", "fraction"]])
