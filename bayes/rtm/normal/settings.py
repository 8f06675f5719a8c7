from dataclasses import dataclass
from typing import Literal

from bayes.rtm.settings import ThresholdSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(ThresholdSettings):
    after_reading = (*ThresholdSettings.after_reading, "effect", "transform")

    effect: Literal["additive", "multiplicative"] = option(
        "additive", "Whether the study shifts everyone alike, or scales what persists of each distance from the mean."
    )
    transform: Literal["none", "box-cox", "log", "sqrt"] | float = option(
        "none",
        "The scale on which the values are normal: none, log, sqrt, a power, or box-cox to find the power.",
        least=-1,
        most=3,
    )

    @property
    def other_effect(self) -> str:
        return "multiplicative" if self.effect == "additive" else "additive"
