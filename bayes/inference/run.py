"""One whole analysis: sample, predict, check, and gather the results."""

import secrets
import time
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes.inference.fit import Fit
from bayes.inference.model import Model
from bayes.inference.posterior import Posterior, infer, stream
from bayes.inference.results import FORMAT, plain
from bayes.inference.settings import Settings
from bayes.inference.summary import Diagnostics, Variables, Z

_LIBRARIES = ("bayes-events", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas")


def run(model: Model, settings: Settings) -> Fit:
    began = time.perf_counter()
    if settings.seed is None:
        settings = settings.replace(seed=secrets.randbelow(2**31))
    posterior = infer(model, settings)
    replicates = model.replicate(posterior.draws, stream(settings, "replicates"))
    findings = model.findings(posterior, replicates, settings)

    posteriors = [posterior, *findings.companions.values()]
    diagnostics = Diagnostics.worst(each.diagnostics for each in posteriors)
    warnings = [*findings.warnings, *model.notes]
    if not diagnostics.converged:
        faults = " and ".join(diagnostics.faults())
        remedy = "Try more draws." if diagnostics.k_hat is None else "Sample exactly, without `laplace`."
        warnings.insert(0, f"NOT CONVERGED: {faults}. Do not report these estimates. {remedy}")
    summary = model.refine(pd.concat([each.summary for each in posteriors]), posterior)
    results = {
        "format": FORMAT,
        "model": model.name,
        "estimates": summary.reset_index(),
        "frequentist": [_with_interval(row) for row in findings.frequentist],
        "diagnostics": {
            "converged": diagnostics.converged,
            **{name: value for name, value in asdict(diagnostics).items() if name != "k_hat" or value is not None},
            "draws": posterior.settings.draws,
            "chains": settings.chains,
        },
        "sensitivity": [],
        "warnings": warnings + [note for each in posteriors for note in each.notes],
        "tables": findings.tables,
        "settings": settings.to_dict(),
        "priors": [asdict(prior) | {"implies": prior.implies()} for prior in model.used_priors().values()],
        "versions": {name: version(name) for name in _LIBRARIES},
    }
    idata = _tree(model, posterior, replicates, findings.companions)
    results["seconds"] = {
        "read": model.read_seconds,
        **{stage: sum(each.seconds[stage] for each in posteriors) for stage in posterior.seconds},
        "total": model.read_seconds + time.perf_counter() - began,
    }
    return model.fit_type(model, idata, plain(results))


def _with_interval(row: dict[str, Any]) -> dict[str, Any]:
    """Add Wald limits unless the method gave its own."""
    estimate, margin = float(row["estimate"]), Z * float(row["se"])
    return row | {"lower": row.get("lower", estimate - margin), "upper": row.get("upper", estimate + margin)}


def _tree(model: Model, posterior: Posterior, replicates: Variables, companions: dict[str, Posterior]) -> xr.DataTree:
    chains, coords = posterior.settings.chains, {**model.pymc.coords, **model.coords}
    # Power-scaling must reach top-level priors and constraints alone, never the hierarchy below them.
    scaled = {name: logp for name, logp in posterior.log_prior.items() if name in (*model.priors, *model.constraints)}
    groups = {
        "posterior": dataset(coords, named(model, posterior.draws) | posterior.estimates, chains),
        "sample_stats": dataset(coords, {name: ((), v.ravel()) for name, v in posterior.stats.items()}, chains),
        "log_likelihood": dataset(coords, model.pointwise(posterior.log_likelihood), chains),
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
