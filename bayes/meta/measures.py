"""The names of measures, and the effect sizes of means."""

import re
from typing import Any

import numpy as np
import scipy

from bayes.tables import cells
from bayes.tables.problems import InputError, refuse

MD, SMD = "mean_difference", "standardized_mean_difference"
OF_EVENTS = {"rr": "risk_ratio", "relative_risk": "risk_ratio", "or": "odds_ratio", "irr": "rate_ratio"}
"""Other names for the three measures on which counts of events can be pooled."""
_SHORT = {cells.key(name): measure for name, measure in OF_EVENTS.items()}
_SHORT |= {"md": MD, "wmd": MD, "rd": "risk_difference", "petoor": "odds_ratio", "hr": "hazard_ratio"}
_SHORT |= dict.fromkeys(("smd", "g", "hedgesg", "stdmeandifference", "standardisedmeandifference"), SMD)
HEADERS = ("hr", "or", "rr", "irr", "md", "smd", "hazard_ratio", "odds_ratio", "risk_ratio", "rate_ratio", MD, SMD)
"""A column with one of these names holds the estimate, and names its measure."""


def named(text: Any) -> str:
    """Return a measure's name, with log_ before it if the text says that the figures are logarithms."""
    words = re.sub(r"[^a-z0-9]+", "_", cells.tidy(text).lower()).strip("_")
    logged, rest = re.fullmatch(r"((?:log|ln)_?)?(.*)", words).groups()  # type: ignore[union-attr]
    name = _SHORT.get(cells.key(rest), rest)
    if re.search(r"(^|_)difference_(\w+_)?ratio(_|$)", name):  # a difference in a ratio, such as waist to hip
        name = "difference"
    if not re.fullmatch(r"(?:[a-z]\w*_)?(ratio|difference)(?:_\w+)?", name) or (logged and not is_ratio(name)):
        raise refuse(
            f"'{text}' is not a measure", f"Write {MD}, {SMD}, or a name such as hazard_ratio or risk_difference."
        )
    return f"log_{name}" if logged else name


def is_measure(text: str) -> bool:
    try:
        named(text)
    except InputError:
        return False
    return True


def can_be(stated: str, wanted: str) -> bool:
    """Say whether estimates of the stated measure are of the one wanted. A plain "ratio" may be any ratio."""
    stated, wanted = stated.removeprefix("log_"), wanted.removeprefix("log_")
    return stated in (wanted, "ratio" if is_ratio(wanted) else "difference")


def is_ratio(name: str) -> bool:
    return "ratio" in name.split("_")


def small_sample_correction(df: np.ndarray) -> np.ndarray:
    return np.exp(scipy.special.gammaln(df / 2) - scipy.special.gammaln((df - 1) / 2)) / np.sqrt(df / 2)


def hedges_g(treated: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return g and its large-sample variance (Hedges 1981), from rows of n, mean and SD."""
    (n1, mean1, sd1), (n0, mean0, sd0) = treated.T, control.T
    df = n1 + n0 - 2
    g = small_sample_correction(df) * (mean1 - mean0) / np.sqrt(((n1 - 1) * sd1**2 + (n0 - 1) * sd0**2) / df)
    return g, 1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0))
