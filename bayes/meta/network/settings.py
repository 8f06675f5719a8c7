from dataclasses import dataclass

from bayes.meta.trials import settings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(settings.Settings):
    after_reading = (*settings.Settings.after_reading, "against", "exact_splits")

    against: str | None = option(None, "The reference treatment; else a placebo or usual care, or the most tried.")
    exact_splits: int = option(
        3, "The most splits, of those with p under 0.1, that the sampler refits; the rest are approximate.", least=0
    )

    @property
    def by_treatment(self) -> bool:
        return True
