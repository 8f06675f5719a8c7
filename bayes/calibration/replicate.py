"""One replicate of a calibration: simulate, fit, and record how the truth compares."""

import logging
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes.calibration.scenario import Scenario
from bayes.inference import Model, flatten
from bayes.inference.export import plain, with_wald_limits
from bayes.inference.infer import draw_prior, infer

RANKS = 100
COVERAGE, RANK = "coverage", "ranks"


@dataclass(frozen=True)
class Task:
    """Its result depends on these fields alone, wherever and in whatever order it runs."""

    model: type[Model]
    scenario: Scenario
    kind: str
    seed: int
    number: int


def run_task(task: Task) -> dict[str, Any]:
    """Return the replicate's record. A failure is recorded, never raised."""
    record: dict[str, Any] = {"kind": task.kind, "number": task.number, "error": None, "rows": []}
    try:
        with _quiet():
            record |= _replicate(task)
    except Exception as error:  # any failure of a fit is a result of the calibration
        record["error"] = f"{type(error).__name__}: {error}"[:300]
    return plain(record)


def _replicate(task: Task) -> dict[str, Any]:
    rng = np.random.default_rng([task.seed, zlib.crc32(task.kind.encode()), task.number])
    scenario, ranking = task.scenario, task.kind == RANK
    more = {"progress": False, **({"priors": scenario.priors} if ranking else {})}
    model, truth = _simulated(task, scenario.truth, rng, more)
    if ranking:
        draw = {name: values[-1:] for name, values in draw_prior(model, draws=20).items()}
        names, values = flatten(model.estimates(draw, rng) | model.details(draw, rng), model.coords)
        model, truth = _simulated(task, dict(zip(names, values[0].tolist(), strict=True)), rng, more)

    posterior = infer(model)
    names, draws = flatten(posterior.estimates, model.coords)
    thinned = draws[np.linspace(0, len(draws) - 1, RANKS - 1).astype(int)]
    rows = [
        {
            "name": name,
            "method": "posterior",
            "estimate": row["mean"],
            "se": row["sd"],
            "lower": row["lower"],
            "upper": row["upper"],
            "rank": (thinned[:, names.index(name)] < truth[name]).sum(),
        }
        for name, row in posterior.summary.loc[list((ranking and scenario.ranked) or scenario.judged)].iterrows()
    ]
    if not ranking:
        rows += [with_wald_limits(row) for row in model.frequentist(rng) if row["name"] in scenario.judged]
    return {"rows": [row | {"truth": truth[row["name"]]} for row in rows], "converged": posterior.diagnostics.converged}


def _simulated(
    task: Task, truth: Mapping[str, float], rng: np.random.Generator, more: dict[str, Any]
) -> tuple[Model, dict[str, float]]:
    """Return the model of one simulated table, and the true values for that table."""
    made = task.scenario.simulate(rng, truth)
    made = made if isinstance(made, dict) else {"data": made}
    truth = {**truth, **made.pop("truth", {})}
    return task.model(**{**task.scenario.settings, **made, **more, "seed": int(rng.integers(2**31))}), truth


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep each fit's progress lines from burying the calibration's own."""
    log = logging.getLogger("bayes")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)
