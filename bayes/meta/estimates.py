"""Estimates and warnings that both kinds of meta-analysis derive from their draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from bayes.inference.posterior import Draws
from bayes.inference.summary import Variables, interval
from bayes.meta.arms import ArmData
from bayes.report.words import listing, plural

FEW_TRIALS = 3


def pooled(draws: Draws, ratio: str, rng: np.random.Generator) -> Variables:
    """Return the pooled effect, and the effect in a new trial, for the ratio named."""
    effect, tau = draws[f"log_{ratio}"], draws["tau"]
    new = effect + tau * rng.standard_normal(len(tau))
    scalars = {
        f"log_{ratio}": effect,
        "tau": tau,
        ratio: np.exp(effect),
        f"log_{ratio}_new_trial": new,
        f"{ratio}_new_trial": np.exp(new),
    }
    return {name: ((), values) for name, values in scalars.items()}


def with_probability_of_benefit(summary: pd.DataFrame, effect: np.ndarray) -> pd.DataFrame:
    """Add the posterior probability that the pooled ratio is below 1. It has no interval of its own."""
    row = pd.DataFrame({"mean": [np.mean(effect < 0)]}, index=pd.Index(["probability_of_benefit"], name="name"))
    return pd.concat([summary[:3], row, summary[3:]])


def correlation_table(data: ArmData, r: np.ndarray, r_hyp: np.ndarray, r_scale: float) -> pd.DataFrame:
    """Return each trial's r beside r_hyp, marking those that the data keep far from it."""
    median, (lower, upper) = np.median(r, axis=0), interval(r)
    far = (np.abs(logit(median) - logit(r_hyp)) > 2 * r_scale) & (np.abs(median - r_hyp) > 0.05)
    columns = {"r_hyp": r_hyp, "median": median, "lower": lower, "upper": upper, "far": far}
    return pd.DataFrame({"trial": data.trials["trial"], **columns})


def warnings(data: ArmData, correlations: pd.DataFrame) -> list[str]:
    found = []
    if len(data.trials) <= FEW_TRIALS:
        found.append(
            f"With {plural(len(data.trials), 'trial')}, the prior decides tau, and with it the width of the "
            "pooled and predicted intervals."
        )
    far = correlations[correlations["far"]]
    if len(far):
        named = [f"{row.trial} ({row.median:.2f} against {row.r_hyp:.2f})" for row in far.itertuples()]
        found.append(f"The data keep r far from r_hyp in {listing(named)}: that correlation does not fit there.")
    return found


def at_each_r_hyp(model: Any) -> dict[str, Any]:
    """Return the model at Ellis's three values of r_hyp, each applied to every trial."""
    data = model.data
    if data.trials["r_hyp"].notna().any():
        data = replace(data, trials=data.trials.assign(r_hyp=np.nan))
    return {f"r_hyp={value}": model.variant(data, r_hyp=value) for value in (0.1, 0.3, 0.5)}
