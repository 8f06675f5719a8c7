"""Logistic regression by maximum likelihood."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import logit
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from bayes.inference import Estimate, independent_columns
from bayes.survival.person_period.data import Cells

METHODS = {"logit": "Logistic, maximum likelihood"}


@dataclass(frozen=True)
class LogitFit:
    """``beta`` and ``covariance`` are of the columns ``kept``, which start with the intercept."""

    kept: np.ndarray
    beta: np.ndarray
    covariance: np.ndarray
    log_likelihood: float

    @property
    def slopes(self) -> Estimate:
        return Estimate.of(self.kept, self.beta, self.covariance).part(slice(1, None))


def fit_logit(cells: Cells, x: np.ndarray, used: np.ndarray | slice = slice(None)) -> LogitFit:
    """Fit the rows and events of the cells ``used``, by default all. Columns should be centred and of similar size."""
    rows, events = cells.counts[["rows", "events"]].to_numpy(float)[used].T
    x, offset = np.c_[np.ones(len(rows)), x[used]], cells.offset[used]
    kept = independent_columns(x.T @ x)
    x = x[:, kept]
    start = np.zeros(x.shape[1])
    start[0] = logit((events.sum() + 0.5) / (rows.sum() + 1)) - np.average(offset, weights=rows)
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        # statsmodels warns, and divides by 0 degrees of freedom, whenever there are as many coefficients as cells,
        # which is no fault here. True separation is found from the SEs, and reported as an infinite estimate.
        warnings.simplefilter("ignore", PerfectSeparationWarning)
        beta = GLM(np.c_[events, rows - events], x, Binomial(), offset).fit(start, tol=1e-9).params
    linear = x @ beta + offset
    weights = rows * np.exp(-np.logaddexp(0, linear) - np.logaddexp(0, -linear))
    covariance = np.linalg.inv((x.T * weights) @ x + 1e-12 * np.eye(len(beta)))
    value = events @ linear - rows @ np.logaddexp(0, linear)
    return LogitFit(kept, beta, covariance, value)


def likelihood_ratio(larger: list[LogitFit], smaller: LogitFit) -> dict[str, float]:
    """Test a model against one or more fits that together contain it."""
    chi2 = max(0.0, 2 * (sum(fit.log_likelihood for fit in larger) - smaller.log_likelihood))
    df = int(sum(fit.kept.sum() for fit in larger) - smaller.kept.sum())
    return {
        "chi2": chi2 if df > 0 else np.nan,
        "df": df,
        "p_value": scipy.stats.chi2.sf(chi2, df) if df > 0 else np.nan,
    }
