"""The first screen of the models of regression to the mean."""

from collections.abc import Callable

from bayes.inference import Results
from bayes.report.opening import joined
from bayes.report.words import a_probability, figure, side_of, with_interval

_ROUNDING = 0.005
"""A gap below this share of the whole change is lost when the figures are rounded."""


def finding(fit: Results, suffix: str, quantity: str) -> str:
    """``suffix`` ends the names of one outcome's estimates."""
    rose = float((fit.draws(f"change_from_study{suffix}") > 0).mean())
    text = (
        f"There is {a_probability(max(rose, 1 - rose))} that {quantity} {'rose' if rose > 0.5 else 'fell'}, once "
        "regression to the mean is allowed for."
    )
    unclear = "The data are also compatible with regression to the mean alone."
    return text if side_of(fit.summary().loc[f"change_from_study{suffix}"]) else f"{text} {unclear}"


def figures(fit: Results, suffix: str, show: Callable[[float], str] = figure, unit: str = "") -> dict[str, str]:
    summary = fit.summary()
    return {
        f"Whole change{unit}": with_interval(summary.loc[f"change{suffix}"], show, spelled=True),
        "Due to regression to the mean": with_interval(summary.loc[f"change_from_rtm{suffix}"], show),
        "Remaining change": with_interval(summary.loc[f"change_from_study{suffix}"], show),
    }


def remainder(fit: Results, suffix: str) -> str:
    """Say what the remaining change is, why it can be larger than the whole, and why the parts may not add up."""
    medians = fit.summary()["median"]
    whole, by_itself, left = (medians[f"change{part}{suffix}"] for part in ("", "_from_rtm", "_from_study"))
    adds_up = abs(by_itself + left - whole) <= _ROUNDING * abs(whole)
    return joined(
        "" if adds_up else "Each figure is the median of its own estimate, so the two parts do not add up exactly.",
        "The remaining change and regression to the mean pull in opposite directions." if by_itself * left < 0 else "",
        "The remaining change includes any effect of the study. With no control group, it also includes anything else "
        "that changed over the same time.",
    )
