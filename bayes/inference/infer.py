"""A model's posterior and its prior, by quadrature where that applies, and otherwise from the sampler."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes.inference.mixture import mixed
from bayes.inference.model import Model, PymcModel
from bayes.inference.posterior import Dims, Draws, Posterior, dataset, stream
from bayes.inference.priors import LOG_PRIOR
from bayes.inference.quadrature import Integrated
from bayes.inference.summary import Variables, describe, flatten
from bayes.remarks import Remark
from bayes.sampler import UnsupportedModel
from bayes.sampler.plan import MAX_GRID_ERROR, Diagnostics
from bayes.tables.problems import refuse

PRIOR_CHAINS = 2
type _Estimate = Callable[[Draws, np.random.Generator], Variables]


def infer(
    model: Model,
    purpose: str = "the model",
    estimate: _Estimate | None = None,
    *,
    brief: bool = False,
    details: bool = False,
    before_details: Callable[[Posterior], None] | None = None,
) -> Posterior:
    """Find the posterior, and derive the model's main estimates, or else those that ``estimate`` gives.

    Set ``brief`` if those need only the parameters that all the units share. Quadrature then draws no others. Set
    ``details`` for the model's further estimates too. Quadrature gives ``before_details`` the posterior without those.
    """
    if model.others:
        return _mixed_over_copies(model, purpose, details)

    def own(draws: Draws, rng: np.random.Generator) -> Variables:
        return model.estimates(draws, rng) | (model.details(draws, rng) if details else {})

    estimate = estimate or own
    if not (quadrature := model.quadrature):
        return _sampled(model, purpose, estimate)
    began, rng, plan = time.perf_counter(), stream(model.settings, purpose), model.settings.plan
    found = quadrature.posterior(plan.chains * plan.draws, rng, brief=brief)
    if found.error <= MAX_GRID_ERROR or model.settings.sampler == "exact":
        seconds = {"compile": 0.0, "sample": time.perf_counter() - began}
        if not before_details:
            return integrated(model, found, estimate(found.draws, rng), quadrature.dims, seconds)
        main = model.estimates(found.draws, rng)
        before_details(integrated(model, found, main, quadrature.dims, seconds))
        return integrated(model, found, main | model.details(found.draws, rng), quadrature.dims, seconds)
    text = (
        f"Numerical integration (quadrature) was not accurate enough for {purpose}, so the posterior was sampled "
        "instead."
    )
    posterior = _sampled(model, purpose, estimate)
    return replace(posterior, notes=[Remark("quadrature_not_used", text), *posterior.notes])


def _mixed_over_copies(model: Model, purpose: str, details: bool) -> Posterior:
    count = len(model.copies)
    if model.edited:
        message = "`model.pymc` holds only the first imputed copy, so edits to it cannot reach the others"
        raise refuse(message, "Fit the model without edits, or select one copy with `where`.")
    if model.settings.draws < count:
        raise refuse(f"each chain has fewer draws than the {count} imputed copies", f"Set `draws` to {count} or more.")
    purposes = (f"{purpose}, in imputed copy {number} of {count}" for number in range(1, count + 1))
    return mixed(model, [infer(*each, details=details) for each in zip(model.copies, purposes, strict=True)])


def integrated(
    model: Model, found: Integrated, estimates: Variables, dims: Dims, seconds: dict[str, float]
) -> Posterior:
    """Return the posterior that independent draws describe."""
    plan, summary = model.settings.plan, describe(estimates, model.coords)
    size, varies = float(plan.chains * plan.draws), summary["upper"] > summary["lower"]
    for name, value in (("ess_bulk", size), ("ess_tail", size), ("r_hat", 1.0)):
        summary[name] = np.where(varies, value, np.nan)
    stats = {"diverging": np.zeros((plan.chains, plan.draws), bool)}
    fared = stats, Diagnostics(0, 1.0, size, size, grid_error=found.error), plan, list[Remark](), seconds
    return Posterior(found.draws, estimates, model.coords, summary, found.log_prior, found.log_likelihood, *fared, dims)


def _sampled(model: Model, purpose: str, estimate: _Estimate) -> Posterior:
    from bayes.sampler.run import sample

    rng, (graph, start, absent) = stream(model.settings, purpose), _to_sample(model)
    draws: Draws = {}
    estimates: Variables = {}

    def derive(sampled: Draws) -> np.ndarray:
        draws.update(model.completed(_parameters(sampled, absent), rng))
        estimates.update(estimate(draws, rng))
        return flatten(estimates, model.coords)[1]

    plan = model.sampling
    try:
        run = sample(graph, plan, rng, constraints=model.constraints, start=start, derive=derive, purpose=purpose)
    except UnsupportedModel as error:
        raise refuse(*error.args) from None
    summary = describe(estimates, model.coords)
    summary[run.mixing.columns] = run.mixing.to_numpy()
    stated = {name.removeprefix(LOG_PRIOR): each for name, each in run.outputs["draw"].items() if LOG_PRIOR in name}
    fared = {name: getattr(run, name) for name in ("stats", "diagnostics", "plan", "notes", "seconds")}
    terms = run.outputs["prior"] | stated, run.outputs["likelihood"]
    return Posterior(draws, estimates, model.coords, summary, *terms, **fared, dims=_dims_in_pymc(model))


def draw_prior(model: Model, draws: int = 200) -> Draws:
    if quadrature := model.quadrature:
        return quadrature.prior(PRIOR_CHAINS * draws, stream(model.settings, "the prior"))
    from bayes.sampler.run import sample_prior

    plan = replace(model.settings.plan, chains=PRIOR_CHAINS, tune=150, draws=draws, progress=False, low_rank_limit=0)
    seed, (graph, start, absent) = int(stream(model.settings, "the prior").integers(2**63)), _to_sample(model)
    values, at = sample_prior(graph, plan, seed, model.constraints, start)
    if not model.edited:
        values = model.redrawn(values, at, stream(model.settings, "the prior, directly"))
    return _parameters(at(values), absent)


def prior_predictive(model: Model) -> tuple[Draws, Variables, dict[str, xr.Dataset]]:
    """Return draws from the prior, the data that they predict, and both again as ArviZ's groups."""
    draws, rng = draw_prior(model), stream(model.settings, "prior replicates")
    with np.errstate(over="ignore"):  # a wide prior does reach figures too large for a float, and should say so
        draws = model.completed(draws, rng)
        estimates, replicates = model.estimates(draws, rng), model.replicate(draws, rng)
    drawn = {"prior": named(dims_of(model), draws) | estimates, "prior_predictive": replicates}
    groups = {name: dataset(all_coords(model), model.kept(each, ()), PRIOR_CHAINS) for name, each in drawn.items()}
    return draws, replicates, groups


def named(dims: Dims, arrays: Draws, prefix: str = "") -> Variables:
    """Attach their dimensions to arrays of draws. Empty and private ones are left out.

    A name with the ``prefix`` gives the dimensions, where the model has one.
    """
    return {
        name: (
            tuple(dims.get(prefix + name) or dims.get(name) or (f"{name}_dim_{i}" for i in range(values.ndim - 1))),
            values,
        )
        for name, values in arrays.items()
        if values.size and not name.startswith("_")
    }


def free_parameters(model: Model, posterior: Posterior) -> list[str]:
    """Return the parameters from which PyMC works out the others. Quadrature has no graph to ask, so it gives all."""
    if posterior.diagnostics.method == "quadrature":
        return list(posterior.draws)
    return [each.name for each in _in_use(model).free_RVs]


def dims_of(model: Model) -> Dims:
    return quadrature.dims if (quadrature := model.quadrature) else _dims_in_pymc(model)


def all_coords(model: Model) -> dict[str, list]:
    if model.quadrature:
        return model.coords
    return {**_in_use(model).coords, **model.coords}


def _dims_in_pymc(model: Model) -> Dims:
    return _in_use(model).named_vars_to_dims | model.built.named_vars_to_dims


def _in_use(model: Model) -> PymcModel:
    """Return the user's PyMC model if they have edited it, and otherwise the model as it was built."""
    return model.pymc if model.edited else model.built


def _to_sample(model: Model) -> tuple[PymcModel, dict, list[str]]:
    """Return the PyMC model with the user's edits, its start, and the parameters that it has only as empty data."""
    if not model.edited:
        return model.built, model.start(), []
    if model.as_built.only_data_differ(model.pymc):  # which need not be compiled again
        graph = model.build()
        for name in model.as_built.changes(model.pymc):
            graph[name].set_value(model.pymc[name].get_value())
        return graph, model.start(), []
    absent = [each.name for each in model.built.free_RVs if model.pymc[each.name] not in model.pymc.free_RVs]
    return model.pymc, {name: value for name, value in model.start().items() if name not in absent}, absent


def _parameters(sampled: Draws, absent: list[str]) -> Draws:
    empty = dict.fromkeys(absent, np.zeros((len(next(iter(sampled.values()))), 0)))
    return empty | {name: values for name, values in sampled.items() if not name.startswith(LOG_PRIOR)}
