"""The model of rates: the crude rate of each group, and regressions on the rows.

Each variable of `by`, and each regression, is a separate analysis of the same events.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors, named_priors
from bayes.sampler import GUIDE, Tensor
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal
from bayes.survival.rates import row_model
from bayes.survival.rates.data import RateData
from bayes.survival.rates.structure import CRUDE, Structure


def build(structure: Structure, priors: Priors, coords: dict[str, Any]) -> pm.Model:
    with pm.Model(coords=coords, check_bounds=False) as model:
        if structure.adjusted:
            row_model.regression(structure, structure.adjusted, _adjusted_effects(structure, priors), priors)
        for layout in structure.within.values():
            effect = priors[f"{layout.prefix}effect"].correlated(f"{layout.prefix}group", _alike(layout.x.shape[1]))
            row_model.regression(structure, layout, effect, priors)
        _crude_rates(structure, priors, _extra_variance(structure, priors, model))
    return model


def _adjusted_effects(structure: Structure, priors: Priors) -> Tensor | None:
    effects = []
    if structure.regression:
        effects.append(named_priors.effects(priors, "adjusted_effect", structure.regression))
    if structure.series and structure.series.columns:
        effects.append(priors["series_effect"].variable("series_column"))
    return pt.concatenate(effects) if effects else None


def _alike(count: int) -> np.ndarray:
    """Contrasts with one reference correlate by 1/2, so that the reference is like any other group."""
    return (np.eye(count) + 1) / 2


def _extra_variance(structure: Structure, priors: Priors, model: pm.Model) -> Tensor | None:
    """Return the variance that rows and clusters add to the logarithm of each group's observed rate."""
    if not structure.crude_widened:
        return None
    main, (of_rows, of_clusters) = structure.main, structure.shares()
    if structure.replicates:
        squared = row_model.replicate_rows(CRUDE, structure.replicates, priors) * pm.Data("share_of_rows", of_rows)
    elif main and structure.drifts:
        steps, pairs = structure.neighbours
        correlations = pt.exp(-pt.softplus(-model[f"{main.prefix}autocorrelation"]) * pm.Data("steps", steps * 1.0))
        squared = model[f"{main.prefix}dispersion"] * times("pairs", pairs, correlations)
    else:
        assert main is not None
        between = pt.expm1(pt.minimum(model[f"{main.prefix}cluster_sd"] ** 2, 100))
        squared = between * pm.Data("share_of_clusters", of_clusters)
        if main.dispersed:
            squared += model[f"{main.prefix}dispersion"] * pm.Data("share_of_rows", of_rows)
    return pm.Deterministic("extra_variance", pt.log1p(squared) + 1e-12, dims="group")


def _crude_rates(structure: Structure, priors: Priors, extra_variance: Tensor | None) -> None:
    """A group's events are Poisson at a rate that lies about its long-run rate, symmetrically on the log scale.

    So extra variation widens the interval, and leaves it centred on total events over total person-time.
    """
    data = structure.data
    counts, years = data.groups["events"].to_numpy(np.int64), data.groups["person_years"].to_numpy(float)
    log_rate = priors["log_rate"].variable("grouping")[pm.Data("variable_of_group", data.variable)]
    log_rate += _contrasts(data, priors)
    if data.pooled or extra_variance is not None:
        observed = pm.Data(f"{GUIDE}log_rate", np.log((counts + 0.5) / years))
        precision = pm.Data(f"{GUIDE}events", counts.astype(float))
    if data.pooled:
        own = pm.Data("pooled_groups", np.flatnonzero(data.is_pooled))
        variable = [data.pooled.index(name) for name in data.groups["variable"][data.is_pooled]]
        spread = priors["group_sd"].variable("pooled_grouping")[pm.Data("variable_of_pooled", np.array(variable))]
        known = precision if extra_variance is None else precision / (1 + precision * extra_variance)
        pooled = guided_normal(
            "pooled_log_rate", log_rate[own], spread, "pooled_group", estimate=observed[own], precision=known[own]
        )
        log_rate = log_rate[own].set(pooled)
    rate = pm.Deterministic("yearly_rate", pt.exp(log_rate), dims="group")
    if extra_variance is not None:
        spread = pt.sqrt(extra_variance)
        rate = pt.exp(
            guided_normal("realized_log_rate", log_rate, spread, "group", estimate=observed, precision=precision)
        )
    person_years = pm.Data("person_years", years, dims="group")
    pm.Poisson("events", rate * person_years, observed=pm.Data("counted", counts, dims="group"), dims="group")


def _contrasts(data: RateData, priors: Priors) -> Tensor:
    """Return each group's distance from the mean log rate of its variable, which is 0 for a pooled group."""
    own, years = data.contrasted, data.groups["person_years"].to_numpy(float)
    same = np.equal.outer(data.variable, data.variable[own])
    shares = years[own] / np.bincount(data.variable, years)[data.variable[own]]
    about_mean = np.equal.outer(np.arange(len(years)), own) - same * shares
    return times("about_mean", about_mean, priors["effect"].correlated(data.contrast_dim, same[own] * _alike(len(own))))
