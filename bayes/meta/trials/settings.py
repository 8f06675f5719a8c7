from dataclasses import dataclass
from typing import Literal

from bayes.meta.settings import MetaSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(MetaSettings):
    onset_age: float = option(10.0, "The age at which a 'lifetime' window starts.", least=0, most=100)
    time_unit: Literal["years", "months", "weeks", "days"] = option("years", "The unit of person-time.")
