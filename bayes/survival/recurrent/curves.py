"""Bands for the age-varying effects, and the ages at which an effect differs from a constant."""

from itertools import groupby

import numpy as np
import pandas as pd

from bayes.inference import band
from bayes.survival.waves import differs, simultaneous


def bands(term: str, ages: np.ndarray, curves: np.ndarray, average: np.ndarray) -> pd.DataFrame:
    """An age ``differs`` where the simultaneous band of the effect less its average excludes 0."""
    table = pd.DataFrame({"term": term, "age": ages + 0.5} | band(curves))
    table["simultaneous_lower"], table["simultaneous_upper"] = simultaneous(curves)
    return table.assign(differs=differs(curves - average[:, None]))


def differing(curve: pd.DataFrame) -> str:
    """Say at which ages one term's effect differs from a constant; nothing if at none."""
    parts = []
    for side, run in groupby(zip(curve["differs"], curve["age"], strict=True), key=lambda pair: pair[0]):
        first, *rest = (int(age) for _, age in run)
        if side:
            parts.append(f"{side} its average at {f'ages {first} to {rest[-1]}' if rest else f'age {first}'}")
    return ", and ".join(parts)
