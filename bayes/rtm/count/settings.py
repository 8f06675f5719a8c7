from dataclasses import dataclass
from typing import Literal

from bayes.rtm.settings import ThresholdSettings
from bayes.tables import durations
from bayes.tables.options import option
from bayes.tables.problems import refuse


@dataclass(frozen=True, kw_only=True)
class Settings(ThresholdSettings):
    after_reading = (*ThresholdSettings.after_reading, "drift", "drift_form")

    pre_length: str | None = option(None, "The time over which the baseline was counted, such as '8 weeks'.")
    post_length: str | None = option(None, "The time over which the later count was made. If both are unset, the same.")
    drift: bool | None = option(
        None,
        "Let each person's own rate drift between the two counts, as well as differ. If unset, rates drift, unless "
        "that model fails its check and the other passes.",
    )
    drift_form: Literal["free", "gamma"] | None = option(
        None,
        "How rates drift. With 'free', the later counts have a slope on the baseline and a dispersion of their own. "
        "With 'gamma', both follow from a bivariate gamma distribution. If unset, it is free wherever a slope shows.",
    )

    @property
    def drifts_freely(self) -> bool:
        return bool(self.drift) and self.drift_form == "free"

    @property
    def measure(self) -> str:
        return "mean count" + (f" per {self.post_length}" if self.post_length else "")

    @property
    def length_ratio(self) -> float:
        """How many times as long as the baseline the later count covers."""
        if self.pre_length and self.post_length:
            return durations.years(self.post_length) / durations.years(self.pre_length)
        if self.pre_length or self.post_length:
            remedy = "Give both, or neither if they are equal."
            raise refuse("only one of `pre_length` and `post_length` is set", remedy)
        return 1.0
