"""Direct standardization: each group's rates by age, averaged over a standard population of the user's."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Variables
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.survival.exact import PER
from bayes.tables import cells
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read
from bayes.tables.totals import flag_totals

_WEIGHTS = ("population", "weight", "weights", "standard", "standard population")
_PRIOR_EVENTS = 0.5  # Jeffreys's, shared among the ages


def read_standard(source: Source, column: str | None, options: ReadOptions, notes: list[Remark]) -> pd.Series:
    """Return the weights by age group, under the name of the data's column."""
    table = read(source, [*_WEIGHTS, column or "age"], options)
    names = list(table.frame.columns)
    weight = next((table.header(name) for name in _WEIGHTS if table.has(name)), names[-1] if len(names) == 2 else None)
    if weight is None or len(names) < 2:
        remedy = "Give it two columns: age groups, and their sizes."
        raise refuse("the standard population has no column 'population'", remedy, table.source)
    ages = table.header(column or "") or next(name for name in names if name != weight)
    levels, sizes = table.texts(ages, required=True), table.numbers(weight, required=True, whole=True)
    table.flag(sizes < 0, weight, "{} is below 0", "Give the number of people, or their share.")
    table.flag(levels.duplicated() & levels.notna(), ages, "'{}' appears twice", "Keep one row for each age group.")
    flag_totals(table, ages, sizes.to_frame(), unnamed=False)
    table.check()
    notes += table.notes
    return pd.Series(sizes.to_numpy(), levels.to_numpy(), name=column or ages)


def matched(ages: pd.Series, standard: pd.Series, notes: list[Remark]) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's place among the standard's groups that the data have, and those groups' shares."""
    known = {_spelling(level): level for level in standard.index}
    found = {age: known.get(_spelling(age)) or _band_of(age, standard.index) for age in ages.unique()}
    if absent := [age for age, level in found.items() if level is None]:
        remedy = f"It has: {listing(standard.index, 25)}."
        raise refuse(f"the standard population has no age group for {listing(absent)} in '{standard.name}'", remedy)
    used = standard[standard.index.isin(found.values())]
    if not used.sum():
        raise refuse("the standard population has nobody at these ages", "Check its column of sizes.")
    if len(used) < len(standard):
        unused = listing(standard.index.difference(used.index, False))
        text = f"The data have nobody aged {unused}, so those ages were left out of the standard population."
        notes.append(Remark("standard_incomplete", text))
    return used.index.get_indexer(ages.map(found).astype(object)), (used / used.sum()).to_numpy()


def _spelling(level: Any) -> str:
    return re.sub(r"\s|years?", "", re.sub("[–—]| to ", "-", cells.tidy(level).casefold()))


def _band_of(age: str, levels: pd.Index) -> str | None:
    """Return the group, such as 15-24 or 85+, in which an age falls. Of 40-50 and 50-60, 50 is in the second."""
    starts = {}
    for level in levels if cells.is_number(age) else ():
        band = re.fullmatch(r"([0-9]+)(?:-([0-9]+)|(\+))?|<([0-9]+)", _spelling(level))
        if band:
            end = float(band[4]) if band[4] else np.inf if band[3] else float(band[2] or band[1]) + 1
            if float(band[1] or 0) <= cells.number(age, ".") < end:
                starts[float(band[1] or 0)] = level
    return starts[max(starts)] if starts else None


@dataclass(frozen=True)
class ByAge:
    """``events`` and ``years`` are by group and age. A group with no person-time at some age has no rate."""

    events: np.ndarray
    years: np.ndarray
    shares: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """What one event at each age adds to the standardized rate."""
        return PER * self.shares / np.where(self.years > 0, self.years, np.where(self.shares > 0, np.nan, 1))

    def draws(
        self, extra_variance: np.ndarray, reference: np.ndarray, compared: np.ndarray, rng: np.random.Generator
    ) -> Variables:
        """Draw each age's rate from its gamma posterior. The first group is everyone.

        ``extra_variance`` is what rows and clusters add to the logarithm of the rate, by draw and group.
        """
        size = len(extra_variance)
        shapes = self.events + _PRIOR_EVENTS / len(self.shares)
        rates = np.column_stack(
            [rng.gamma(shape, size=(size, len(shape))) @ each for shape, each in zip(shapes, self.weights, strict=True)]
        )
        if extra_variance.any():
            rates *= np.exp(rng.normal(0, np.sqrt(extra_variance)))
        rates = np.maximum(rates, 1e-100)
        found: Variables = {"standardized_rate": (("group",), rates)}
        if len(compared):
            found["standardized_rate_ratio"] = (("comparison",), rates[:, compared] / rates[:, reference[compared]])
        return found

    def gamma_limits(self) -> pd.DataFrame:
        """Return each rate with the limits of Fay and Feuer (1997)."""
        rate, variance = (self.weights * self.events).sum(axis=1), (self.weights**2 * self.events).sum(axis=1)
        most, some = self.weights.max(axis=1), np.where(rate > 0, rate, np.nan)
        lower = np.where(rate == 0, 0, scipy.stats.gamma.ppf(0.025, some**2 / variance, scale=variance / some))
        upper_rate, upper_variance = rate + most, variance + most**2
        upper = scipy.stats.gamma.ppf(0.975, upper_rate**2 / upper_variance, scale=upper_variance / upper_rate)
        return pd.DataFrame({"estimate": rate, "se": np.sqrt(variance), "lower": lower, "upper": upper})
