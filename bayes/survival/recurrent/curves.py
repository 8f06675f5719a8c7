"""Bands for the age-varying effects, and the ages at which an effect differs from a constant."""

from itertools import groupby

import numpy as np
import pandas as pd

from bayes.inference.summary import interval
from bayes.survival.waves import simultaneous


def bands(term: str, ages: np.ndarray, curves: np.ndarray, average: np.ndarray) -> pd.DataFrame:
    """An age ``differs`` where the simultaneous band of the effect less its average excludes 0."""
    (lower, upper), (outer_lower, outer_upper) = interval(curves), simultaneous(curves)
    below, above = simultaneous(curves - average[:, None])
    return pd.DataFrame(
        {
            "term": term,
            "age": ages + 0.5,
            "median": np.median(curves, axis=0),
            "lower": lower,
            "upper": upper,
            "simultaneous_lower": outer_lower,
            "simultaneous_upper": outer_upper,
            "differs": np.where(below > 0, "above", np.where(above < 0, "below", "")),
        }
    )


def differing(curve: pd.DataFrame) -> str:
    """Say at which ages one term's effect differs from a constant; nothing if at none."""
    parts = []
    for side, run in groupby(zip(curve["differs"], curve["age"], strict=True), key=lambda pair: pair[0]):
        first, *rest = (int(age) for _, age in run)
        if side:
            parts.append(f"{side} its average at {f'ages {first} to {rest[-1]}' if rest else f'age {first}'}")
    return ", and ".join(parts)
