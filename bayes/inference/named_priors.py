"""Priors that the user states for single coefficients, in the covariates' own units."""

from typing import Any

import numpy as np
import scipy

from bayes.inference.estimate import independent_columns
from bayes.inference.priors import Priors, term_of
from bayes.inference.regression import Regression
from bayes.inference.summary import finite_exp
from bayes.remarks import Remark, doubt
from bayes.report.words import figure
from bayes.tables.problems import refuse, suggest

_CONFLICT = 3.0
"""How far a stated prior may lie from the data's own estimate, in SDs of their difference."""


def stated(priors: Priors) -> Priors:
    """Return the priors on single coefficients, by the names of their terms."""
    return {term: prior for name, prior in priors.items() if (term := term_of(name))}


def check(priors: Priors, regression: Regression | None) -> None:
    """Refuse a prior on a coefficient that the model does not have, or on one that others already decide."""
    terms = list(stated(priors))
    if not terms:
        return
    if regression is None or not regression.weights:
        message = f"a prior is given for the coefficient '{terms[0]}', and this analysis takes no such prior"
        raise refuse(message, "Priors on single coefficients need a cohort model with a formula.")
    for term in (term for term in terms if term not in regression.weights):
        message = f"a prior is given for '{term}', which is not a coefficient of the formula"
        raise refuse(message, suggest(term, regression.weights))
    rows = np.array([regression.weights[term] for term in terms])
    if not (free := independent_columns(rows @ rows.T)).all():
        message = f"the coefficient '{terms[free.argmin()]}' follows from the others that have a prior"
        raise refuse(message, "Leave out its prior.")


def moments(priors: Priors, name: str, regression: Regression) -> tuple[Any, np.ndarray]:
    """Return the prior mean of the scaled columns' effects, and their covariance in units of the prior's variance.

    The prior called ``name`` covers every column. Each stated prior replaces the distribution of its own coefficient,
    and the other coefficients keep the distribution that they had given that one.
    """
    general, covariance = priors[name], regression.prior_covariance
    own = {term: prior for term, prior in stated(priors).items() if term in regression.weights}
    if not own:
        return general.mean, covariance
    rows = np.array([regression.weights[term] for term in own]) / regression.scale
    before = rows @ covariance @ rows.T
    after = np.diag([(prior.sd / general.sd) ** 2 for prior in own.values()])
    follows = covariance @ rows.T @ np.linalg.inv(before)
    moved = np.array([prior.mean for prior in own.values()]) - general.mean * rows.sum(axis=1)
    return general.mean + follows @ moved, covariance + follows @ (after - before) @ follows.T


def effects(priors: Priors, name: str, regression: Regression, *, repeats: int = 1, others: int = 0) -> Any:
    """Add the scaled columns' effects to the PyMC model.

    They come ``repeats`` times with the stated priors, as for eras, and then ``others`` times without, as for competing
    causes.
    """
    general, (mean, covariance) = priors[name], moments(priors, name, regression)
    if np.ndim(mean):
        mean = np.r_[np.tile(mean, repeats), np.full(others * len(mean), general.mean)]
    covariances = [*[covariance] * repeats, *[regression.prior_covariance] * others]
    return general.correlated("column", scipy.linalg.block_diag(*covariances), mean=mean)


def in_words(priors: Priors, regression: Regression) -> dict[str, str]:
    """Return what each stated prior is for, as the methods paragraph says it."""
    return {prior.name: f"the log ratio of “{regression.words(term)}”" for term, prior in stated(priors).items()}


def conflicts(priors: Priors, regression: Regression, frequentist: list[dict[str, Any]]) -> list[Remark]:
    """Doubt a stated prior that every frequentist estimate contradicts. Power-scaling misses a very narrow one."""
    found = []
    for term, prior in stated(priors).items():
        rows = [
            row for row in frequentist if row["name"] in (f"coef[{term}]", f"coef_average[{term}]") and row["se"] > 0
        ]
        gaps = [abs(row["estimate"] - prior.mean) / np.hypot(row["se"], prior.sd) for row in rows]
        if gaps and min(gaps) > _CONFLICT:
            alone, expected = map(figure, finite_exp([rows[int(np.argmin(gaps))]["estimate"], prior.mean]))
            text = (
                "The data contradict the prior that was stated for one ratio. This concerns "
                f"“{regression.words(term)}”. The data alone give {alone}, and the prior is centred on {expected}. "
                "Check the prior and its units, and report the result without it too."
            )
            found.append(doubt("prior_conflict", text))
    return found
