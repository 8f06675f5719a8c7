"""The distributions that a prior can have: their names, their densities and their quantiles."""

import math
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import scipy

type Family = Literal["normal", "half-normal", "log-normal", "student-t", "half-student-t", "inverse-gamma"]
type Role = Literal["", "effect", "heterogeneity"]

FAMILIES: dict[str, tuple[str, ...]] = {
    "effect": ("normal", "student-t"),
    "heterogeneity": ("half-normal", "half-student-t", "log-normal", "inverse-gamma"),
}
"""The distributions among which the user may choose, for a prior that has one of these roles."""
FIGURES: dict[str, dict[str, str]] = {
    "normal": {"mean": "mean", "sd": "sd"},
    "log-normal": {"mean": "mean", "sd": "sd"},
    "half-normal": {"sd": "sd"},
    "student-t": {"mean": "mean", "scale": "sd", "df": "shape"},
    "half-student-t": {"scale": "sd", "df": "shape"},
    "inverse-gamma": {"shape": "shape", "scale": "sd"},
}
"""The figures of each distribution as the user names them, with the field of ``Prior`` that holds each."""


def quantile(family: Family, mean: float, sd: float, shape: float, share: Any) -> Any:
    if family == "inverse-gamma":
        return sd / scipy.special.gammainccinv(shape, share)
    if family.startswith("half-"):
        share = (1 + share) / 2
    score = scipy.special.stdtrit(shape, share) if "student" in family else np.vectorize(NormalDist().inv_cdf)(share)
    return np.exp(mean + sd * score) if family == "log-normal" else mean + sd * score


def log_density(family: Family, mean: float, sd: float, shape: float, values: np.ndarray) -> np.ndarray:
    if family == "inverse-gamma":
        return shape * np.log(sd / values) - sd / values - np.log(values) - math.lgamma(shape)
    if family == "log-normal":
        return log_density("normal", mean, sd, shape, np.log(values)) - np.log(values)
    squares, folded = ((values - mean) / sd) ** 2, math.log(2) if family.startswith("half-") else 0.0
    if "student" not in family:
        return folded - squares / 2 - math.log(sd * math.sqrt(2 * math.pi))
    constant = math.lgamma((shape + 1) / 2) - math.lgamma(shape / 2) - math.log(sd * math.sqrt(shape * math.pi))
    return folded + constant - (shape + 1) / 2 * np.log1p(squares / shape)
