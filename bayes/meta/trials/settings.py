from dataclasses import dataclass

from bayes.meta.settings import MetaSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(MetaSettings):
    onset_age: float = option(10.0, "The age at which a 'lifetime' window starts.", least=0, most=100)
