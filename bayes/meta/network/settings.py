from dataclasses import dataclass

from bayes.meta.settings import InstrumentSettings
from bayes.meta.trials import settings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(settings.Settings, InstrumentSettings):
    after_reading = (*settings.Settings.after_reading, "against", "exact_splits", "rho", "prior_unit")
    unseen_by_reader = (*InstrumentSettings.unseen_by_reader, "prior_unit")

    measure: str | None = option(  # type: ignore[assignment]
        None,
        "The scale on which the trials are pooled. For counts of events it is rate_ratio, risk_ratio or odds_ratio, as "
        "in `trials`. For scores or estimates it is as in `effects`.",
        spelled=settings.spelled_measure,
    )
    against: str | None = option(None, "The reference treatment; else a placebo or usual care, or the most tried.")
    exact_splits: int = option(
        3, "The most splits, of those with p under 0.1, that are refitted in full; the rest are approximate.", least=0
    )
    prior_unit: float | None = option(
        None, "For scores, the unit of the priors; else the SD between people in a typical trial.", above=0
    )

    @property
    def by_treatment(self) -> bool:
        return True
