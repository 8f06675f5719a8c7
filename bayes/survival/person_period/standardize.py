"""What later periods' rates would have been with the first period's composition (Schoenbaum et al. 2014)."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from bayes.inference import Draws, Variables
from bayes.survival.exact import PER
from bayes.survival.person_period.frequentist import LogitFit
from bayes.survival.person_period.logistic import Logistic


def _derive(own: np.ndarray, standardized: np.ndarray) -> Variables:
    """Periods lie along the last axis. Everything here is linear, so it serves for gradients too."""
    return {
        "rate": (("period",), own),
        "standardized_rate": (("period",), standardized),
        "change": (("later_period",), own[..., 1:] - own[..., :1]),
        "change_from_composition": (("later_period",), (own - standardized)[..., 1:]),
        "change_at_fixed_composition": (("later_period",), standardized[..., 1:] - own[..., :1]),
    }


def _people(logistic: Logistic, period: int, years: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a period's cells, and the weights that turn their chances into its rate."""
    rows = np.flatnonzero(logistic.block == period)
    periods = logistic.cells.periods[rows]
    return rows, PER / years * periods / periods.sum()


def posterior_rates(logistic: Logistic, draws: Draws, years: float) -> Variables:
    """Predict each period's model over its own people and over the first period's, draw by draw."""

    def rate(model: int, people: int) -> np.ndarray:
        rows, weights = _people(logistic, people, years)
        return np.concatenate([chances @ weights for chances in logistic.chances(draws, model, rows)])

    periods = range(logistic.blocks)
    return _derive(np.column_stack([rate(i, i) for i in periods]), np.column_stack([rate(i, 0) for i in periods]))


def frequentist_rates(
    logistic: Logistic, fits: list[LogitFit], years: float, labels: list[str]
) -> list[dict[str, Any]]:
    """Return the same quantities from each period's maximum-likelihood fit, with delta-method SEs."""
    starts = np.cumsum([0, *(len(fit.beta) for fit in fits)])

    def rate(model: int, people: int) -> np.ndarray:
        rows, weights = _people(logistic, people, years)
        fit = fits[model]
        x = np.c_[np.ones(len(rows)), logistic.regression.scaled[rows]]
        chance = expit(x[:, fit.kept] @ fit.beta)
        gradient = np.zeros(starts[-1])
        gradient[starts[model] : starts[model + 1]] = (weights * chance * (1 - chance)) @ x[:, fit.kept]
        value_and_gradient = np.r_[weights @ chance, gradient]
        # A column that this period could not estimate leaves the rate unknown for people unlike its own.
        own = np.c_[np.ones((logistic.block == model).sum()), logistic.regression.scaled[logistic.block == model]]
        known = fit.kept.all() or np.linalg.matrix_rank(np.vstack([own, x])) == fit.kept.sum()
        return value_and_gradient if known else value_and_gradient * np.nan

    periods = range(len(fits))
    derived = _derive(np.column_stack([rate(i, i) for i in periods]), np.column_stack([rate(i, 0) for i in periods]))
    covariance = block_diag(*(fit.covariance for fit in fits))
    return [
        {"name": f"{name}[{label}]", "method": "logit", "estimate": value, "se": np.sqrt(slopes @ covariance @ slopes)}
        for name, (_, values) in derived.items()
        for label, value, slopes in zip(labels[-values.shape[1] :], values[0], values[1:].T, strict=True)
    ]
