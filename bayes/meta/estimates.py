"""Estimates and warnings that the meta-analyses derive from their draws."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bayes.inference.posterior import Draws
from bayes.inference.regression import Regression
from bayes.inference.results import Results
from bayes.inference.summary import Variables, interval
from bayes.meta.arms import ArmData
from bayes.meta.moderators import level_means
from bayes.meta.pooled import Subject
from bayes.report.words import listing, plural
from bayes.tables.problems import refuse
from bayes.tables.remarks import Remark, doubt

FEW_TRIALS = 3


def pooled(draws: Draws, subject: Subject, rng: np.random.Generator) -> Variables:
    """Return the pooled effect, and the effect in a new trial."""
    effect, tau = draws[subject.effect], draws["tau"] * (subject.settings.pooling == "random")
    new = effect + tau * rng.standard_normal(len(tau))
    scalars = {
        subject.effect: effect,
        "tau": tau,
        subject.shown: subject.natural(effect),
        f"{subject.effect}_new_trial": new,
        f"{subject.shown}_new_trial": subject.natural(new),
    }
    return {name: ((), values) for name, values in scalars.items()}


def by_moderator(draws: Draws, subject: Subject, regression: Regression) -> Variables:
    """Return the coefficients, with the intercept at covariates of 0, and each subgroup's effect."""
    effect, slopes = draws[subject.effect], draws["moderator"]
    intercept = effect - slopes @ regression.scaled_centre
    found: Variables = {"coef": (("term",), np.c_[intercept, regression.estimates(slopes, "")["coef"][1]])}
    if groups := list(level_means(regression).values()):
        own = effect[:, None] + slopes @ np.transpose(groups)
        found[f"subgroup_{subject.shown}"] = (("subgroup",), subject.natural(own))
    return found


def adjusted(draws: Draws, name: str, mean_error: float, scale: float) -> Variables:
    """Return the effect at a standard error of 0, where the last moderator is that error less its mean, scaled."""
    slope = draws["moderator"][:, -1] / scale
    return {f"{name}_adjusted": ((), draws[name] - slope * mean_error), "small_study_slope": ((), slope)}


def shares(data: ArmData, covariance: np.ndarray, tau: np.ndarray) -> pd.DataFrame:
    """Return each comparison's approximate weight in the posterior: its share in a GLS mean, at the median tau."""
    trial = data.trial_of_comparison
    between = np.median(tau) ** 2 * (np.eye(len(trial)) + np.equal.outer(trial, trial)) / 2
    weights = np.linalg.solve(covariance + between, np.ones(len(trial)))
    return pd.DataFrame({"comparison": data.comparisons, "weight": weights / weights.sum()})


def with_probability_of_benefit(summary: pd.DataFrame, benefit: np.ndarray) -> pd.DataFrame:
    """Add the posterior probability that the pooled effect is a benefit. It has no interval of its own."""
    row = pd.DataFrame({"mean": [np.mean(benefit > 0)]}, index=pd.Index(["probability_of_benefit"], name="name"))
    return pd.concat([summary[:3], row, summary[3:]])


def correlation_table(data: ArmData, r: np.ndarray, r_hyp: np.ndarray, r_scale: float) -> pd.DataFrame:
    """Return each trial's r beside r_hyp, marking those that the data keep far from it."""
    median, (lower, upper) = np.median(r, axis=0), interval(r)
    low, high = (expit(logit(r_hyp) + side * 2 * r_scale) for side in (-1, 1))
    far = ((median < low) | (median > high)) & (np.abs(median - r_hyp) > 0.05)
    columns = {"r_hyp": r_hyp, "median": median, "lower": lower, "upper": upper, "far": far}
    return pd.DataFrame({"trial": data.trials["trial"], **columns})


def few(data: ArmData, random: bool, empirical: bool) -> list[str]:
    if not random or len(data.trials) > FEW_TRIALS:
        return []
    text = (
        f"With {plural(len(data.trials), 'trial')}, the prior decides tau, and with it the width of the pooled and "
        "predicted intervals."
    )
    return [doubt(text) if len(data.trials) < FEW_TRIALS and not empirical else Remark(text)]


def far_from_r_hyp(correlations: pd.DataFrame) -> list[str]:
    far = correlations[correlations["far"]]
    named = [f"{row.trial} ({row.median:.2f} against {row.r_hyp:.2f})" for row in far.itertuples()]
    text = f"The data keep r far from r_hyp in {listing(named)}: that correlation does not fit there."
    return [Remark(text, "checks")] if named else []


def disagreement(heterogeneity: pd.DataFrame, measure: str) -> list[str]:
    """Warn where Cochran's Q rejects a common effect."""
    row = heterogeneity[heterogeneity["measure"] == measure].iloc[0]
    if not row["p_value"] < 0.01:
        return []
    return [doubt(f"The trials differ more than one common effect allows (Q = {row['q']:.1f}). Use random effects.")]


def by_comparison(fit: Results, name: str) -> pd.DataFrame:
    """Return one per-arm estimate's summary rows, indexed by comparison."""
    labels = fit.about.data.comparisons
    return fit.summary().loc[[f"{name}[{label}]" for label in labels]].set_axis(labels)


def cohen_d(fit: Results) -> pd.DataFrame:
    """Return each comparison's d, from that trial alone and with the entry rule removed."""
    if fit.lacks("trials_alone"):
        raise refuse("this fit lacks each trial alone", 'Call run("trials_alone") on it.')
    return by_comparison(fit, "cohen_d_alone")[["median", "lower", "upper"]].rename_axis("comparison").reset_index()
