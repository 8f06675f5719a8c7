"""A model's posterior and its prior, from the sampler."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes.inference.model import Model, PymcModel
from bayes.inference.posterior import Draws, Posterior, dataset, stream
from bayes.inference.priors import LOG_PRIOR
from bayes.inference.summary import Variables, describe, flatten
from bayes.sampler import UnsupportedModel
from bayes.tables.problems import refuse

PRIOR_CHAINS = 2


def infer(
    model: Model,
    purpose: str = "the model",
    estimate: Callable[[Draws, np.random.Generator], Variables] | None = None,
) -> Posterior:
    """Sample, and derive the model's main estimates, or else those that ``estimate`` gives."""
    from bayes.sampler.run import sample

    rng, (graph, start, absent) = stream(model.settings, purpose), _to_sample(model)
    draws: Draws = {}
    estimates: Variables = {}

    def derive(sampled: Draws) -> np.ndarray:
        draws.update(model.completed(_parameters(sampled, absent), rng))
        estimates.update((estimate or model.estimates)(draws, rng))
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
    return Posterior(draws, estimates, model.coords, summary, *terms, **fared)


def draw_prior(model: Model, draws: int = 200) -> Draws:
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
    drawn = {"prior": named(model, draws) | estimates, "prior_predictive": replicates}
    return draws, replicates, {name: dataset(all_coords(model), each, PRIOR_CHAINS) for name, each in drawn.items()}


def named(model: Model, arrays: Draws, prefix: str = "") -> Variables:
    """Attach the PyMC model's dimensions to arrays of draws. Empty and private ones are left out.

    A name with the ``prefix`` gives the dimensions, where the model has one.
    """
    dims = (model.pymc if model.edited else model.built).named_vars_to_dims | model.built.named_vars_to_dims
    return {
        name: (
            tuple(dims.get(prefix + name) or dims.get(name) or (f"{name}_dim_{i}" for i in range(values.ndim - 1))),
            values,
        )
        for name, values in arrays.items()
        if values.size and not name.startswith("_")
    }


def all_coords(model: Model) -> dict[str, list]:
    return {**(model.pymc if model.edited else model.built).coords, **model.coords}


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
