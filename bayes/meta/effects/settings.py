from dataclasses import dataclass

from bayes.meta.settings import InstrumentSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(InstrumentSettings):
    after_reading = (*InstrumentSettings.after_reading, "prior_unit")
    unseen_by_reader = (*InstrumentSettings.unseen_by_reader, "prior_unit")

    measure: str | None = option(
        None,
        "mean_difference, which is the default for means; standardized_mean_difference; or the ratio or difference "
        "that the table gives, as in hazard_ratio.",
    )
    prior_unit: float | None = option(
        None, "The unit of the priors on a difference; else the SD between people in a typical trial.", above=0
    )
