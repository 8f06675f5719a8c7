from dataclasses import dataclass
from typing import Literal

from bayes.survival.settings import FollowUpSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(FollowUpSettings):
    by: tuple[str, ...] = option((), "The columns whose groups are compared, each column on its own.")
    formula: str = option("1", "Covariates whose rate ratios are adjusted for each other, as in 'sex + age'.")
    standard: str | None = option(
        None, "A table of age groups and their population, to standardize to.", path=True, table=True
    )
    standardize: str | None = option(None, "The column of age groups, if the standard's first column has another name.")
    events: str = option("events", "In a table of counts, the column of events.")
    exposure: str = option("person_years", "In a table of counts, the column of person-time.")
    event: str = option("event", "In rows of follow-up, the column that says whether the row ends in the event.")
    time_unit: Literal["years", "months", "weeks", "days"] | None = option(
        None, "The unit of times and person-time that are not dates. If unset, as the column's name says, or years."
    )
    exposure_unit: str | None = option(None, "What `exposure` counts if it is not person-time, such as births.")
    dispersion: Literal["auto", "poisson"] = option(
        "auto", "'auto' lets counts vary by more than chance wherever the rows can show it. 'poisson' never does."
    )
    cluster: str | None = option(
        None, "The column of regions, sites or people that each have a level of their own; or two, as in region:year."
    )
    pool: tuple[str, ...] = option(
        (), "The columns of `by` whose groups are partly pooled, or 'none'. If unset, those with many unordered groups."
    )
    time: str | None = option(None, "The column of times or dates that makes the rows one time series.")
    interruption: str | None = option(None, "The first time or date at which an intervention was in force.")
    change: Literal["level", "slope", "both"] | None = option(
        None, "What may change at the interruption. If unset, the level."
    )
    season: str | None = option(
        None, "The length of the seasonal cycle in the units of `time`, such as 12; or 'year' if `time` holds dates."
    )
