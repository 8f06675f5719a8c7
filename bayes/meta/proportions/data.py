"""Studies' counts in their modelled form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes.meta.arms import ArmData
from bayes.meta.proportions.families import Binomial, Family, Poisson
from bayes.report.words import plural

PROPORTION, RATE = "proportion", "rate"


@dataclass(frozen=True)
class CountData(ArmData):
    """Each study has its ``events``, and its ``n`` or its ``person_time``.

    A rate is estimated for one unit of the table's person-time, and the report shows it for ``per`` units.
    """

    measure: str
    time_unit: str | None
    per: int

    @cached_property
    def counts(self) -> Family:
        family, size = (Poisson, "person_time") if self.measure == RATE else (Binomial, "n")
        return family(self.arms["events"].to_numpy(float), self.arms[size].to_numpy(float))

    @property
    def has_only_events(self) -> bool:
        return self.measure == PROPORTION and bool((self.counts.events == self.counts.size).all())

    @property
    def is_estimable(self) -> bool:
        return not (self.has_no_events or self.has_only_events)

    @property
    def evidence(self) -> str:
        events, size = self.counts.events.sum(), self.counts.size.sum()
        among = f"in {self.time(size)}" if self.measure == RATE else f"among {plural(size, 'participant')}"
        return f"{self.count(len(self.trials))}, {plural(events, 'event')} {among}"

    def time(self, amount: float) -> str:
        """Return an amount of person-time in words, such as "1,000 person-years"."""
        number = f"{amount:,.0f}" if amount >= 100 else np.format_float_positional(amount, 3, False, False, "-")
        ending = "" if amount == 1 else "s"
        if self.time_unit:
            return f"{number} person-{self.time_unit.removesuffix('s')}{ending}"
        return f"{number} unit{ending} of person-time"

    def per_time(self, amount: float) -> str:
        return f"per {self.time(amount).removeprefix('1 ')}"
