from dataclasses import MISSING, dataclass

from bayes.survival.settings import CohortSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(CohortSettings):
    after_reading = (*CohortSettings.after_reading, "reference", "varying", "bandwidth", "compare_varying")

    id: str = option("id", "The column that names the person.")
    date: str = option("date", "The column with the date of the visit.")
    birthdate: str | None = option(None, "The column of birthdates. It may have gaps if `age` fills them.")
    age: str | None = option(None, "The column with the age at the visit, in whole years.")
    formula: str = option("1", "The covariates, as in 'period * (sex + region)'; 1 for none.")
    windows: dict[str, tuple[str, ...]] = option(
        MISSING, "Each period's first and last date, as in early=2002-04-01,2010-03-31."
    )
    max_age: int | None = option(
        None, "Visits were recorded before this birthday; else the one after the oldest visit.", least=1, most=120
    )
    varying: tuple[str, ...] = option((), "The terms whose effect may vary with age, or 'all'.")
    census: str | None = option(None, "A table of year, age, the covariates and population.", path=True, table=True)
    census_month: int = option(1, "The month in which each census year begins.", least=1, most=12)
    bandwidth: float = option(1.0, "The half-width in years of the frequentist fit's kernel.", least=0.25, most=120)
    compare_varying: bool = option(
        False, "Fit each mix of constant and varying terms, and compare them by LOO and AIC."
    )
