"""How visits scatter round their expected numbers, person by person: the middle of the sandwich variance.

The paper squares each person's visits without taking off those expected. That is close for rare visits, but several
times too large for common ones, or in a cohort, where everyone has a visit. Cells here are whole years of age by
pattern, and the expected visits come from a plain fit of age times pattern.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.survival.recurrent.visits import PERIOD
from bayes.tables.dates import YEAR
from bayes.tables.levels import distinct_rows

_BIRTHS_A_YEAR = 4


def in_cohort(visits: sparse.csr_array, years: sparse.csr_array, patterns: int) -> sparse.csr_array:
    """Return the sum of each person's residuals times themselves, given their visits and years in each cell."""
    residuals = visits - years @ sparse.diags_array(_rates(visits.sum(axis=0), years.sum(axis=0), patterns))
    return sparse.csr_array(residuals.T @ residuals)


def in_population(
    visits: sparse.csr_array, exposure: np.ndarray, patterns: pd.DataFrame, windows: pd.DataFrame, linked: bool
) -> sparse.csr_array:
    """The same where those who never came are known only from the census, and are taken to stay in it.

    ``linked`` says that a person keeps one id from period to period.
    """
    spans, ages = windows.loc[patterns[PERIOD]].to_numpy(), len(exposure)
    kind = distinct_rows(patterns.assign(**{PERIOD: 0}))[1] if linked else np.arange(len(patterns))
    births = np.arange(spans.min() - ages * YEAR, spans.max(), YEAR / _BIRTHS_A_YEAR)
    pattern, birth = np.indices((len(patterns), len(births))).reshape(2, -1)
    cohort = kind[pattern] * len(births) + birth
    years = years_in_cells(cohort, births[birth], pattern, spans[pattern], (cohort.max() + 1, ages, len(patterns)))
    of_each_age = exposure / (np.diff(spans)[:, 0] / YEAR)
    people = years @ of_each_age.ravel() / np.maximum(years.sum(axis=1), 1e-9) / _BIRTHS_A_YEAR
    expected = years @ sparse.diags_array(_rates(visits.sum(axis=0), exposure.ravel(), len(patterns)))
    return sparse.csr_array(visits.T @ visits - expected.T @ sparse.diags_array(people) @ expected)


def years_in_cells(
    person: np.ndarray, born: np.ndarray, pattern: np.ndarray, spans: np.ndarray, shape: tuple[int, int, int]
) -> sparse.csr_array:
    """Return each person's years in each cell, from rows of windows. ``shape`` counts people, ages and patterns."""
    people, ages, patterns = shape
    start, end = np.clip((spans.T - born) / YEAR, 0, ages)
    total = sparse.csr_array((people, ages * patterns))
    for later in range(int((end - start).max()) + 2):
        age = np.floor(start).astype(int) + later
        years = np.minimum(end, age + 1) - np.maximum(start, age)
        some = years > 0
        total = total + sparse.csr_array((years[some], (person[some], (age * patterns + pattern)[some])), total.shape)
    return total


def _rates(visits: np.ndarray, years: np.ndarray, patterns: int) -> np.ndarray:
    visits, years, by_pattern = visits.reshape(-1, patterns), years.reshape(-1, patterns), np.ones(patterns)
    for _ in range(30):
        by_age = visits.sum(axis=1) / np.maximum(years @ by_pattern, 1e-9)
        by_pattern = visits.sum(axis=0) / np.maximum(by_age @ years, 1e-9)
    return np.outer(by_age, by_pattern).ravel()
