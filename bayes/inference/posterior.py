"""Sampling a model until it meets the convergence rule."""

from __future__ import annotations

import logging
import time
import zlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes.inference.settings import Settings
from bayes.inference.summary import Diagnostics, Variables, describe, diagnose, flatten, mixing

if TYPE_CHECKING:
    from bayes.inference.model import Model

log = logging.getLogger("bayes")
ATTEMPTS = 3

type Draws = dict[str, np.ndarray]
"""Each parameter's draws by name, with all chains along the first axis."""


@dataclass(frozen=True)
class Posterior:
    """One model's draws, the estimates derived from them, and how the sampler fared."""

    draws: Draws
    estimates: Variables
    summary: pd.DataFrame
    log_prior: Draws
    log_likelihood: Draws
    stats: dict[str, np.ndarray]
    diagnostics: Diagnostics
    settings: Settings
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.estimates[name][1] if name in self.estimates else self.draws[name]


def stream(settings: Settings, purpose: str) -> np.random.Generator:
    """Return the random numbers for one purpose, so that adding a step changes no other step's draws."""
    assert settings.seed is not None
    return np.random.default_rng([settings.seed, zlib.crc32(purpose.encode())])


def infer(model: Model, settings: Settings, purpose: str = "the model", *, brief: bool = False) -> Posterior:
    """Sample, and if the convergence rule is missed, sample again with more care.

    ``brief`` derives the model's main estimates alone, for refits.
    """
    from bayes.inference.kernel import Kernel
    from bayes.inference.sampling import sample

    began = time.perf_counter()
    kernel = Kernel(model.pymc, model.constraints)
    seconds = {"compile": time.perf_counter() - began, "sample": 0.0}
    rng = stream(settings, purpose)
    notes: list[str] = []
    for attempt in range(1, ATTEMPTS + 1):
        log.info("Sampling %s", purpose)
        began = time.perf_counter()
        seed = int(rng.integers(2**63))
        chains = sample(kernel, kernel.position(model.start()), settings, seed, careful=attempt == ATTEMPTS)
        seconds["sample"] += time.perf_counter() - began

        positions = chains.positions.reshape(-1, kernel.size)
        outputs = kernel.outputs(positions)
        draws = outputs["draw"]
        estimates = model.estimates(draws, rng) | ({} if brief else model.details(draws, rng))
        summary = describe(estimates, model.coords)
        figures = mixing(np.hstack([flatten(estimates, model.coords)[1], positions]), settings.chains)
        summary[figures.columns] = figures[: len(summary)].to_numpy()
        diagnostics = diagnose(figures, int(chains.stats["diverging"].sum()))
        if diagnostics.converged or attempt == ATTEMPTS:
            break
        settings = _more_careful(settings, diagnostics)
        notes.append(
            f"Sampling {purpose} gave {' and '.join(diagnostics.faults())}, so it was run again with "
            f"{settings.draws} draws a chain and a target acceptance of {settings.target_accept:.4g}."
        )
        log.info(notes[-1])
    return Posterior(
        draws,
        estimates,
        summary,
        outputs["prior"],
        outputs["likelihood"],
        chains.stats,
        diagnostics,
        settings,
        notes,
        seconds,
    )


def _more_careful(settings: Settings, missed: Diagnostics) -> Settings:
    only_diverged = len(missed.faults()) == 1 and missed.divergences > 0
    return settings.replace(
        target_accept=1 - (1 - settings.target_accept) / (5 if missed.divergences else 1.5),
        tune=min(2 * settings.tune, 100_000),
        draws=min(settings.draws * (1 if only_diverged else 2), 100_000),
    )
