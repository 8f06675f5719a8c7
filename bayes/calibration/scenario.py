"""A way of simulating data for calibration. Each model's ``simulate`` module lists its ``SCENARIOS``."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Scenario:
    """``simulate(rng, truth)`` returns a table, or a dict of the table (``data``) and further settings.

    That dict may also hold a ``truth`` of its own, for true values that are drawn anew with each table.

    ``truth`` holds true values by estimate name, and ``judged`` names those whose intervals are scored.
    ``priors``, if given, are narrow enough to simulate from, and are used for rank calibration. It then passes
    the simulator every estimate of one draw from them, and ranks ``ranked``, by default those judged. They must be
    parameters: an estimate that leans on the observed data has no true value before they are drawn.
    """

    purpose: str
    simulate: Callable[[np.random.Generator, Mapping[str, Any]], Any]
    settings: Mapping[str, Any]
    truth: Mapping[str, float]
    judged: tuple[str, ...]
    priors: Mapping[str, Any] | None = None
    ranked: tuple[str, ...] | None = None


def unordered(codes: Any, levels: Iterable[str]) -> pd.Categorical:
    """Return a categorical that declares no order, and so reads as its CSV does."""
    return pd.Categorical.from_codes(codes, list(levels)).reorder_categories(sorted(levels))
