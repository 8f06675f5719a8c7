from dataclasses import dataclass
from typing import Literal

from bayes.meta.measures import OF_EVENTS
from bayes.meta.settings import MetaSettings
from bayes.tables.options import option, share


def spelled_measure(text: str) -> str:
    words = "_".join(text.lower().replace("-", " ").split())
    return OF_EVENTS.get(words, words)


@dataclass(frozen=True, kw_only=True)
class Settings(MetaSettings):
    after_reading = (*MetaSettings.after_reading, "measure", "control_risk", "imor", "imor_sd")
    unseen_by_reader = (*MetaSettings.unseen_by_reader, "measure")

    measure: Literal["rate_ratio", "risk_ratio", "odds_ratio"] | None = option(
        None,
        "The scale on which the trials are pooled, which then leads the answer. If it is not set, rate ratios are "
        "pooled and the answer gives the risk ratio that they imply.",
        spelled=spelled_measure,
    )
    r_hyp: float | str | None = option(
        None,
        "The assumed correlation of a person's events before and after enrolment: a number, or a column. 0 means that "
        "people do not differ, and is the default for plain counts of people; else it is 0.3. Filled cells of a column "
        "named r_hyp take the place of the number.",
        least=0,
        below=1,
    )
    control_risk: float | None = option(
        None,
        "The risk without treatment at which to give the absolute effect; else the trials' median.",
        above=0,
        below=1,
        spelled=share,
    )
    imor: float = option(
        1.0, "With a column `missing`: the odds of the event in the missing over the observed.", above=0
    )
    imor_sd: float = option(1.0, "The SD of the log of that odds ratio, in each arm.", least=0, most=5)
    means_are_counts: bool = option(False, "Confirms that a column `mean` holds events a person, and not a score.")
    onset_age: float = option(10.0, "The age at which a 'lifetime' window starts.", least=0, most=100)
    time_unit: Literal["years", "months", "weeks", "days"] = option(
        "years", "The unit of person-time, and of WinBUGS's time[]."
    )

    @property
    def scale(self) -> str:
        """The measure that is pooled."""
        return self.measure or "rate_ratio"
