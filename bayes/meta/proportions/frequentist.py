"""The same model fitted by maximum likelihood, as by metafor's ``rma.glmm``.

Each study's value is ``design @ coefficients + tau * z``, where z is standard normal and is integrated out numerically.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from bayes.meta.exact import lines
from bayes.meta.pooling.comparison import transformed
from bayes.meta.pooling.subject import Subject
from bayes.meta.proportions.families import Family

METHODS = {"ml": "Maximum likelihood, random effects", "ml_common": "Maximum likelihood, common effect"}
_NODES, _REACH = 161, 30.0
_LARGEST_TAU = 15.0
"""Beyond this the likelihood is taken to rise for ever, as it does if each study has all events or none."""
_NO_INFORMATION = 1e-4


@dataclass(frozen=True)
class Maximum:
    """All its figures are NaN if the likelihood has no finite maximum."""

    coefficients: np.ndarray
    covariance: np.ndarray
    tau: float

    def combined(self, weights: np.ndarray) -> tuple[float, float]:
        """Return a combination of the coefficients, and its standard error."""
        return float(weights @ self.coefficients), float(np.sqrt(weights @ self.covariance @ weights))


def maximum(counts: Family, design: np.ndarray, *, random: bool) -> Maximum:
    """Return the highest of the peaks that are reached from tau = 0 and from two values above it."""
    count = design.shape[1]
    start = np.linalg.lstsq(design, counts.crude()[0])[0]
    height, point, information = _climb(counts, design, start)
    for tau in (0.3, 2.0) if random and len(design) > count else ():
        if (other := _climb(counts, design, np.r_[start, tau]))[0] > height + 1e-7:
            height, point, information = other
    tau = abs(point[count]) if len(point) > count else 0.0
    if tau > _LARGEST_TAU or not np.linalg.eigvalsh(information[:count, :count]).min() > _NO_INFORMATION:
        return Maximum(np.full(count, np.nan), np.full((count, count), np.nan), np.nan)
    return Maximum(point[:count], np.linalg.inv(information)[:count, :count], tau)


def rows(counts: Family, subject: Subject) -> list[dict[str, Any]]:
    """Return the estimates by each of ``METHODS``. The one that makes the model's own assumption comes first."""
    regression, found = subject.regression, []
    design = np.ones((len(counts.events), 1))
    design = np.c_[design, regression.scaled] if regression else design
    combinations = {subject.effect: np.eye(design.shape[1])[0]}
    if regression:
        combinations["coef[Intercept]"] = np.r_[1, -regression.scaled_centre]
        combinations |= {f"coef[{term}]": np.r_[0, own / regression.scale] for term, own in regression.weights.items()}
    for method in list(METHODS)[:: 1 if subject.settings.pooling == "random" else -1]:
        fitted = maximum(counts, design, random=method == "ml")
        note = "the likelihood has no finite maximum" if np.isnan(fitted.tau) else ""
        for name, weights in combinations.items():
            estimate, error = fitted.combined(weights)
            found.append({"name": name, "method": method, "estimate": estimate, "se": error, "note": note})
            found += [transformed(found[-1], subject)] if name == subject.effect else []
        if method == "ml":
            note = "at the boundary, 0" if fitted.tau == 0 else note
            found.append({"name": "tau", "method": method, "estimate": fitted.tau, "se": np.nan, "note": note})
    return found


def _climb(counts: Family, design: np.ndarray, start: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return a peak's height, place and observed information. Tau is 0 unless it is the last figure of ``start``."""

    @cache
    def at(point: tuple[float, ...]) -> tuple[float, np.ndarray, np.ndarray]:
        return _log_likelihood(counts, design, np.array(point))

    found = scipy.optimize.minimize(
        lambda point: -at(tuple(point))[0],
        start,
        jac=lambda point: -at(tuple(point))[1],
        hess=lambda point: at(tuple(point))[2],
        method="trust-exact",
        options={"gtol": 1e-7, "max_trust_radius": 3.0, "maxiter": 100},
    )
    height, _, information = at(tuple(found.x))
    return height, found.x, information


def _log_likelihood(counts: Family, design: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log-likelihood, its gradient and the observed information. Each is an average over z (Louis 1982)."""
    count = design.shape[1]
    means = design @ point[:count]
    if len(point) == count:
        slope, curvature = counts.events - counts.expected(means), counts.information(means)
        return counts.log_likelihood(means).sum(), slope @ design, (design.T * curvature) @ design

    tau = point[count]
    centre, spread = _peak(counts, means, tau)
    scores, log_widths = (each[:, None] for each in lines.nodes(_NODES, _REACH, 2.0))
    z = centre + spread * scores
    values = means + tau * z
    terms = counts.log_likelihood(values) + lines.log_normal(z, 0.0, 1.0) + log_widths + np.log(spread)
    by_study = lines.log_sum(terms)
    weights = np.exp(terms - by_study)
    values = np.where(weights > 0, values, means + tau * centre)  # so that no huge slope is squared

    x = np.concatenate([np.broadcast_to(design, (*z.shape, count)), z[..., None]], axis=-1)
    slopes = (counts.events - counts.expected(values))[..., None] * x
    gradients = np.einsum("ns,nsi->si", weights, slopes)
    given_z = np.einsum("ns,nsi,nsj->ij", weights * counts.information(values), x, x, optimize=True)
    missing = np.einsum("ns,nsi,nsj->ij", weights, slopes - gradients, slopes - gradients, optimize=True)
    return by_study.sum(), gradients.sum(axis=0), given_z - missing


def _peak(counts: Family, means: np.ndarray, tau: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each study's most likely z and its SD, by Newton's method with steps of at most 1 in the study's value."""
    estimates, variances = counts.crude()
    z = tau * (estimates - means) / (tau**2 + variances)
    for _ in range(100):
        values = means + tau * z
        curvature = 1 + tau**2 * counts.information(values)
        step = (tau * (counts.events - counts.expected(values)) - z) / curvature
        z = z + step / np.maximum(1, np.abs(tau * step))
        if (step**2 * curvature).max() < 1e-10:
            break
    return z, curvature**-0.5
