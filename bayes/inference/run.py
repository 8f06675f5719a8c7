"""One whole analysis: sample, predict, check, and gather the results."""

import copy
import secrets
import time
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

# It inspects the whole call stack on import, which is slow from deep inside nutpie's own imports.
import arviz_base  # noqa: F401
import numpy as np
import pandas as pd
import xarray as xr

from bayes.inference import checks, sensitivity
from bayes.inference.fit import Fit
from bayes.inference.model import Model
from bayes.inference.posterior import Posterior, infer, stream
from bayes.inference.prior_predictive import CHAINS, PriorDraws, predict_from_prior
from bayes.inference.results import FORMAT, plain, with_wald_limits
from bayes.inference.settings import Settings
from bayes.inference.summary import Diagnostics, Variables, flatten
from bayes.tables import remarks

_LIBRARIES = ("bayes-events", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas")


def run(model: Model, settings: Settings) -> Fit:
    began = time.perf_counter()
    if settings.seed is None:
        settings = settings.replace(seed=secrets.randbelow(2**31))
    built = model.pymc
    priors, edits = model.as_built.priors_now(built, model.priors)
    if priors != model.priors:
        model = copy.copy(model)
        model.priors = priors
    posterior = infer(model, settings)
    replicates = model.replicate(posterior.draws, stream(settings, "replicates"))
    # Companion models resemble this one, so any care that it needed spares each of them a failed run.
    findings = model.findings(posterior, replicates, settings.replace(target_accept=posterior.settings.target_accept))
    idata = _tree(model, posterior, replicates, findings.companions)
    if not getattr(settings, "laplace", False):  # where each evaluation is slow, so is sampling the prior
        prior = predict_from_prior(model, settings)
        idata = idata.assign({name: xr.DataTree(group) for name, group in _prior_groups(model, prior).items()})
        findings.tables |= _prior_checks(model, prior, posterior)
    names, values = flatten(posterior.estimates, model.coords)
    headline = {name: values[:, names.index(name)].reshape(settings.chains, -1) for name in model.headline}
    findings.tables["power_scaling"] = scaled = sensitivity.power_scaling(idata, headline)
    findings.warnings += sensitivity.prior_warnings(scaled, model)

    posteriors = [posterior, *findings.companions.values()]
    diagnostics = Diagnostics.worst(each.diagnostics for each in posteriors)
    warnings = [*findings.warnings, *remarks.placed(model.notes, "data"), *edits]
    if not diagnostics.converged:
        faults = " and ".join(diagnostics.faults())
        remedy = "Try more draws." if diagnostics.k_hat is None else "Sample exactly, without `laplace`."
        warnings.insert(0, remarks.doubt(f"NOT CONVERGED: {faults}. Do not report these estimates. {remedy}"))
    warnings += remarks.placed((note for each in posteriors for note in each.notes), "diagnostics")
    warned: dict[str, Any] = {}
    remarks.add_to(warned, warnings)
    summary = model.refine(pd.concat([each.summary for each in posteriors]), posterior)
    results = {
        "format": FORMAT,
        "model": model.name,
        "estimates": summary.reset_index(),
        "frequentist": [with_wald_limits(row) for row in findings.frequentist],
        "diagnostics": {
            "converged": diagnostics.converged,
            **{name: value for name, value in asdict(diagnostics).items() if name != "k_hat" or value is not None},
            "draws": posterior.settings.draws,
            "chains": settings.chains,
        },
        "sensitivity": [],
        **warned,
        "tables": findings.tables,
        "settings": settings.to_dict(),
        "priors": [asdict(prior) | {"implies": prior.implies()} for prior in model.used_priors().values()],
        "versions": {name: version(name) for name in _LIBRARIES},
    }
    results["seconds"] = {
        "read": model.read_seconds,
        **{stage: sum(each.seconds[stage] for each in posteriors) for stage in posterior.seconds},
        "total": model.read_seconds + time.perf_counter() - began,
    }
    fit = model.fit_type(model, idata, plain(results))
    if settings.sensitivity:
        fit.sensitivity()
    return fit


def prior_tree(model: Model, settings: Settings) -> xr.DataTree:
    groups = _prior_groups(model, predict_from_prior(model, settings))
    return xr.DataTree.from_dict(groups | {"observed_data": dataset(model.coords, model.observed())})


def _prior_groups(model: Model, prior: PriorDraws) -> dict[str, xr.Dataset]:
    coords = {**model.pymc.coords, **model.coords}
    return {
        "prior": dataset(coords, named(model, prior.draws) | prior.estimates, CHAINS),
        "prior_predictive": dataset(coords, prior.replicates, CHAINS),
    }


def _prior_checks(model: Model, prior: PriorDraws, posterior: Posterior) -> dict[str, pd.DataFrame]:
    labels, observed = flatten(
        {name: (dims, values[None]) for name, (dims, values) in model.observed().items()}, model.coords
    )
    labels = [label.partition("[")[2][:-1] for label in labels]
    return {
        "learning": sensitivity.learning(model, prior.draws, posterior.draws),
        "prior_predictive_check": checks.compare(labels, observed[0], flatten(prior.replicates, model.coords)[1]),
    }


def _tree(model: Model, posterior: Posterior, replicates: Variables, companions: dict[str, Posterior]) -> xr.DataTree:
    chains, coords = posterior.settings.chains, {**model.pymc.coords, **model.coords}
    # Power-scaling must reach top-level priors and constraints alone, never the hierarchy below them.
    top_level = {*model.used_priors(), *model.constraints}
    scaled = {name: logp for name, logp in posterior.log_prior.items() if name in top_level}
    own = dict(posterior.log_likelihood)
    added = {name: own.pop(name) for name in model.additions if name in own}
    groups = {
        "posterior": dataset(coords, named(model, posterior.draws) | posterior.estimates, chains),
        "sample_stats": dataset(coords, {name: ((), v.ravel()) for name, v in posterior.stats.items()}, chains),
        "log_likelihood": dataset(coords, model.pointwise(own) | named(model, added), chains),
        "log_prior": dataset(coords, named(model, scaled), chains),
        "posterior_predictive": dataset(coords, replicates, chains),
        "observed_data": dataset(coords, model.observed()),
    }
    groups |= {name: dataset(other.coords, other.estimates, chains) for name, other in companions.items()}
    return xr.DataTree.from_dict(groups)


def named(model: Model, arrays: dict[str, np.ndarray]) -> Variables:
    """Attach the PyMC model's dimensions to arrays of draws. Empty and private ones are left out."""
    dims = model.pymc.named_vars_to_dims
    return {
        name: (tuple(dims.get(name) or (f"{name}_dim_{i}" for i in range(values.ndim - 1))), values)
        for name, values in arrays.items()
        if values.size and not name.startswith("_")
    }


def dataset(labels: dict[str, Any], variables: Variables, chains: int | None = None) -> xr.Dataset:
    """Label arrays for ArviZ. With ``chains``, their first axis is split into chain and draw."""
    if chains:
        variables = {
            name: (("chain", "draw", *dims), values.reshape(chains, len(values) // chains, *values.shape[1:]))
            for name, (dims, values) in variables.items()
        }
    data = xr.Dataset(variables)
    return data.assign_coords(
        {
            dim: np.array(labels[str(dim)]) if labels.get(str(dim)) else np.arange(size)
            for dim, size in data.sizes.items()
        }
    )
