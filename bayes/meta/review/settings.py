from dataclasses import dataclass

from bayes.meta.settings import InstrumentSettings
from bayes.tables.options import option

_EACH = " One value for all outcomes, or OUTCOME=VALUE for each; else from a column of this name."


@dataclass(frozen=True, kw_only=True)
class Settings(InstrumentSettings):
    network: bool = option(False, "Fit a network to any outcome that has more than two treatments.")
    certainty: tuple[str, ...] = option((), "Your GRADE rating: high, moderate, low or very low." + _EACH)
    reasons: tuple[str, ...] = option(
        (), "Your reasons for that rating, which become footnotes. Write OUTCOME=REASON once for each reason."
    )
    population: str | None = option(None, "The patients or population, for the head of the Summary of Findings.")
    setting: str | None = option(None, "The setting of care, for the head of the Summary of Findings.")
    followup: tuple[str, ...] = option(
        (),
        "The follow-up in words, for all outcomes or as OUTCOME=VALUE. If it is not set, the trials' range is given.",
    )
    scale_name: tuple[str, ...] = option((), "A scale on which to restate a standardized difference." + _EACH)
    scale_sd: tuple[str, ...] = option((), "The standard deviation between people on that scale." + _EACH)
    control_risk: tuple[str, ...] = option((), "The risk without treatment; else the trials' median." + _EACH)
    events_are: tuple[str, ...] = option((), "Whether events, or higher scores, are bad or good." + _EACH)  # type: ignore[assignment]
    measure: tuple[str, ...] = option(
        (), "The measure, as in `trials` or `effects`; else the one that the file names." + _EACH
    )
    r_hyp: tuple[str, ...] = option((), "The r_hyp for events, as in `trials`." + _EACH)
    turner_outcome: tuple[str, ...] = option((), "The kind of outcome, for Turner's prior on tau." + _EACH)  # type: ignore[assignment]

    @property
    def by_treatment(self) -> bool:
        return self.network
