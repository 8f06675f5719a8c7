"""Visits and person-time by age and covariates, with what the sandwich variance needs of each person."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.inference import summing
from bayes.remarks import Remark
from bayes.report.words import listing, plural
from bayes.survival.recurrent import spread
from bayes.survival.recurrent.census import read_census, year_of
from bayes.survival.recurrent.settings import Settings
from bayes.survival.recurrent.visits import PERIOD, Visits, read_visits, windows
from bayes.survival.risksets import Exposure
from bayes.tables import cells, dates
from bayes.tables.formula import parse_formula
from bayes.tables.levels import distinct_rows
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.table import Table

STEPS = 6
"""Steps of age in a year: two months each, as in the paper."""
MAX_PATTERNS = 1000
_BIRTHDAYS = 12  # evenly spaced through the days that fit, in place of the paper's random sample


@dataclass(frozen=True)
class RecurrentData:
    """``visits`` and ``exposure`` run over steps of age, then rows of ``patterns``.

    ``pairs`` holds, for each two of those cells, the sum over people of the product of their visits in each, and
    ``spread`` the same for residuals in whole years of age. No person is kept.

    ``people`` counts those with 1, 2, and 3 or more visits in a period, and ``repeats`` is the sum of
    n (n - 1) over them. ``cohort`` counts them by pattern and by year of age at the start of the period.
    """

    patterns: pd.DataFrame
    visits: np.ndarray
    exposure: np.ndarray
    pairs: pd.DataFrame
    spread: pd.DataFrame
    people: np.ndarray
    repeats: float
    cohort: pd.DataFrame
    unknown_births: int
    population: bool

    @property
    def max_age(self) -> int:
        return len(self.visits) // STEPS

    def by_year(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.max_age, STEPS, *values.shape[1:]).sum(axis=1)

    @cached_property
    def products(self) -> sparse.csr_array:
        """``pairs`` as a matrix, so that the sum over people of (sum of scores)^2 is scores' @ products @ scores."""
        return _symmetric(self.pairs, self.visits.size)

    @cached_property
    def residual_products(self) -> sparse.csr_array:
        return _symmetric(self.spread, self.visits.size // STEPS)

    @cached_property
    def ages(self) -> np.ndarray:
        """The years of age that have person-time. Nothing is reported of others."""
        return np.flatnonzero(self.by_year(self.exposure).sum(axis=1) > 0)


def _upper(matrix: sparse.csr_array) -> pd.DataFrame:
    upper = sparse.triu(matrix).tocoo()
    return pd.DataFrame({"first": upper.row, "second": upper.col, "product": upper.data})


def _symmetric(pairs: pd.DataFrame, size: int) -> sparse.csr_array:
    places = pairs["first"].to_numpy(), pairs["second"].to_numpy()
    upper = sparse.csr_array((pairs["product"].to_numpy(), places), shape=(size, size))
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def read_registry(source: Source, settings: Settings, notes: list[Remark]) -> RecurrentData:
    visits, covariates = read_visits(source, parse_formula(settings.formula), settings, notes)
    rows, steps = visits.rows, visits.max_age * STEPS
    census = read_census(settings, covariates, visits.max_age, notes) if settings.census is not None else None
    of_both = pd.concat([visits.covariates, *(census[1:] if census else ())], ignore_index=True)
    patterns, pattern = distinct_rows(of_both)
    if len(patterns) > MAX_PATTERNS:
        remedy = f"The limit is {MAX_PATTERNS:,}; group them."
        raise refuse(f"the covariates take {len(patterns):,} sets of values", remedy)
    pattern, of_census = pattern[: len(rows)], pattern[len(rows) :]

    # A *member* is a person in one period: the unit that the cohort follows.
    order = np.argsort(rows["day"].to_numpy(), kind="stable")
    key = (rows["person"] * len(settings.windows) + rows["period"]).to_numpy()
    _, first, sizes = np.unique(key[order], return_index=True, return_counts=True)
    first = order[first]
    if census is None:
        own = pattern[first][np.searchsorted(key[first], key)]
        if changed := (own != pattern).sum():
            text = (
                "Some people's covariates changed between visits. The values from each person's first visit were used "
                f"instead, for {plural(changed, 'later visit')}."
            )
            notes.append(Remark("covariates_changed", text))
        pattern = own

    by_person = _ages_of_visits(rows, pattern, (steps, len(patterns)))
    spans = windows(settings).to_numpy()[rows["period"].to_numpy()[first]]
    step, of_cell = np.indices((steps, len(patterns))).reshape(2, -1)
    yearly = by_person @ summing(step // STEPS * len(patterns) + of_cell).T
    person, born = rows["person"].to_numpy()[first], rows[["earliest", "latest"]].to_numpy()[first].mean(axis=1)
    if census is None:
        exposure = _time_in_windows(rows.iloc[first], pattern[first], spans, (steps, len(patterns)))
        shape = yearly.shape[0], visits.max_age, len(patterns)
        years = spread.years_in_cells(person, born, pattern[first], spans, shape)
        residuals = spread.in_cohort(yearly, years, len(patterns))
    else:
        notes += _unvisited(visits.covariates, census[1])
        _check_counted(visits, pattern, census[0], of_census, settings)
        exposure = np.zeros((visits.max_age, len(patterns)))
        np.add.at(exposure, (census[0]["age"].to_numpy(int), of_census), census[0]["person_years"])
        residuals = spread.in_population(yearly, exposure, patterns, windows(settings), len(person) > yearly.shape[0])
        exposure = exposure.repeat(STEPS, axis=0) / STEPS

    at_start = pd.DataFrame({"pattern": pattern[first], "age": np.floor((spans[:, 0] - born) / dates.YEAR)})
    return RecurrentData(
        patterns,
        by_person.sum(axis=0).reshape(steps, -1),
        exposure,
        _upper(by_person.T @ by_person),
        _upper(residuals),
        np.bincount(np.minimum(sizes, 3), minlength=4)[1:],
        float(sizes @ (sizes - 1.0)),
        at_start.groupby(["pattern", "age"]).size().reset_index(name="people"),
        int((rows["latest"] - rows["earliest"] > 2).to_numpy()[first].sum()),
        census is not None,
    )


def _births(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return rows, days of birth and weights: once where the birth is known, and else across the days that fit."""
    earliest, width = rows["earliest"].to_numpy(), (rows["latest"] - rows["earliest"]).to_numpy()
    copies = np.where(width > 2, _BIRTHDAYS, 1)
    row = np.repeat(np.arange(len(rows)), copies)
    turn = np.arange(len(row)) - np.repeat(np.cumsum(copies) - copies, copies)
    return row, earliest[row] + width[row] * (turn + 0.5) / copies[row], 1 / copies[row]


def _step(rows: pd.DataFrame, row: np.ndarray, born: np.ndarray, steps: int) -> np.ndarray:
    """Return the step of age at each visit, kept within any recorded year of age."""
    step = np.floor((rows["day"].to_numpy()[row] + 0.5 - born) / dates.YEAR * STEPS)
    recorded = rows["age"].to_numpy()[row] * STEPS
    return np.fmin(np.fmax(step, recorded), recorded + STEPS - 1).clip(0, steps - 1).astype(int)


def _ages_of_visits(rows: pd.DataFrame, pattern: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """Return each person's visits by cell. This is Approach B: an unknown birthdate spreads a visit over its ages."""
    total = sparse.csr_array((rows["person"].max() + 1, shape[0] * shape[1]))
    for start in range(0, len(rows), 200_000):
        part = rows.iloc[start : start + 200_000]
        row, born, weight = _births(part)
        cell = _step(part, row, born, shape[0]) * shape[1] + pattern[start + row]
        total = total + sparse.csr_array((weight, (part["person"].to_numpy()[row], cell)), shape=total.shape)
    return total


def _time_in_windows(
    members: pd.DataFrame, pattern: np.ndarray, spans: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Return the cohort's person-years: each member's window, on the age scale and censored on both sides."""
    exposure = Exposure(shape[1], np.arange(shape[0] + 1) / STEPS)
    row, born, weight = _births(members)
    for end, sign in ((0, -1), (1, 1)):
        ages = np.clip((spans[row, end] - born) / dates.YEAR, 0, shape[0] / STEPS)
        exposure.add(pattern[row], ages, sign * np.rint(weight * _BIRTHDAYS).astype(np.int64))
    return exposure.total().T / _BIRTHDAYS


def _unvisited(visited: pd.DataFrame, counted: pd.DataFrame) -> list[Remark]:
    text = "The census counts people whose {} is {}, but none of them has a visit."
    return [
        Remark("no_events", text.format(name, listing(map(cells.tidy, levels))))
        for name, values in counted.items()
        if (levels := sorted(set(values) - set(visited[name])))
    ]


def _check_counted(
    visits: Visits, pattern: np.ndarray, census: pd.DataFrame, of_census: np.ndarray, settings: Settings
) -> None:
    rows = visits.rows
    born = rows[["earliest", "latest"]].to_numpy().mean(axis=1)
    age = _step(rows, np.arange(len(rows)), born, visits.max_age * STEPS) // STEPS
    year = year_of(rows["day"], settings.census_month)
    cell = pd.DataFrame({"year": year, "age": age, "pattern": pattern}, rows.index)
    counted = pd.MultiIndex.from_arrays([census["year"].astype(int), census["age"].astype(int), of_census])
    uncounted = ~pd.MultiIndex.from_frame(cell).isin(counted) & ~cell.duplicated()

    def message(row: int) -> str:
        named = [f"{name} {cells.tidy(value)}" for name, value in visits.covariates.loc[row].items() if name != PERIOD]
        parts = [f"year {cell.year[row]}", f"age {cell.age[row]}", *named]
        return f"the census counts nobody in the group to which this visit belongs: {', '.join(parts)}"

    table = Table(rows, visits.source)
    table.flag(
        uncounted,
        settings.date,
        message,
        "Add that group to the census, or spell its values in the same way as in the table of visits.",
    )
    table.check()
