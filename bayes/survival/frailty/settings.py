from dataclasses import MISSING, dataclass
from typing import Literal

from bayes.survival.settings import FollowUpSettings, RegressionSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(RegressionSettings, FollowUpSettings):
    after_reading = (*RegressionSettings.after_reading, "varying", "ties", "time_unit")

    stop: str = option(MISSING, "The column with the time or date at which the row ends.")
    cluster: str | None = option(None, "The column whose groups share a frailty. Without it there is none.")
    weights: str | None = option(
        None, "The column of sampling weights, as in a case-cohort design. A weight is not a count of people."
    )
    strata: str | None = option(None, "The column whose groups each have a baseline hazard of their own.")
    origin: str | None = option(None, "Time zero: a column, a number or a date, taken from start and stop.")
    time_unit: Literal["years", "months", "weeks", "days"] | None = option(
        None, "The unit of times that are not dates, for the report. If unset, as the column's name or label says."
    )
    cuts: tuple[float, ...] | None = option(None, "Times after the origin at which the baseline hazard may change.")
    intervals: int | None = option(None, "How many intervals of equal events to make, if no cuts.", least=1, most=200)
    ties: Literal["efron", "breslow"] = option("efron", "The rule for tied events in the Cox fit.")
    late_entry: Literal["observed", "survivors"] | None = option(
        None,
        "Whether clusters are seen whatever happened before entry (observed), or only because their members "
        "survived to enter (survivors). If unset, observed, with a warning where it matters.",
    )
    varying: tuple[str, ...] = option((), "The terms whose effect may change with time, or 'all'.")
    times: tuple[float, ...] = option((), "Times after the origin by which to give the chance of the event.")
    standardize: str | None = option(
        None, "A covariate at each of whose levels to average that chance over the cohort."
    )
