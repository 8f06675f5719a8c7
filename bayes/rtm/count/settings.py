from dataclasses import dataclass

from bayes.rtm.settings import ThresholdSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(ThresholdSettings):
    after_reading = (*ThresholdSettings.after_reading, "drift")

    pre_length: str | None = option(None, "The time over which the baseline was counted, such as '8 weeks'.")
    post_length: str | None = option(None, "The time over which the later count was made. If both are unset, the same.")
    drift: bool = option(False, "Let each person's own rate drift between the two counts, as well as differ.")
