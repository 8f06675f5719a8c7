"""One-year risks and the effects built from them (Ellis 2021, sections 1.18 to 1.25)."""

from types import ModuleType
from typing import Any

import numpy as np

from bayes.histories.answers import log_answers
from bayes.histories.questions import Enrolled, pack


def correlation(log_alpha: Any, log_before: Any, log_control: Any, math: ModuleType = np) -> Any:
    """Return r, the correlation of any event in the year before with any in a year under control.

    This is equation (2.4), before any entry rule, rearranged so that nothing cancels at small rates.
    ``math`` is NumPy or ``pytensor.tensor``.
    """
    alpha = math.exp(log_alpha)
    before, control = math.exp(log_before - log_alpha), math.exp(log_control - log_alpha)
    shared = alpha * math.log1p(before * control / (1 + before + control))
    first, second = alpha * math.log1p(before), alpha * math.log1p(control)
    scaled = -math.expm1(-shared) / math.sqrt(math.expm1(-first) * math.expm1(-second))
    return scaled * math.exp(shared - (first + second) / 2)


def effects(
    people: list[Enrolled],
    log_alpha: np.ndarray,
    log_before: np.ndarray,
    log_control: np.ndarray,
    log_treated: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return annual effects for each group of people, who lie along the arguments' last axis.

    Cohen's d and the risk difference are positive for benefit, the reverse of Ellis's sign.
    """
    tape = pack([group.at_least(1) for group in people])
    control, treated, either = (
        np.exp(log_answers(tape, log_alpha, log_before, log_rate))
        for log_rate in (log_control, log_treated, np.logaddexp(log_control, log_treated))
    )
    difference = control - treated
    discordant = 2 * either - control - treated
    ratios = pack([group.neyman_rubin() for group in people])
    personal = log_answers(ratios, log_alpha, log_before, log_control, np.exp(log_treated - log_control))
    return {
        "annual_risk_control": control,
        "annual_risk_treated": treated,
        "risk_difference": difference,
        "cohen_d": difference / np.sqrt(np.maximum(discordant - difference**2, 1e-300)),
        "marginal_rr": treated / control,
        "neyman_rubin_rr": np.exp(personal),
    }
