"""What the estimates, checks and reports of a meta-analysis need to know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes.inference import Regression, finite_exp
from bayes.report.words import figure, prevalence, spaced


@dataclass(frozen=True)
class _OfOneGroup:
    """A measure of one group: the name that a reader sees, and the words for its scale and for differences on it."""

    shown: str
    scale: str
    contrasts: str


_OF_ONE_GROUP = {
    "logit_proportion": _OfOneGroup("proportion", "logit of the proportion", "Odds ratios"),
    "log_rate": _OfOneGroup("rate", "log rate", "Rate ratios"),
    "fisher_z": _OfOneGroup("correlation", "Fisher's z", "Differences in Fisher's z"),
}


def shown(effect: str) -> str:
    return _OF_ONE_GROUP[effect].shown if effect in _OF_ONE_GROUP else effect.removeprefix("log_")


def natural(effect: str, values: Any) -> Any:
    """Return values of the effect named on the scale that a reader sees."""
    if effect == "logit_proportion":
        return scipy.special.expit(values)
    if effect == "fisher_z":
        return np.tanh(values)
    return finite_exp(values) if effect.startswith("log_") else values


@dataclass(frozen=True)
class Subject:
    """``effect`` names the pooled estimate on the scale on which it is pooled. ``quantity`` is its name on an axis.

    ``leading`` names the measure that the report gives first, which may be another than the one that is pooled.
    A proportion or a rate is printed and drawn ``multiple`` times as large, and a rate is followed by its ``unit``.
    """

    data: Any
    settings: Any
    regression: Regression | None
    effect: str
    quantity: str
    leading: str
    multiple: float = 1
    unit: str = ""

    @property
    def one_group(self) -> bool:
        """Whether each study has one group, so that nothing is treated, and no direction is a benefit."""
        return self.effect in _OF_ONE_GROUP

    @property
    def has_null(self) -> bool:
        """Whether 0 on the pooled scale means no effect, or no correlation. A proportion or a rate has none."""
        return self.shown not in ("proportion", "rate")

    @property
    def null(self) -> float | None:
        return self.natural(0) if self.has_null else None

    @property
    def shown(self) -> str:
        """The name of the effect as a reader sees it: a ratio, and not its logarithm."""
        return shown(self.effect)

    @property
    def scale(self) -> str:
        """The effect in words, on the scale on which it is pooled."""
        return _OF_ONE_GROUP[self.effect].scale if self.one_group else spaced(self.effect)

    @property
    def contrasts(self) -> str:
        """What the coefficients of a meta-regression are, as the report shows them."""
        if self.one_group:
            return _OF_ONE_GROUP[self.effect].contrasts
        return f"Ratios of the {spaced(self.shown)}s" if self.logged else "Differences"

    @property
    def each(self) -> str:
        """The word that starts the names of each comparison's own estimates, as in ``arm_risk_ratio``."""
        return "study" if self.one_group else "arm"

    @property
    def logged(self) -> bool:
        return self.effect.startswith("log_")

    @property
    def benefit(self) -> int:
        return self.settings.benefit

    def natural(self, values: Any) -> Any:
        return natural(self.effect, values)

    @property
    def show(self) -> Callable[[float], str]:
        """The function that writes a value on the natural scale for a reader."""
        if self.shown == "proportion":
            return prevalence
        return figure if self.has_null else lambda rate: figure(rate * self.multiple)

    @property
    def favouring(self) -> str:
        """The side on which an effect favours treatment, as in "below 1"."""
        return f"{'above' if self.benefit > 0 else 'below'} {self.natural(0):g}"

    @property
    def axis(self) -> str:
        if self.one_group:
            return f"{self.quantity} (%)" if self.shown == "proportion" else self.quantity
        return f"{self.quantity} ({self.favouring} favours treatment)"
