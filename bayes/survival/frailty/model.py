"""Proportional hazards with a shared gamma frailty (Knox et al. 2013), for the event and for each competing cause.

A person in cluster c and stratum s, with covariates x, has this hazard in the time interval j:

    hazard = z[c] * exp(log_hazard[s, j] + x @ (effect + waves[j] @ wave))
    z[c] ~ Gamma(shape 1 / v, rate 1 / v), where v is the square of frailty_sd
    log_hazard[s, j] = baseline_level + offset + baseline_trend * (standardized time of j) + baseline_shape[s, j]

The offset makes exp(baseline_level) about the event's cumulative hazard over the whole of follow-up. The shapes are
independent. An effect that varies with time has waves: waves[j] holds centred cosines of time, and wave their weights.
Without clusters z is 1. The priors on frailty_sd and variation are half-normal and the others are normal, with their
figures in priors/default.toml. The effects of one factor's levels are correlated, so that no level is special.
`guided_normal` and `shifted_normal` are plain normal variables, sampled in other coordinates. Knox et al. have no
strata, waves or priors, and treat a competing cause as censoring. If the strata are small matched sets, `conditional`
takes the place of all this: it is Cox's partial likelihood within each set, with no baseline hazard and no frailty.

In a sampled cohort there is no frailty. Each person's terms are multiplied by their weight, and the likelihood is
stretched to the width that the sampling implies: see sampling.py.

The covariates are centred and scaled, so ``effect`` is not in their own units. The variable ``coef``, which analysis.py
adds to ``model.pymc``, is. Each cause has its own parameters, apart from baseline_level, and every vector below runs
over the causes, one after another. sums.py adds up the people's terms.
"""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from bayes.inference import Priors, blocks, named_priors
from bayes.sampler import GUIDE, Tensor
from bayes.sampler.sparse import times
from bayes.sampler.transforms import Softplus, guided_normal, shifted_normal
from bayes.survival.frailty.data import CoxSets, events_of
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.sampling import Correction
from bayes.survival.frailty.sums import CellSums, for_each_cause, over_risk_sets


def piecewise(hazards: Hazards, correction: Correction | None, priors: Priors, coords: dict) -> pm.Model:
    """Return the model. A cluster's likelihood is the product of the hazards at its events, times its survival."""
    events = np.array([hazards.events(cause) for cause in range(hazards.data.causes)])
    with pm.Model(coords=coords, check_bounds=False) as model:
        parameters = *_effects(hazards, priors), _log_baseline_hazard(hazards, priors, events)
        sums = CellSums(hazards, *(_stretched(correction, parameters) if correction else parameters))
        # Unseen time is that which a cluster had to survive before its late entry. Without clusters there is none.
        cumulative = sums.cumulative_hazard("exposure", "unseen")
        if hazards.clustered:
            log_survival = _gamma_frailty(priors, events, cumulative, sums.cumulative_hazard("unseen"))
        else:
            log_survival = -cumulative
        into_units = sparse.hstack([blocks(hazards.units)] * len(events))
        pm.Potential("events", times("blocks", into_units, sums.log_hazard_at_events() + log_survival), dims="unit")
    return model


def conditional(hazards: Hazards, sets: CoxSets, efron: bool, priors: Priors, coords: dict) -> pm.Model:
    """Return Cox's partial likelihood: each event's hazard, over the total hazard at risk in its stratum just then.

    The baseline hazard cancels from that ratio, and so does a frailty that the whole stratum shares.
    """
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_hazards, log_totals_at_risk = over_risk_sets(hazards, sets, efron, *_effects(hazards, priors))
        pm.Potential("events", log_hazards - log_totals_at_risk, dims="stratum")
    return model


def _stretched(correction: Correction, parameters: tuple[Tensor, ...]) -> list[Tensor]:
    """Return the effects, waves and log baseline hazards at which a weighted likelihood is evaluated."""
    departure = pt.concatenate(parameters) - pm.Data("weighted_fit", correction.fit)
    fits, stretches = (np.split(each, correction.ends) for each in (correction.fit, correction.stretch))
    return [
        pm.Data(f"fitted_{name}", fit) + times(f"stretch_{name}", stretch, departure)
        for name, fit, stretch in zip(("effect", "wave", "log_hazard"), fits, stretches, strict=True)
    ]


def _gamma_frailty(priors: Priors, events: np.ndarray, cumulative: Tensor, before_entry: Tensor) -> Tensor:
    """Return the log of each cluster's factor, with its frailty integrated out. ``events`` are by cause and cluster.

    For D events and a cumulative hazard H, of which H0 came before a late entry, the factor is

        (1 + v) (1 + 2 v) ... (1 + (D - 1) v) * (1 + v H)^(-1/v - D) * (1 + v H0)^(1/v)
    """
    own, causes = priors["frailty_sd"].variable(), np.arange(len(events))
    sd = pm.Data("competing_frailty_prior_sd", priors["frailty_sd"].sd)
    others = pm.HalfNormal("competing_frailty_sd", sd, dims="cause", default_transform=Softplus())
    variances = pt.concatenate([own[None], others]) ** 2
    v = variances[pm.Data("cause_of_unit", causes.repeat(events.shape[1]))]

    # The products are listed once for every possible D, and each cluster looks up its own.
    products = pt.cumsum(pt.log1p(variances[:, None] * pm.Data("earlier_events", np.r_[0.0, : events.max()])), axis=1)
    log_product = products.ravel()[pm.Data("place_of_product", (events + (events.max() + 1) * causes[:, None]).ravel())]
    shape = 1 / v + pm.Data("cluster_events", events.ravel())
    return log_product - shape * pt.log1p(v * cumulative) + pt.log1p(v * before_entry) / v


def _log_baseline_hazard(hazards: Hazards, priors: Priors, events: np.ndarray) -> Tensor:
    """Each cause's offset is the log of its count of events, over the main event's count and the span of follow-up."""
    offset = np.log(events.sum(axis=1) / events[0].sum() / np.ptp(hazards.data.edges))
    level = priors["baseline_level"].variable() + pm.Data("level_offset", offset.repeat(hazards.steps))
    middles = hazards.varying.middles
    time = np.tile((middles - middles.mean()) / (middles.std() or 1), len(hazards.data.strata))
    level += for_each_cause("trend", [time[:, None]] * len(events), priors["baseline_trend"].variable("any_cause"))
    shape = priors["baseline_shape"].variable("step", form=partial(shifted_normal, shift=level))
    return pm.Deterministic("log_hazard", level + shape, dims="step")


def _effects(hazards: Hazards, priors: Priors) -> tuple[Tensor, Tensor]:
    """Return each column's average effect, and the weights of the waves, which are Normal(0, variation) by term."""
    regression, varying, causes = hazards.regression, hazards.varying, range(hazards.data.causes)
    effect = named_priors.effects(priors, "effect", regression, others=len(causes) - 1)
    sizes = [len(columns) * varying.waves.shape[1] for columns in varying.terms.values()]
    term = np.repeat(np.arange(len(varying.terms)), sizes) + len(varying.terms) * np.c_[causes]
    sd = priors["variation"].variable("varied")[pm.Data("term_of_wave", term.ravel())]
    rough = np.concatenate(
        [hazards.of_cells(events_of(cause)).sum(axis=0) @ hazards.waves_of_kinds**2 for cause in causes]
    )
    return effect, guided_normal("wave", 0, sd, "wave_of", estimate=0, precision=pm.Data(f"{GUIDE}precision", rough))
