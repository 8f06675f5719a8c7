"""The settings that the models of regression to the mean share."""

from dataclasses import MISSING, dataclass
from typing import Literal

from bayes.settings import Settings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class RtmSettings(Settings):
    after_reading = (*Settings.after_reading, "outcome", "bootstrap")

    outcome: str | None = option(None, "The outcome's name, for the report's heading.")
    bootstrap: int = option(
        200, "Bootstrap replicates of the maximum-likelihood fit; 0 for none.", least=0, most=100_000
    )


@dataclass(frozen=True, kw_only=True)
class ThresholdSettings(RtmSettings):
    pre: str = option(MISSING, "The column measured at baseline, on which people were selected.")
    post: str = option(MISSING, "The column measured afterwards.")
    above: float | None = option(None, "People were enrolled if their baseline was above this.")
    below: float | None = option(None, "People were enrolled if their baseline was below this.")
    design: Literal["truncated", "censored", "selected", "complete"] = option(
        "truncated",
        "What is known of those not enrolled: nothing (truncated), their number (censored), their baselines "
        "(selected), or both their values (complete).",
    )
    screened: int | None = option(
        None, "In the censored design, how many were screened, the enrolled included.", least=1
    )
    arm: str | None = option(None, "If there is a control group, the column that says which group each person is in.")
    against: str | None = option(None, "The value in the column `arm` that marks the controls.")
    drop_missing: bool = option(False, "Use the baseline alone of people with no later value, and report how many.")
