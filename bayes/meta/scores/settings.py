from dataclasses import dataclass

from bayes.meta.settings import MetaSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(MetaSettings):
    events_fit: str | None = option(
        None, "The fit.nc of event trials, whose Cohen's d is plotted beside the scores'.", path=True
    )
