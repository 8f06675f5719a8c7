"""What the estimates, checks and reports of a meta-analysis need to know of it."""

from dataclasses import dataclass
from typing import Any

from bayes.inference import Regression, finite_exp


@dataclass(frozen=True)
class Subject:
    """``effect`` names the pooled estimate on the scale on which it is pooled. ``quantity`` is its name on an axis.

    ``leading`` names the measure that the report gives first, which may be another than the one that is pooled.
    """

    data: Any
    settings: Any
    regression: Regression | None
    effect: str
    quantity: str
    leading: str

    @property
    def shown(self) -> str:
        """The name of the effect as a reader sees it: a ratio, and not its logarithm."""
        return self.effect.removeprefix("log_")

    @property
    def logged(self) -> bool:
        return self.effect != self.shown

    @property
    def benefit(self) -> int:
        return self.settings.benefit

    def natural(self, values: Any) -> Any:
        return finite_exp(values) if self.logged else values

    @property
    def favouring(self) -> str:
        """The side on which an effect favours treatment, as in "below 1"."""
        return f"{'above' if self.benefit > 0 else 'below'} {self.natural(0):g}"

    @property
    def axis(self) -> str:
        return f"{self.quantity} ({self.favouring} favours treatment)"
