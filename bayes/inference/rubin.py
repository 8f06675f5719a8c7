"""Rubin's (1987) rules, which pool the frequentist estimates from several imputed copies of the data."""

from typing import Any

import numpy as np
import scipy

from bayes.inference.estimate import Estimate
from bayes.inference.summary import LEVEL

NOTE = "pooled by Rubin's rules"
REFERENCE = "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley."


def pooled(estimates: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    """Return one estimate, with its SE, its t interval and the fraction of missing information."""
    count, within = len(estimates), np.mean(errors**2)
    between = (1 + 1 / count) * np.var(estimates, ddof=1)
    share = between / (within + between) if within + between != 0 else 0.0
    degrees = (count - 1) / np.maximum(share, 1e-4) ** 2  # finite even if the copies agree exactly
    mean, error = np.mean(estimates), np.sqrt(within + between)
    reach = scipy.stats.t.ppf((1 + LEVEL) / 2, degrees) * error
    return {
        "estimate": mean,
        "se": error,
        "lower": mean - reach,
        "upper": mean + reach,
        "df": degrees,
        "missing_information": share + 2 * (1 - share) / (degrees + 3),
    }


def rows(by_copy: list[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """Return each frequentist row pooled over the copies. A row that some copy lacks is left out."""
    if len(by_copy) == 1:
        return by_copy[0]
    keyed = [{(row["name"], row["method"]): row for row in own} for own in by_copy]
    return [_row([own[key] for own in keyed]) for key in keyed[0] if all(key in own for own in keyed)]


def _row(copies: list[dict[str, Any]]) -> dict[str, Any]:
    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in copies], float)

    first, notes = copies[0], [row["note"] for row in copies if row.get("note")]
    tests = {name: np.median(column(name)) for name in ("chi2", "p_value") if name in first}
    no_limits = {name: np.nan for name in ("lower", "upper") if np.isnan(first.get(name, 0))}
    note = f"in {len(notes)} of {len(copies)} copies: {notes[0]}" if notes else NOTE
    return first | pooled(column("estimate"), column("se")) | tests | no_limits | {"note": note}


def estimate(copies: list[Estimate]) -> Estimate:
    """Return the pooled coefficients. One that is collinear or infinite in any copy stays so."""
    if len(copies) == 1:
        return copies[0]
    betas = np.array([each.beta for each in copies])
    finite = np.isfinite(betas).all(axis=0)
    departures = np.where(finite, betas, 0) - np.where(finite, betas, 0).mean(axis=0)
    between = (1 + 1 / len(copies)) * departures.T @ departures / (len(copies) - 1)
    not_finite = betas[np.isfinite(betas).argmin(axis=0), np.arange(len(finite))]
    beta = np.where(finite, np.where(finite, betas, 0).mean(axis=0), not_finite)
    return Estimate(beta, np.mean([each.covariance for each in copies], axis=0) + between)
