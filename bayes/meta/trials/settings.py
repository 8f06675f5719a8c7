from dataclasses import dataclass
from typing import Literal, Self

from bayes.meta.measures import OF_EVENTS
from bayes.meta.settings import MetaSettings
from bayes.tables.options import option, share
from bayes.tables.problems import refuse


def spelled_measure(text: str) -> str:
    words = "_".join(text.lower().replace("-", " ").split())
    return OF_EVENTS.get(words, words)


@dataclass(frozen=True, kw_only=True)
class Settings(MetaSettings):
    after_reading = (*MetaSettings.after_reading, "measure", "control_risk", "imor", "imor_sd", "r_range")
    unseen_by_reader = (*MetaSettings.unseen_by_reader, "measure", "r_range")

    measure: Literal["rate_ratio", "risk_ratio", "odds_ratio"] | None = option(
        None,
        "The scale on which the trials are pooled, which then leads the answer. If it is not set, rate ratios are "
        "pooled and the answer gives the risk ratio that they imply.",
        spelled=spelled_measure,
    )
    people: str | None = option(
        None,
        "A second table, with one row for each participant of the trials that share their data. With it, the table of "
        "arms may be left out.",
        path=True,
        table=True,
    )
    people_columns: dict[str, str] | None = option(None, "As `columns`, for the table of participants.")
    people_sheet: str | None = option(None, "As `sheet`, for the table of participants.")
    modifiers: tuple[str, ...] = option(
        (), "Columns of the table of participants that may modify the effect. Each is estimated within trials alone."
    )
    r_hyp: float | str | None = option(
        None,
        "The assumed correlation of a person's events before and after enrolment: a number, a column, or 'learn' to "
        "estimate it from `people`. 0 means that people do not differ, and is the default for plain counts of people; "
        "else it is 0.3. Filled cells of a column named r_hyp take the place of the number.",
        least=0,
        below=1,
    )
    r_range: tuple[float, ...] = option(
        (0.1, 0.7),
        "The lowest and the highest correlation that the rate ratio in the report allows for, where r_hyp is assumed.",
        least=0.01,
        most=0.9,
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
        "years", "The unit of person-time, of WinBUGS's time[], and of a participant's lengths of time that name none."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.r_range) != 2:
            raise refuse("`r_range` needs two numbers", "Give the lowest and the highest correlation, as in 0.1 0.7.")

    def read_differently(self, other: Self) -> list[str]:
        """All that is needed to learn r is kept with the data, so the tables need not be read again for it."""
        is_free = self.people is not None and all(
            isinstance(each.r_hyp, float) or each.r_hyp == "learn" for each in (self, other)
        )
        return [name for name in super().read_differently(other) if name != "r_hyp" or not is_free]

    @property
    def scale(self) -> str:
        """The measure that is pooled."""
        return self.measure or "rate_ratio"
