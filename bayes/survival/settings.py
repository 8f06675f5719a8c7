"""The settings that the cohort models share."""

from dataclasses import MISSING, dataclass

from bayes.inference.settings import Settings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class CohortSettings(Settings):
    reference: dict[str, str] | None = option(
        None, "The reference level of each column named; else the first in order."
    )
    drop_missing: bool = option(False, "Leave out rows with a missing value, and report how many.")


@dataclass(frozen=True, kw_only=True)
class EventSettings(CohortSettings):
    event: str = option(MISSING, "The column that says whether the row ends in the event.")
    event_value: str | None = option(None, "The value that marks the event; all others censor. Else 1, yes or true.")


@dataclass(frozen=True, kw_only=True)
class RegressionSettings(EventSettings):
    formula: str = option(MISSING, "The covariates, as in 'age + sex * treatment'.")
    contrasts: dict[str, str] | None = option(
        None, "Named sums of coefficients, as in 'mood[T.first] - mood[T.later]'."
    )
    tests: dict[str, str] | None = option(None, "Named joint tests: terms or contrasts, with ';' between them.")
    laplace: bool = option(False, "Use a Laplace approximation, corrected by importance sampling, in place of NUTS.")
