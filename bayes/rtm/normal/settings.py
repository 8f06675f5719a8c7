from dataclasses import dataclass
from typing import Literal

from bayes.rtm.settings import ThresholdSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(ThresholdSettings):
    after_reading = (*ThresholdSettings.after_reading, "effect", "equal_sds", "transform")

    effect: Literal["additive", "multiplicative"] | None = option(
        None,
        "Whether the study shifts everyone alike, or scales what persists of each distance from the mean. If unset, it "
        "is additive, unless that model fails its check and the other passes.",
    )
    equal_sds: bool | None = option(
        None,
        "Whether the SD would have been the same before and after, without the study. If unset, the SDs may differ "
        "wherever the design can estimate both.",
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

    def separates_sds(self, effect: str | None) -> bool:
        """Say whether the data can tell a change of SD from this kind of effect.

        An effect that multiplies changes the slope among the enrolled just as a change of SD does, so only untreated
        later values can tell the two apart. The enrolled alone show too little of the SD at baseline for any effect.
        """
        return self.design == "complete" or (self.design != "truncated" and effect != "multiplicative")
