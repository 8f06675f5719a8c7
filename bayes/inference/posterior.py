"""Sampling a model until it meets the convergence rule."""

from __future__ import annotations

import logging
import time
import zlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes.inference.priors import LOG_PRIOR
from bayes.inference.settings import Settings
from bayes.inference.summary import Diagnostics, Variables, describe, diagnose, flatten

if TYPE_CHECKING:
    from bayes.inference.kernel import Kernel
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
    coords: dict[str, list[Any]]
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

    def thinned(self, least: int) -> Draws:
        """Return evenly spaced draws, for checks that cost too much to make with all of them."""
        return {name: values[:: max(1, len(values) // least)] for name, values in self.draws.items()}


def stream(settings: Settings, purpose: str) -> np.random.Generator:
    """Return the random numbers for one purpose, so that adding a step changes no other step's draws."""
    assert settings.seed is not None
    return np.random.default_rng([settings.seed, zlib.crc32(purpose.encode())])


def infer(model: Model, settings: Settings, purpose: str = "the model", *, brief: bool = False) -> Posterior:
    """Sample, and if the convergence rule is missed, sample again with more care.

    ``brief`` derives the model's main estimates alone, for refits.
    """
    from bayes.inference.kernel import Kernel
    from bayes.inference.mixing import mixing
    from bayes.inference.sampling import sample
    from bayes.inference.workers import cores

    began = time.perf_counter()
    kernel = Kernel(model.pymc, model.constraints)
    start = kernel.position(model.start())
    seconds = {"compile": time.perf_counter() - began, "sample": 0.0}
    rng = stream(settings, purpose)
    notes: list[str] = []
    for attempt in range(1, ATTEMPTS + 1):
        began = time.perf_counter()
        if getattr(settings, "laplace", False):
            log.info("Approximating %s%s", purpose, _duration(kernel, start, 2 * settings.chains * settings.draws))
            positions, stats, weighted = _approximate(kernel, start, settings, rng)
        else:
            steps = 10 * (settings.tune + settings.draws) * settings.chains / min(cores(), settings.chains)
            log.info("Sampling %s%s", purpose, _duration(kernel, start, steps))
            low_rank = attempt < ATTEMPTS and kernel.size <= model.low_rank_limit
            chains = sample(kernel, start, settings, int(rng.integers(2**63)), low_rank=low_rank)
            positions, stats, weighted = chains.positions.reshape(-1, kernel.size), chains.stats, None
        seconds["sample"] += time.perf_counter() - began

        outputs = kernel.outputs(positions)
        draws = outputs["draw"]
        for name in [name for name in draws if name.startswith(LOG_PRIOR)]:
            outputs["prior"][name.removeprefix(LOG_PRIOR)] = draws.pop(name)
        draws = model.completed(draws, rng)
        estimates = model.estimates(draws, rng) | ({} if brief else model.details(draws, rng))
        summary = describe(estimates, model.coords)
        if weighted:
            summary = summary.assign(ess_bulk=weighted.min_ess_bulk, ess_tail=np.nan, r_hat=np.nan)
            diagnostics = weighted
            break
        figures = mixing(np.hstack([flatten(estimates, model.coords)[1], positions]), settings.chains)
        summary[figures.columns] = figures[: len(summary)].to_numpy()
        diagnostics = diagnose(figures, int(stats["diverging"].sum()))
        if diagnostics.converged or attempt == ATTEMPTS:
            break
        settings = _more_careful(settings, diagnostics)
        notes.append(
            f"Sampling {purpose} gave {' and '.join(diagnostics.faults())}, so it was run again with "
            f"{settings.draws:,} draws a chain and a target acceptance of {settings.target_accept:.3g}."
        )
        log.info(notes[-1])
    if notes and diagnostics.converged:
        notes[-1] += " That run converged."
    terms = outputs["prior"], outputs["likelihood"]
    return Posterior(draws, estimates, model.coords, summary, *terms, stats, diagnostics, settings, notes, seconds)


def _approximate(
    kernel: Kernel, start: np.ndarray, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray], Diagnostics]:
    from bayes.inference.laplace import approximate

    found = approximate(kernel, start, settings.chains * settings.draws, rng)
    stats = {"diverging": np.zeros((settings.chains, settings.draws), bool)}
    return found.positions, stats, Diagnostics(0, np.nan, found.effective_draws, found.effective_draws, found.k_hat)


def _duration(kernel: Kernel, start: np.ndarray, evaluations: float) -> str:
    """Say how long so many evaluations of the density will take, if that is long."""
    kernel(start)
    began = time.perf_counter()
    kernel(start)
    minutes = (time.perf_counter() - began) * evaluations / 60
    return f", which will take about {minutes:.0f} minutes" if minutes > 1.5 else ""


def _more_careful(settings: Settings, missed: Diagnostics) -> Settings:
    only_diverged = len(missed.faults()) == 1 and missed.divergences > 0
    return settings.replace(
        target_accept=1 - (1 - settings.target_accept) / (5 if missed.divergences else 1.5),
        tune=min(2 * settings.tune, 100_000),
        draws=min(settings.draws * (1 if only_diverged else 2), 100_000),
    )
