"""The settings that the meta-analyses share."""

from dataclasses import dataclass
from typing import Literal, Self

from bayes.settings import Settings
from bayes.tables.options import option

_NAMES = ("intervention", "comparator")


@dataclass(frozen=True, kw_only=True)
class PoolingSettings(Settings):
    after_reading = (
        *Settings.after_reading,
        "events_are",
        "pooling",
        "turner_outcome",
        "turner_comparison",
        "reference",
        *_NAMES,
    )
    unseen_by_reader = (*Settings.unseen_by_reader, *_NAMES, "pooling", "turner_outcome", "turner_comparison")
    usual_target_accept = 0.9

    outcome: str | None = option(
        None, "The outcome's name, as in 'self-harm'. It picks the rows, if the file has several."
    )
    intervention: str | None = option(None, "The name of the treatment, for the report's headings.")
    comparator: str | None = option(None, "The name of the control, for the report's headings.")
    columns: dict[str, str] | None = option(
        None, "Your header for each of ours, as in events=Deaths. With no header, as in mean=, that column is not read."
    )
    against: str | None = option(None, "The control arm's name, where no column `control` marks it.")
    events_are: Literal["bad", "good"] | None = option(
        None,
        "Whether events, or higher scores, are a harm or a benefit. If this is not set it is read from the file, and "
        "if the file does not say, they are assumed to be a harm.",
    )
    pooling: Literal["random", "common"] = option("random", "Whether trials' effects vary, or are one and the same.")
    turner_outcome: str | None = option(None, "A kind of outcome, or 'any', for Turner's empirical prior on tau.")
    turner_comparison: str = option("any", "The kind of comparison for that prior.")
    formula: str | None = option(None, "Covariates for meta-regression or subgroups, as in 'setting + year'.")
    reference: dict[str, str] | None = option(
        None, "The reference level of each column named; else the first in order."
    )

    def read_differently(self, other: Self) -> list[str]:
        """A formula needs columns to be read, but it can be dropped without the table."""
        return [name for name in super().read_differently(other) if name != "formula" or other.formula]

    @property
    def benefit(self) -> int:
        """The sign of an effect that favours treatment."""
        return 1 if self.events_are == "good" else -1

    @property
    def by_treatment(self) -> bool:
        """Whether arms are known by their treatment, as in a network, and not as treated or control."""
        return False

    @property
    def nests(self) -> bool:
        """Whether the user has asked for several estimates from one study to be pooled."""
        return False


@dataclass(frozen=True, kw_only=True)
class InstrumentSettings(PoolingSettings):
    """The settings of the analyses that can take several estimates from one study."""

    after_reading = (*PoolingSettings.after_reading, "rho")

    nested_in: str | None = option(
        None, "The column, such as trial, within whose values several estimates are nested in a three-level model."
    )
    rho: float | None = option(
        None,
        "For nested estimates, the assumed correlation between the sampling errors of two measurements in one study. "
        "It is 0.6 if not set.",
        least=0,
        most=1,
    )

    @property
    def correlation(self) -> float:
        return 0.6 if self.rho is None else self.rho

    @property
    def nests(self) -> bool:
        return bool(self.nested_in)


@dataclass(frozen=True, kw_only=True)
class MetaSettings(PoolingSettings):
    """Those of Ellis's models."""

    after_reading = (*PoolingSettings.after_reading, "r_hyp", "r_scale", "bootstrap")

    r_hyp: float | str | None = option(
        0.3,
        "The assumed correlation of a person's outcome before and after enrolment: a number, or a column. "
        "Filled cells of a column named r_hyp take the place of the number.",
        above=0,
        below=1,
    )
    r_scale: float = option(0.25, "How far the correlation may stray from r_hyp, as an SD of logits.", above=0)
    bootstrap: int = option(1000, "Replicates of the parametric bootstrap.", least=20, most=100_000)

    def read_differently(self, other: Self) -> list[str]:
        """An r_hyp that is no number is taken from the table."""
        from_table = self.r_hyp != other.r_hyp and not all(isinstance(each.r_hyp, float) for each in (self, other))
        return [*super().read_differently(other), *(["r_hyp"] if from_table else [])]
