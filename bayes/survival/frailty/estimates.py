"""Coefficients and replicated events, derived from the draws."""

import numpy as np
import pandas as pd

from bayes.inference import Estimate, Variables, band, blocks, few_at_a_time, finite_exp, summing
from bayes.survival.frailty.hazards import Cause, Hazards, bounded_exp
from bayes.survival.waves import differs


def coefficients(hazards: Hazards, causes: list[Cause], moments: np.ndarray) -> Variables:
    """Return each constant effect, each varying one on average and at the ``moments``, and the competing causes'."""
    regression, varying, own = hazards.regression, hazards.varying, causes[0]
    every = regression.estimates(own.effect, "hazard_ratio")
    found: Variables = {}
    moves = np.isin(list(regression.weights), varying.names)
    for dim, suffix, chosen in (("term", "", ~moves), ("varying_term", "_average", moves)):
        if chosen.any():
            found |= {name + suffix: ((dim,), every[name][1][:, chosen]) for name in ("coef", "hazard_ratio")}
    found |= {name: values for name, values in every.items() if name.startswith("contrast")}
    if moves.any():
        curves = np.stack([np.c_[own.effect, own.wave] @ varying.at(name, moments).T for name in varying.names], 1)
        found["coef_at_time"] = (("varying_term", "moment"), curves)
        found["hazard_ratio_at_time"] = (("varying_term", "moment"), finite_exp(curves))
    if regression.weights and len(causes) > 1:
        others = np.stack([regression.estimates(each.effect, "")["coef"][1] for each in causes[1:]], 1)
        found["competing_coef"] = (("cause", "any_term"), others)
        found["competing_hazard_ratio"] = (("cause", "any_term"), finite_exp(others))
    return found


def baseline_at_zero(hazards: Hazards, causes: list[Cause]) -> np.ndarray:
    """Return each cause's hazard at reference levels, with numbers at 0."""
    zero = -hazards.regression.scaled_centre
    interval = np.arange(hazards.steps) % hazards.data.intervals
    waves = hazards.varying.columns(np.tile(zero, (hazards.steps, 1)), interval)
    logs = [each.log_hazard + (each.effect @ zero)[:, None] + each.wave @ waves.T for each in causes]
    return finite_exp(np.hstack(logs))


def varying_curves(hazards: Hazards, cause: Cause, cox: Estimate | None, waves: int) -> pd.DataFrame:
    """Return each varying coefficient in each interval. It ``differs`` where a band for the whole curve of its
    departure from its average excludes 0."""
    varying, tables = hazards.varying, []
    for name in varying.names:
        weights = varying.at(name, varying.middles)
        curve = np.c_[cause.effect, cause.wave] @ weights.T
        table = pd.DataFrame({"term": name, "time": varying.middles} | band(curve))
        table["cox"] = cox.combine(varying.at(name, varying.middles, waves))[0] if cox else np.nan
        table["differs"] = differs(cause.wave @ weights[:, cause.effect.shape[1] :].T)
        tables.append(table)
    return pd.concat(tables) if tables else pd.DataFrame()


def observed(hazards: Hazards) -> np.ndarray:
    return np.rint(blocks(hazards.units) @ hazards.events()).astype(int)


def replicate(hazards: Hazards, cause: Cause, rng: np.random.Generator) -> np.ndarray:
    """Draw events for new units with the same covariates and time at risk, in blocks."""
    dealt, runs = blocks(hazards.units), []
    if sets := hazards.data.conditional:
        rows = hazards.cox_rows(sets, 0, None)
        dealt = dealt @ summing(rows.group, hazards.units)
        for run in few_at_a_time(len(cause), len(rows.x)):
            relative = bounded_exp(rows.x @ np.c_[cause.effect[run], cause.wave[run]].T)
            jumps = rows.risk.by_step[:, None] / np.maximum(rows.risk.at_risk(relative), 1e-9 * relative.max(axis=0))
            runs.append(dealt @ (relative * rows.risk.while_at_risk(jumps)))
    elif hazards.clustered:
        pairs = zip(hazards.cumulative(cause, "exposure"), hazards.cumulative(cause, "unseen"), strict=True)
        for (run, expected), (_, unseen) in pairs:
            shape = 1 / np.asarray(cause.variance)[run]
            runs.append(dealt @ (expected * rng.gamma(shape, size=expected.shape) / (shape + unseen)))
    else:
        runs = [dealt @ expected for _, expected in hazards.cumulative(cause, "exposure")]
    return rng.poisson(np.hstack(runs).T.clip(0, 1e15))
