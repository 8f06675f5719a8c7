"""How many people the fitted rates imply to have one, two, or more visits."""

import numpy as np
import pandas as pd

from bayes.inference import Draws, checks
from bayes.survival.recurrent.rates import VisitRates

_LABELS = ["People with 1 visit", "People with 2 visits", "People with 3 or more visits"]


def by_number_of_visits(rates: VisitRates, draws: Draws, lengths: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Return the counts against those predicted if people's rates differ by a gamma factor, and if they do not.

    The marginal model says nothing of this, so the gamma's variance is matched to the pairs of visits within people.
    ``lengths`` holds each pattern's window in years. The cohort's counts are conditioned on a visit.
    """
    data = rates.data
    pattern, entry, people = _birth_cohorts(rates, lengths)
    ages = np.arange(data.max_age)
    leaving = entry + lengths[pattern]
    years = np.clip(np.minimum(ages + 1, leaving[:, None]) - np.maximum(ages, entry[:, None]), 0, None)
    if data.population:  # as many people as give that birth cohort's share of the census's person-years
        counted = (years * data.by_year(data.exposure).T[pattern]).sum(axis=1)
        people = counted / np.maximum(years.sum(axis=1), 1e-9) / lengths[pattern]
    predicted, alike = [], []
    for log_rates in rates.log_rates(draws):
        rate = np.zeros((len(data.patterns), data.max_age))
        rate[rates.pattern, rates.age] = np.exp(log_rates)
        expected = np.maximum((years * rate[pattern]).sum(axis=1), 1e-9)
        variance = max(data.repeats / (people @ expected**2) - 1, 1e-6)
        predicted.append(rng.poisson(people @ _chances(expected, variance, data.population)))
        alike.append(people @ _chances(expected, 1e-6, data.population))
    return checks.compare(_LABELS, data.people, np.array(predicted)).assign(if_alike=np.mean(alike, axis=0))


def _birth_cohorts(rates: VisitRates, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return patterns, ages at the start of the window (negative if born later), and the cohort's people in each."""
    data = rates.data
    if not data.population:
        return data.cohort["pattern"].to_numpy(), data.cohort["age"].to_numpy() + 0.5, data.cohort["people"].to_numpy()
    grid = np.meshgrid(np.arange(len(lengths)), np.arange(-np.ceil(lengths.max()), data.max_age) + 0.5)
    return grid[0].ravel(), grid[1].ravel(), np.zeros(grid[0].size)


def _chances(expected: np.ndarray, variance: float, population: bool) -> np.ndarray:
    log_none, odds = -np.log1p(variance * expected) / variance, expected / (1 + variance * expected)
    some, one = -np.expm1(log_none), np.exp(log_none) * odds
    two = one * odds * (1 + variance) / 2
    return np.c_[one, two, np.maximum(some - one - two, 0)] / (1 if population else some[:, None])
