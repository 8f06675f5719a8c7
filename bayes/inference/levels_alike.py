"""A prior on coefficients that treats all levels of a factor alike, whichever is the reference.

Independent priors on contrasts do not: two levels then differ more from each other than either does from the reference.
Here each level of each term has an effect of its own, and the coefficients are the contrasts of those effects.
"""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from bayes.tables.design import Design

_STEP_OF_BASIS = 0.25  # a spline's columns run from about 0 to 1, across a range of some eight SDs


def covariance(design: Design, numbers: Mapping[str, tuple[float, float]]) -> np.ndarray:
    """Return the coefficients' prior covariance, given each numeric factor's centre and step.

    Any two levels differ, and one step of a number changes the predictor, with a variance of 1. Where a factor is in an
    interaction, that holds at the others' centre.
    """
    rng, size = np.random.default_rng(0), 50 + 30 * len(design.names)
    codes = {label: rng.integers(len(levels), size=size) for label, levels in design.levels.items()}
    values = {label: centre + step * rng.standard_normal(size) for label, (centre, step) in numbers.items()}
    for label, spline in design.splines.items():
        values[label] = np.interp(rng.random(size), np.linspace(0, 1, len(spline.knots)), spline.knots)
    present = {frozenset(term) for term in design.formula.terms} | {frozenset[str]()}

    def columns(label: str, centred: bool) -> np.ndarray:
        if label in codes:
            count = len(design.levels[label])
            return (np.eye(count)[codes[label]] - centred / count) / np.sqrt(2)
        centre, step = numbers[label]
        if label in design.splines:
            spline = design.splines[label]
            return (spline(values[label]) - centred * spline(np.array([centre]))) / _STEP_OF_BASIS
        return (values[label][:, None] - centred * centre) / step

    own = [
        reduce(_crossed, [columns(label, frozenset(term) - {label} in present) for label in term])
        for term in design.formula.terms
    ]
    # Both sets of columns span the same predictors, so any rows in general position give the same map between them.
    coded = design.matrix_of_factors(codes | values)
    coded = coded - coded.mean(axis=0)
    spread = coded.std(axis=0)
    contrasts = np.linalg.lstsq(coded / spread, np.hstack(own))[0] / spread[:, None]
    return contrasts @ contrasts.T


def whitener(covariance: np.ndarray) -> np.ndarray:
    """Return the matrix that turns variables with this covariance into independent ones of variance 1."""
    matrix = np.linalg.inv(np.linalg.cholesky(covariance))
    return np.where(np.abs(matrix) > 1e-10, matrix, 0.0)


def _crossed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
