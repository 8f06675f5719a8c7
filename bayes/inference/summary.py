"""Posterior summaries."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

LEVEL = 0.95
Z = 1.959963984540054

type Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""Arrays by name, each with the names of its dimensions. Draws lie along an unnamed first axis."""


def interval(draws: np.ndarray) -> np.ndarray:
    """Return the 95% equal-tailed limits over the first axis."""
    return np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)


def band(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the median and 95% limits over the first axis, as the columns of a table."""
    lower, upper = interval(draws)
    return {"median": np.median(draws, axis=0), "lower": lower, "upper": upper}


def finite_exp(logs: Any) -> Any:
    """Return exponentials whose squares fit in a float: a covariate in tiny units can have a huge coefficient."""
    return np.exp(np.clip(logs, -300, 300))


def flatten(variables: Variables, coords: Mapping[str, Any]) -> tuple[list[str], np.ndarray]:
    """Return a name such as ``coef[age]`` for every element, and the draws with one column each."""
    names = [
        f"{name}[{', '.join(map(str, labels))}]" if dims else name
        for name, (dims, _) in variables.items()
        for labels in product(*(coords[dim] for dim in dims))
    ]
    return names, np.hstack([values.reshape(len(values), -1) for _, values in variables.values()])


def describe(variables: Variables, coords: Mapping[str, Any]) -> pd.DataFrame:
    """Return each element's mean, SD, median and 95% interval."""
    # One variable at a time, since a large review has hundreds of megabytes of draws.
    names, figures = [], []
    for name, each in variables.items():
        own, draws = flatten({name: each}, coords)
        names += own
        figures.append(_described(draws))
    columns = ["mean", "sd", "median", "lower", "upper"]
    return pd.DataFrame(np.vstack(figures), pd.Index(names, name="name", dtype=str), columns)


def _described(draws: np.ndarray) -> np.ndarray:
    rows = np.array(draws.T, float, order="C")
    rows.sort(axis=1)
    lower, median, upper = (_quantile(rows, level) for level in ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2))
    return np.c_[rows.mean(axis=1), rows.std(axis=1, ddof=1), median, lower, upper]


def _quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    low, share = divmod(level * (ordered.shape[1] - 1), 1)
    return ordered[:, int(low)] * (1 - share) + ordered[:, int(low) + 1] * share
