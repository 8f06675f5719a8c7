"""A way of simulating data for calibration. Each model's ``simulate`` module lists its ``SCENARIOS``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Scenario:
    """``simulate(rng, truth)`` returns a table, or a dict of the table (``data``) and further settings.

    ``truth`` holds true values by estimate name, and ``judged`` names those whose intervals are scored.
    ``priors``, if given, are narrow enough to simulate from, and are used for rank calibration. It then passes
    the simulator every estimate of one draw from them.
    """

    purpose: str
    simulate: Callable[[np.random.Generator, Mapping[str, Any]], Any]
    settings: Mapping[str, Any]
    truth: Mapping[str, float]
    judged: tuple[str, ...]
    priors: Mapping[str, Any] | None = field(default=None)
