"""What a reader must be told about the SDs before and after."""

import numpy as np

from bayes.inference import Posterior
from bayes.remarks import Remark, doubt
from bayes.report.words import with_interval
from bayes.rtm.normal.settings import Settings

_CLEAR = 0.005
"""The SDs clearly differ if less than this share of the posterior lies on one side of equality."""


def assumption(settings: Settings) -> str:
    if not settings.equal_sds:
        return "The analysis allows the standard deviation (SD) of the values to differ between the two times."
    text = "The analysis assumes equal standard deviations (SDs) before and after, had there been no study."
    if settings.separates_sds(settings.effect):
        return text
    return f"{text} These data cannot confirm that, and unequal SDs can create a false effect."


def doubts(settings: Settings, posterior: Posterior) -> list[Remark]:
    """Doubt an answer that rests on a change of SD which no untreated person's later value confirms."""
    if settings.equal_sds or settings.design == "complete":
        return []
    if not settings.separates_sds(settings.effect):
        text = (
            "This design cannot tell unequal SDs from the study's effect, so the priors and the assumed distribution "
            "decide the result. Run the analysis again with equal SDs, or with more data on the people who were not "
            "enrolled. For equal SDs, set `equal_sds`."
        )
        return [doubt("sds_unidentified", text)]
    larger = np.mean(posterior["sd_ratio"] > 1)
    if min(larger, 1 - larger) >= _CLEAR:
        return []
    text = (
        "The SDs before and after are unequal, and these data cannot show why. The later SD is "
        f"{with_interval(posterior.summary.loc['sd_ratio'])} times the first. The result allows for this, but assumes "
        "that the study itself did not change the spread. Treat the result with caution, and compare with untreated "
        "people if you can."
    )
    return [doubt("sds_unequal", text)]
