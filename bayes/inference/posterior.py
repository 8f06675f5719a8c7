"""What moves forward through an analysis: a posterior, and the findings drawn from it."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes.inference.summary import Variables
from bayes.remarks import Remark
from bayes.sampler.plan import Diagnostics, Plan
from bayes.settings import Settings

type Draws = dict[str, np.ndarray]
"""Each parameter's draws by name, with all chains along the first axis."""
type Dims = Mapping[str, Sequence[str]]
"""The names of each variable's dimensions."""
type Evaluate = Callable[[Draws], Draws]
"""Takes the sampler's unconstrained values to every variable of the model."""


@dataclass(frozen=True)
class Posterior:
    """One model's draws, the estimates derived from them, and how the sampler or the quadrature fared."""

    draws: Draws
    estimates: Variables
    coords: dict[str, list[Any]]
    summary: pd.DataFrame
    log_prior: Draws
    log_likelihood: Draws
    stats: dict[str, np.ndarray]
    diagnostics: Diagnostics
    plan: Plan
    notes: list[Remark]
    seconds: dict[str, float]
    dims: Dims
    by_unit: Variables | None = None
    """For a mixture over imputed copies, the log-likelihood of each unit of LOO, in each draw's own copy."""

    def __getitem__(self, name: str) -> np.ndarray:
        return self.estimates[name][1] if name in self.estimates else self.draws[name]

    def thinned(self, least: int) -> Draws:
        """Return evenly spaced draws, for checks that cost too much to make with all of them."""
        return {name: values[:: max(1, len(values) // least)] for name, values in self.draws.items()}


@dataclass
class Findings:
    """What one stage works out.

    Each frequentist row has ``name``, ``method``, ``estimate`` and ``se``, and may have ``lower``, ``upper``
    and ``note``. The estimates of further ``posteriors`` join the summary; they and any ``groups`` join the draws.
    """

    frequentist: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    warnings: list[Remark] = field(default_factory=list)
    posteriors: dict[str, Posterior] = field(default_factory=dict)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    sensitivity: list[dict[str, Any]] = field(default_factory=list)

    def add(self, more: Self) -> Self:
        self.frequentist += more.frequentist
        self.tables |= more.tables
        self.warnings += more.warnings
        return self


def stream(settings: Settings, purpose: str) -> np.random.Generator:
    """Return the random numbers for one purpose, so that adding or skipping a step changes no other step's draws."""
    assert settings.seed is not None
    return np.random.default_rng([settings.seed, zlib.crc32(purpose.encode())])


def dataset(labels: dict[str, Any], variables: Variables, chains: int | None = None) -> xr.Dataset:
    """Label arrays for ArviZ. With ``chains``, their first axis is split into chain and draw."""
    if chains:
        variables = {
            name: (("chain", "draw", *dims), values.reshape(chains, len(values) // chains, *values.shape[1:]))
            for name, (dims, values) in variables.items()
        }
    data = xr.Dataset(variables)
    sizes = {str(dim): size for dim, size in data.sizes.items()}
    return data.assign_coords({dim: np.array(labels.get(dim) or range(size)) for dim, size in sizes.items()})
