"""Proportional hazards for each cause: piecewise-constant, with a shared gamma frailty integrated out (Knox et al.
2013), or with the strata's baselines conditioned out."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from bayes.inference.priors import Priors
from bayes.inference.units import blocks, summing
from bayes.sampler import GUIDE
from bayes.sampler.sparse import times
from bayes.sampler.transforms import Softplus, guided_normal, shifted_normal
from bayes.survival.cox import tied_events
from bayes.survival.frailty.data import CoxSets, events_of
from bayes.survival.frailty.hazards import Hazards


def piecewise(hazards: Hazards, priors: Priors, coords: dict) -> pm.Model:
    """Return the model. Every vector runs over the causes, one after another.

    A cluster with D events and cumulative hazard H, of which H0 came before a late entry, contributes its
    events' hazards times  prod(1 + j v, j < D) * (1 + v H)^(-1/v - D) * (1 + v H0)^(1/v),  for variance v.
    """
    causes, of_unit = range(hazards.data.causes), summing(hazards.unit)
    counts = np.array([hazards.events(cause) for cause in causes])
    events = [hazards.of_cells(events_of(cause)) for cause in causes]

    def each(name: str, matrix: Any, vector: Any, *, tall: bool = False) -> Any:
        return times(name, _diagonal(matrix if isinstance(matrix, list) else [matrix] * len(causes)), vector, tall=tall)

    def accumulated(name: str, time: Any, groups: Any) -> Any:
        """Return each unit's hazard at average frailty, added up over these groups' time by kind."""
        of_groups = each(f"{name}_patterns", sparse.csr_array(summing(hazards.pattern).T)[groups], relative, tall=True)
        return each(f"{name}_units", of_unit[:, groups], of_groups * each(name, time[groups], kind, tall=True))

    with pm.Model(coords=coords, check_bounds=False) as model:
        effect, wave = _effects(hazards, priors)
        commonness = np.log(counts.sum(axis=1) / counts[0].sum() / np.ptp(hazards.data.edges))
        level = priors["baseline_level"].variable() + pm.Data("level_offset", commonness.repeat(hazards.steps))
        trend = priors["baseline_trend"].variable("any_cause")
        scores = np.tile(_standard_scores(hazards.varying.middles), len(hazards.data.strata))
        level += each("trend", scores[:, None], trend)
        shape = priors["baseline_shape"].variable("step", form=partial(shifted_normal, shift=level))
        log_hazard = pm.Deterministic("log_hazard", level + shape, dims="step")

        log_relative = each("design", hazards.regression.scaled, effect)
        log_kind = each("steps", summing(hazards.step_of_kinds, hazards.steps).T, log_hazard)
        log_kind += each("waves", hazards.waves_of_kinds, wave)
        relative, kind = pt.exp(log_relative), pt.exp(log_kind)

        by_pattern = [of_unit @ summing(hazards.pattern, weights=counted.sum(axis=1)).T for counted in events]
        at_events = each("events_by_pattern", by_pattern, log_relative)
        at_events += each("events_by_kind", [of_unit @ counted for counted in events], log_kind)
        cumulative = accumulated("exposure", hazards.of_cells("exposure", "unseen"), slice(None))

        if hazards.clustered:
            own = priors["frailty_sd"].variable()
            sd = pm.Data("competing_frailty_prior_sd", priors["frailty_sd"].sd)
            others = pm.HalfNormal("competing_frailty_sd", sd, dims="cause", default_transform=Softplus())
            variances = pt.concatenate([own[None], others]) ** 2
            variance = variances[pm.Data("cause_of_unit", np.repeat(causes, hazards.units))]
            earlier = pm.Data("earlier_events", np.r_[0.0, np.arange(counts.max())])
            products = pt.cumsum(pt.log1p(variances[:, None] * earlier), axis=1).ravel()
            survival = products[pm.Data("place_of_product", (counts + (counts.max() + 1) * np.c_[causes]).ravel())]
            before_entry = hazards.of_cells("unseen")
            unseen = accumulated("unseen", before_entry, np.flatnonzero(np.diff(before_entry.indptr)))
            survival += pt.log1p(variance * unseen) / variance
            shapes = 1 / variance + pm.Data("cluster_events", counts.ravel())
            survival -= shapes * pt.log1p(variance * cumulative)
        else:
            survival = -cumulative
        dealt = sparse.hstack([blocks(hazards.units)] * len(causes))
        pm.Potential("events", times("blocks", dealt, at_events + survival), dims="unit")
    return model


def conditional(hazards: Hazards, sets: CoxSets, efron: bool, priors: Priors, coords: dict) -> pm.Model:
    """Return Cox's partial likelihood: each event's hazard, over the total hazard at risk in its stratum just then."""
    rows = [hazards.cox_rows(sets, cause, None) for cause in range(hazards.data.causes)]
    stratum, dealt = hazards.data.groups["stratum"].to_numpy(), blocks(len(hazards.data.strata))
    parts: dict[str, list[Any]] = {name: [] for name in ("changes", "reach", "lost", "at_events", "of_event")}
    for each in rows:
        step, lost = tied_events(each.risk.by_step, efron)
        parts["changes"].append(each.risk.matrix.T)
        parts["reach"].append(summing(step, each.risk.matrix.shape[1]).T)
        parts["lost"].append(summing(step, len(sets.steps), lost).T @ each.risk.events.T)
        parts["at_events"].append(dealt @ summing(stratum[each.group], dealt.shape[1], each.risk.by_group))
        parts["of_event"].append(dealt @ summing(sets.steps["stratum"].to_numpy()[step], dealt.shape[1]))

    with pm.Model(coords=coords, check_bounds=False) as model:
        effect, wave = _effects(hazards, priors)
        width = len(hazards.regression.scale)
        linear = times("design", _diagonal([each.x[:, :width] for each in rows]), effect)
        linear += times("waves", _diagonal([each.x[:, width:] for each in rows]), wave)
        relative = pt.exp(linear)
        at_risk = -pt.cumsum(times("changes", _diagonal(parts["changes"]), relative))
        totals = times("reach", _diagonal(parts["reach"]), at_risk)
        totals -= times("lost", _diagonal(parts["lost"]), relative)
        own = times("at_events", sparse.hstack(parts["at_events"]), linear)
        against = times("of_event", sparse.hstack(parts["of_event"]), pt.log(pt.maximum(totals, 1e-300)))
        pm.Potential("events", own - against, dims="stratum")
    return model


def _standard_scores(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1)


def _effects(hazards: Hazards, priors: Priors) -> tuple[Any, Any]:
    """Return each column's average effect, and the weights of the waves of those that vary."""
    regression, varying, causes = hazards.regression, hazards.varying, range(hazards.data.causes)
    effect = priors["effect"].correlated("column", np.kron(np.eye(len(causes)), regression.prior_covariance))
    sizes = [len(columns) * varying.waves.shape[1] for columns in varying.terms.values()]
    term = np.repeat(np.arange(len(varying.terms)), sizes) + len(varying.terms) * np.c_[causes]
    sd = priors["variation"].variable("varied")[pm.Data("term_of_wave", term.ravel())]
    rough = np.concatenate(
        [hazards.of_cells(events_of(cause)).sum(axis=0) @ hazards.waves_of_kinds**2 for cause in causes]
    )
    return effect, guided_normal("wave", 0, sd, "wave_of", estimate=0, precision=pm.Data(f"{GUIDE}precision", rough))


def _diagonal(matrices: list[Any]) -> sparse.csr_array:
    return sparse.block_diag([sparse.csr_array(each) for each in matrices], format="csr")
