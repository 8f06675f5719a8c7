"""The settings that the cohort models share."""

from dataclasses import MISSING, dataclass, replace
from typing import Any, Literal

from bayes.asked import Asked
from bayes.report.labels import Labels
from bayes.sampler.plan import Plan
from bayes.settings import Settings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class CohortSettings(Settings):
    after_reading = (*Settings.after_reading, "outcome", "population", "labels", "per", "focus")

    formula: str = option("1", "The covariates, as in 'ns(age, 3) + sex * treatment'; 1 for none.")
    reference: dict[str, str] | None = option(
        None, "The reference level of each column named; else the first in order."
    )
    focus: str | None = option(
        None, "The exposure: the covariate whose effect is the answer. The others are then shown only as adjustments."
    )
    outcome: str | None = option(None, "The outcome's name, for the report's heading and sentences.")
    population: str | None = option(None, "Who the people are, for the report, as in 'adults with cystic fibrosis'.")
    labels: dict[str, Any] | None = option(None, "Names for the report, as in sex=Sex and sex.M=men.")
    per: dict[str, str] | None = option(None, "The amount that a number's effect is for, as in age='10 years'.")
    drop_missing: bool = option(False, "Leave out rows with a missing value, and report how many.")

    @property
    def asked(self) -> Asked:
        return Asked(labels=Labels(self.labels or {}), per=self.per or {}, focus=self.focus)


@dataclass(frozen=True, kw_only=True)
class OutcomeSettings(CohortSettings):
    event: str = option(MISSING, "The column that says whether the row ends in the event.")
    event_value: str | tuple[str, ...] | None = option(None, "The values that mark the event; else 1, yes or true.")
    censored: tuple[str, ...] | None = option(
        None, "The values that mean no event, with 'blank' for an empty cell, or 'none'. Others are competing causes."
    )


@dataclass(frozen=True, kw_only=True)
class FollowUpSettings(OutcomeSettings):
    stop: str | None = option(None, "The column with the time or date at which the row ends.")
    start: str | None = option(None, "The column with the time or date at which the row begins; else the origin.")
    id: str | None = option(None, "The column that names the person, to find overlapping rows and repeated events.")
    no_followup: Literal["refuse", "drop", "extend"] = option(
        "refuse", "What to do with a row that stops as it starts. Extend gives it half the shortest other follow-up."
    )


@dataclass(frozen=True, kw_only=True)
class RegressionSettings(OutcomeSettings):
    after_reading = (*CohortSettings.after_reading, "contrasts", "tests", "laplace", "reference")

    imputation: str | None = option(
        None, "The column that numbers multiply imputed copies of the data, such as .imp in mice or _mi_m in Stata."
    )
    contrasts: dict[str, str] | None = option(
        None, "Named sums of coefficients, as in 'mood[T.first] - mood[T.later]'."
    )
    tests: dict[str, str] | None = option(None, "Named joint tests: terms or contrasts, with ';' between them.")
    laplace: bool | None = option(
        None,
        "Use a Laplace approximation, corrected by importance sampling, in place of NUTS. If unset, a large cohort "
        "gets it where it proves reliable.",
    )

    @property
    def asked(self) -> Asked:
        return replace(super().asked, contrasts=self.contrasts or {}, tests=self.tests or {})

    @property
    def plan(self) -> Plan:
        return replace(super().plan, laplace=bool(self.laplace))
