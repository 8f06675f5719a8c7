from dataclasses import dataclass
from typing import Literal

from bayes.survival.settings import CohortSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(CohortSettings):
    by: tuple[str, ...] = option((), "The columns whose groups are compared, each column on its own.")
    events: str = option("events", "In a table of counts, the column of events.")
    exposure: str = option("person_years", "In a table of counts, the column of person-time.")
    stop: str | None = option(None, "In rows of follow-up, the column with the time or date at which the row ends.")
    start: str | None = option(None, "In rows of follow-up, the column with the time or date at which it begins.")
    event: str = option("event", "In rows of follow-up, the column that says whether the row ends in the event.")
    event_value: str | None = option(None, "The value that marks the event; all others censor. Else 1, yes or true.")
    id: str | None = option(None, "The column that names the person, so that overlapping rows can be found.")
    time_unit: Literal["years", "months", "weeks", "days"] | None = option(
        None, "The unit of times and person-time that are not dates. If unset, as the column's name says, or years."
    )
