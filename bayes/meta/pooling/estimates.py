"""Estimates and warnings that the meta-analyses derive from their draws."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Priors, Regression, Results, Variables, Z
from bayes.meta.arms import ArmData
from bayes.meta.pooling.moderators import level_means
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, plural
from bayes.tables.problems import refuse

FEW_TRIALS = 3
SPREADS = ("tau", "tau_within")
_HELD_BACK = 0.5
"""The pull of the prior on a clear effect, in posterior SDs, from which it is a doubt."""


def pooled(draws: Draws, subject: Subject, rng: np.random.Generator) -> Variables:
    """Return the pooled effect, and the effect in a new trial."""
    effect = draws[subject.effect]
    new = effect + total_sd(draws) * rng.standard_normal(len(effect))
    scalars = {
        subject.effect: effect,
        **spreads(draws),
        subject.shown: subject.natural(effect),
        f"{subject.effect}_new_trial": new,
        f"{subject.shown}_new_trial": subject.natural(new),
    }
    return {name: ((), values) for name, values in scalars.items()}


def spreads(draws: Draws) -> Draws:
    return {name: draws[name] for name in SPREADS if name in draws}


def total_sd(draws: Draws) -> np.ndarray:
    """Return the SD of a new estimate's true effect, which varies both between and within studies."""
    return np.hypot(draws["tau"], draws["tau_within"]) if "tau_within" in draws else draws["tau"]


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


def shares(data: ArmData, pooling: Pooling, covariance: np.ndarray, draws: Draws) -> pd.DataFrame:
    """Return each comparison's approximate weight in the posterior: its share in a GLS mean, at the median tau."""
    tau, within = (float(np.median(draws.get(name, 0.0))) for name in SPREADS)
    weights = np.linalg.solve(covariance + pooling.covariance(tau, within), np.ones(len(covariance)))
    return pd.DataFrame({"comparison": data.comparisons, "weight": weights / weights.sum()})


def with_probability_of_benefit(summary: pd.DataFrame, benefit: np.ndarray) -> pd.DataFrame:
    """Add the posterior probability that the pooled effect is a benefit. It has no interval of its own."""
    row = pd.DataFrame({"mean": [np.mean(benefit > 0)]}, index=pd.Index(["probability_of_benefit"], name="name"))
    return pd.concat([summary[:3], row, summary[3:]])


def few(data: ArmData, random: bool, empirical: bool) -> list[Remark]:
    if not random or len(data.studies) > FEW_TRIALS:
        return []
    text = (
        "There are too few trials to show how much the effect varies between them. With "
        f"{plural(len(data.studies), 'trial')}, the prior decides the heterogeneity, and so the width of the credible "
        "and prediction intervals. Check whether the conclusion holds under other priors for the heterogeneity."
    )
    return [Remark("few_trials", text).doubt_if(len(data.studies) < FEW_TRIALS and not empirical)]


def is_held_back(draws: np.ndarray, prior_mean: float, prior_sd: np.ndarray | float) -> np.ndarray:
    """Mark the columns of draws whose effect is clear, and is pulled noticeably toward the mean of its normal prior.

    Widening a normal prior moves the posterior mean, at first, by the posterior variance times the slope of the log
    prior. An effect is clear if 0 lies outside the interval that remains once the prior has been divided out.
    """
    mean, sd = draws.mean(axis=0), draws.std(axis=0)
    from_data = np.maximum(1 - (sd / prior_sd) ** 2, 1e-9)
    unheld = prior_mean + (mean - prior_mean) / from_data
    pull = sd * (mean - prior_mean) / prior_sd**2
    return (pull * np.sign(unheld) > _HELD_BACK) & (np.abs(unheld) > Z * sd / np.sqrt(from_data))


def held_back(draws: Draws, pooling: Pooling, priors: Priors, effect: str, treatments: list[str]) -> list[Remark]:
    """Doubt an effect, a slope or a heterogeneity that is clearly larger than its prior allows."""
    own, slope, shown = priors[effect], priors["moderator"], []
    if not own.shape and (held := np.atleast_1d(is_held_back(draws[effect], own.mean, own.sd))).any():
        shown.append(
            f"a larger effect (for {listing(compress(treatments, held), 3)})" if treatments else "a larger effect"
        )
    sds = slope.sd * np.sqrt(np.diag(pooling.moderator_covariance))
    if pooling.columns and is_held_back(draws["moderator"], slope.mean, sds).any():
        shown.append("larger differences between their subgroups or covariates")
    if pooling.random and any(np.median(each) > priors[name].quantile(0.99) for name, each in spreads(draws).items()):
        shown.append("more heterogeneity")
    if not shown:
        return []
    text = (
        f"The priors are holding the estimates back. The trials show {listing(shown)} than the priors expect. Run the "
        "analysis again with wider priors, and report both results. To do so, set `priors` to vague."
    )
    return [doubt("prior_holds_back", text)]


def disagreement(heterogeneity: pd.DataFrame, measure: str) -> list[Remark]:
    """Warn where Cochran's Q rejects a common effect."""
    row = heterogeneity[heterogeneity["measure"] == measure].iloc[0]
    if not row["p_value"] < 0.01:
        return []
    text = (
        "The trials differ more than chance explains, but the analysis assumes that they share one common effect. "
        f"Cochran's Q is {row['q']:.1f}. Run the analysis again with random effects."
    )
    return [doubt("common_effect_rejected", text)]


def as_reported(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary in which each rate ratio allows for any r, if the fit has that form of it."""
    wider = summary[summary.index.str.match(r"(subgroup_)?rate_ratio_any_r")]
    wider = wider.set_axis(wider.index.str.replace("_any_r", "", n=1))
    return pd.concat([summary.drop(index=wider.index), wider])


def reported_name(fit: Results, measure: str) -> str:
    """Return the name of the pooled estimate that a report gives for this measure."""
    return f"{measure}_any_r" if f"{measure}_any_r" in fit.idata["posterior"].data_vars else measure


def by_comparison(fit: Results, name: str, labels: list[str] | None = None) -> pd.DataFrame:
    """Return one estimate's summary rows, indexed by these labels or else by the trials' comparisons."""
    labels = labels or fit.about.data.comparisons
    return as_reported(fit.summary()).loc[[f"{name}[{label}]" for label in labels]].set_axis(labels)


def cohen_d(fit: Results) -> pd.DataFrame:
    """Return each comparison's d, from that trial alone and with the entry rule removed."""
    if fit.lacks("trials_alone"):
        raise refuse("this fit does not yet have each trial's own estimate", 'Call run("trials_alone") on it.')
    return by_comparison(fit, "cohen_d_alone")[["median", "lower", "upper"]].rename_axis("comparison").reset_index()
