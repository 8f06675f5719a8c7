from dataclasses import dataclass
from typing import Literal

from bayes.rtm.settings import ThresholdSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(ThresholdSettings):
    effect: Literal["additive", "multiplicative"] = option(
        "additive", "Whether the study shifts everyone alike, or scales what persists of each distance from the mean."
    )
