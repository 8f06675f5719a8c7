"""Sampling a PyMC model until it meets the convergence rule."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bayes.remarks import Remark
from bayes.sampler import UnsupportedModel, laplace, nuts
from bayes.sampler.kernel import Kernel, Part
from bayes.sampler.mixing import mixing
from bayes.sampler.plan import GOOD_K_HAT, Diagnostics, Plan, cores

_unavailable: Exception | None = None
"""Why no model can be compiled to a C function with the installed Numba, if that is so."""
try:
    from bayes.sampler.native import NativeKernel
except (ImportError, AttributeError) as error:
    _unavailable = error

log = logging.getLogger("bayes")
ATTEMPTS = 3
type _Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Run:
    """``outputs`` are the kernel's, with all chains along the first axis. ``mixing`` has a row a derived figure."""

    outputs: dict[str, dict[str, np.ndarray]]
    mixing: pd.DataFrame
    stats: dict[str, np.ndarray]
    diagnostics: Diagnostics
    plan: Plan
    notes: list[Remark]
    seconds: dict[str, float]


def kernel_of(model: pm.Model, constraints: tuple[str, ...] = (), part: Part = None, *, public: bool = False) -> Kernel:
    """Return the fastest kernel that the installed libraries allow."""
    for variable in model.free_RVs:
        if (kind := model.rvs_to_values[variable].dtype) != "float64":
            raise UnsupportedModel(
                f"'{variable.name}' is {kind}, and the sampler takes only continuous float64 variables",
                "Sum a discrete variable out, or use pm.sample on the model." if "int" in kind else "Make it float64.",
            )
    failure = _unavailable
    if not public and not failure:
        try:
            return NativeKernel(model, constraints, part)
        except Exception as error:  # if the model is at fault, the public route says so too
            failure = error
    kernel = Kernel(model, constraints, part)
    if failure and not public:
        kernel.notes.append(nuts.slower("Numba", failure))
    return kernel


def sample(
    model: pm.Model,
    plan: Plan,
    rng: np.random.Generator,
    *,
    constraints: tuple[str, ...] = (),
    start: Mapping[str, Any] | None = None,
    derive: Callable[[dict[str, np.ndarray]], np.ndarray] | None = None,
    purpose: str = "the model",
) -> Run:
    """Sample, and if the convergence rule is missed, sample again with more care.

    ``start`` holds unconstrained values, by default 0. ``derive`` takes each attempt's draws to further figures, a
    column each, which must meet the rule too.
    """
    began = time.perf_counter()
    kernel = kernel_of(model, constraints, public=plan.public)
    first, seconds = kernel.position(start or {}), {"compile": time.perf_counter() - began, "sample": 0.0}
    notes: list[Remark] = []
    if plan.laplace:
        began, size = time.perf_counter(), plan.chains * plan.draws
        log.info("Approximating %s%s", purpose, _duration(kernel, first, size))
        weighted = laplace.approximate(kernel, first, size, rng)
        seconds["sample"], ess = time.perf_counter() - began, weighted.effective_draws
        diagnostics = Diagnostics(0, np.nan, ess, ess, weighted.k_hat)
        if not plan.or_else_sample or (diagnostics.converged and weighted.k_hat <= GOOD_K_HAT):
            count = derive(weighted.outputs["draw"]).shape[1] if derive else 0
            figures = pd.DataFrame({"ess_bulk": ess, "ess_tail": np.nan, "r_hat": np.nan}, range(count))
            stats = {"diverging": np.zeros((plan.chains, plan.draws), bool)}
            return Run(weighted.outputs, figures, stats, diagnostics, plan, kernel.notes, seconds)
        plan = replace(plan, laplace=False)
    for attempt in range(1, ATTEMPTS + 1):
        began, steps = time.perf_counter(), 10 * (plan.tune + plan.draws) * plan.chains / min(cores(), plan.chains)
        log.info("Sampling %s%s", purpose, _duration(kernel, first, steps))
        chains = nuts.sample(kernel, first, plan, int(rng.integers(2**63)))
        seconds["sample"] += time.perf_counter() - began

        outputs = kernel.outputs(chains.positions)
        derived = derive(outputs["draw"]) if derive else np.zeros((len(chains.positions), 0))
        figures = pd.concat([mixing(each, plan.chains) for each in (derived, chains.positions)], ignore_index=True)
        worst = figures["r_hat"].max(), figures["ess_bulk"].min(), figures["ess_tail"].min()
        diagnostics = Diagnostics(int(chains.stats["diverging"].sum()), *map(float, worst))
        if diagnostics.converged or attempt == ATTEMPTS:
            break
        plan = replace(plan.more_careful(diagnostics), low_rank_limit=plan.low_rank_limit * (attempt < ATTEMPTS - 1))
        text = (
            f"Sampling {purpose} gave {' and '.join(diagnostics.faults())}, so it was run again with "
            f"{plan.draws:,} draws a chain and a target acceptance of {plan.target_accept:.3g}."
        )
        log.info(text)
        notes.append(Remark("sampled_again", text))
    if notes and diagnostics.converged:
        notes[-1] = replace(notes[-1], text=f"{notes[-1].text} That run converged.")
    return Run(outputs, figures[: derived.shape[1]], chains.stats, diagnostics, plan, kernel.notes + notes, seconds)


def sample_prior(
    model: pm.Model, plan: Plan, seed: int, constraints: tuple[str, ...], start: Mapping[str, Any]
) -> tuple[_Arrays, Callable[[_Arrays], _Arrays]]:
    """Sample the model with its likelihood switched off. Forward sampling would miss the constraints.

    Return the unconstrained values by name, and a function from such values to every variable.
    """
    kernel = kernel_of(model, constraints, "prior", public=plan.public)
    positions = nuts.sample(kernel, kernel.position(start), plan, seed).positions

    def at(values: _Arrays) -> _Arrays:
        return kernel.outputs(np.hstack([values[name] for name in kernel.slices]))["draw"]

    return {name: positions[:, own] for name, own in kernel.slices.items()}, at


def _duration(kernel: Kernel, start: np.ndarray, evaluations: float) -> str:
    """Say how long so many evaluations of the density will take, if that is long."""
    kernel(start)
    began = time.perf_counter()
    kernel(start)
    minutes = (time.perf_counter() - began) * evaluations / 60
    return f", which will take about {minutes:.0f} minutes" if minutes > 1.5 else ""
