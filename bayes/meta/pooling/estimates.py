"""Estimates and warnings that the meta-analyses derive from their draws."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Prior, Regression, Results, Variables, Z
from bayes.meta.arms import ArmData
from bayes.meta.pooling.moderators import level_means
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, plural
from bayes.tables.problems import refuse

FEW_TRIALS = 3
_HELD_BACK = 0.5
"""The pull of the prior on a clear effect, in posterior SDs, from which it is a doubt."""


def pooled(draws: Draws, subject: Subject, rng: np.random.Generator) -> Variables:
    """Return the pooled effect, and the effect in a new trial."""
    effect, tau = draws[subject.effect], draws["tau"]
    new = effect + tau * rng.standard_normal(len(tau))
    scalars = {
        subject.effect: effect,
        "tau": tau,
        subject.shown: subject.natural(effect),
        f"{subject.effect}_new_trial": new,
        f"{subject.shown}_new_trial": subject.natural(new),
    }
    return {name: ((), values) for name, values in scalars.items()}


def coefficients(effect: Any, slopes: Any, regression: Regression) -> Any:
    """Return the intercept at covariates of 0, and then each term's coefficient. It takes arrays or tensors."""
    weights = np.vstack([-regression.scaled_centre, regression.to_terms])
    return effect[..., None] * np.eye(len(weights))[0] + slopes @ weights.T


def by_subgroup(draws: Draws, subject: Subject, regression: Regression) -> Variables:
    """Return the effect at each level of each categorical covariate."""
    if not (groups := list(level_means(regression).values())):
        return {}
    own = draws[subject.effect][:, None] + draws["moderator"] @ np.transpose(groups)
    return {f"subgroup_{subject.shown}": (("subgroup",), subject.natural(own))}


def shares(data: ArmData, pooling: Pooling, covariance: np.ndarray, tau: np.ndarray) -> pd.DataFrame:
    """Return each comparison's approximate weight in the posterior: its share in a GLS mean, at the median tau."""
    weights = np.linalg.solve(covariance + np.median(tau) ** 2 * pooling.correlation, np.ones(len(covariance)))
    return pd.DataFrame({"comparison": data.comparisons, "weight": weights / weights.sum()})


def with_probability_of_benefit(summary: pd.DataFrame, benefit: np.ndarray) -> pd.DataFrame:
    """Add the posterior probability that the pooled effect is a benefit. It has no interval of its own."""
    row = pd.DataFrame({"mean": [np.mean(benefit > 0)]}, index=pd.Index(["probability_of_benefit"], name="name"))
    return pd.concat([summary[:3], row, summary[3:]])


def few(data: ArmData, random: bool, empirical: bool) -> list[Remark]:
    if not random or len(data.trials) > FEW_TRIALS:
        return []
    text = (
        f"With {plural(len(data.trials), 'trial')}, the prior decides tau, and with it the width of the pooled and "
        "predicted intervals."
    )
    return [Remark("few_trials", text).doubt_if(len(data.trials) < FEW_TRIALS and not empirical)]


def held_back(summary: pd.DataFrame, names: list[str], prior: Prior) -> list[Remark]:
    """Doubt an effect that the trials show clearly, and that its prior pulls noticeably toward the prior's mean.

    Widening a normal prior moves the posterior mean, at first, by the posterior variance times the slope of the log
    prior. The effect is clear if it lies outside the interval that remains once the prior has been divided out.
    """
    mean, sd = (summary.loc[names, column] for column in ("mean", "sd"))
    from_data = np.maximum(1 - (sd / prior.sd) ** 2, 1e-9)
    unheld = prior.mean + (mean - prior.mean) / from_data
    pull = sd * (mean - prior.mean) / prior.sd**2
    held = (pull * np.sign(unheld) > _HELD_BACK) & (unheld.abs() > Z * sd / np.sqrt(from_data))
    if not held.any():
        return []
    which = "" if len(names) == 1 else f" for {listing(name.partition('[')[2][:-1] for name in held.index[held])}"
    text = (
        f"The trials show a larger effect{which} than the prior expects, and the prior is holding the estimate back. "
        "Run the analysis again with `priors` set to vague, and report both results."
    )
    return [doubt("prior_holds_back", text)]


def disagreement(heterogeneity: pd.DataFrame, measure: str) -> list[Remark]:
    """Warn where Cochran's Q rejects a common effect."""
    row = heterogeneity[heterogeneity["measure"] == measure].iloc[0]
    if not row["p_value"] < 0.01:
        return []
    text = f"The trials differ more than one common effect allows (Q = {row['q']:.1f}). Use random effects."
    return [doubt("common_effect_rejected", text)]


def by_comparison(fit: Results, name: str, labels: list[str] | None = None) -> pd.DataFrame:
    """Return one estimate's summary rows, indexed by these labels or else by the trials' comparisons."""
    labels = labels or fit.about.data.comparisons
    return fit.summary().loc[[f"{name}[{label}]" for label in labels]].set_axis(labels)


def cohen_d(fit: Results) -> pd.DataFrame:
    """Return each comparison's d, from that trial alone and with the entry rule removed."""
    if fit.lacks("trials_alone"):
        raise refuse("this fit lacks each trial alone", 'Call run("trials_alone") on it.')
    return by_comparison(fit, "cohen_d_alone")[["median", "lower", "upper"]].rename_axis("comparison").reset_index()
