from dataclasses import dataclass

from bayes.survival.settings import RegressionSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(RegressionSettings):
    id: str | None = option(None, "The column that names the person, so that cross-validation leaves out whole people.")
    time: str | None = option(None, "The control for time: a column, or a term such as 'C(year)'.")
    period: str | None = option(None, "The column of eras to compare. Rates are standardized to the first.")
    strata: str | None = option(None, "The column within whose groups each predictor is screened again.")
    sampling_fraction: float | str = option(
        1.0, "The share of rows without an event that were kept: a number, or a column.", above=0, most=1
    )
    row_length: str = option("1 month", "The time that one row stands for, which turns rows into person-years.")
