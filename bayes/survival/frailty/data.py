"""A cohort as events and exposure by cluster, interval and covariates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from bayes.survival.lifetable import LifeTable
from bayes.survival.risksets import RiskSets
from bayes.tables.levels import MAX_LEVELS


def events_of(cause: int) -> str:
    """Return the column that counts a cause's events. Cause 0 is the event of interest."""
    return f"events_{cause}" if cause else "events"


@dataclass(frozen=True)
class CoxSets:
    """Each cause's risk sets at the event times of all causes, and the stratum and interval of each such step."""

    by_cause: list[RiskSets]
    steps: pd.DataFrame

    def frame(self) -> pd.DataFrame:
        """Return the risk sets as rows of group, step, change and events."""
        matrices = {"change": self.by_cause[0].matrix.tocoo()}
        matrices |= {events_of(i): each.events.tocoo() for i, each in enumerate(self.by_cause)}
        parts = [
            pd.DataFrame({"group": each.row, "step": each.col, name: each.data}) for name, each in matrices.items()
        ]
        return pd.concat(parts).groupby(["group", "step"], as_index=False).sum()

    @classmethod
    def of(cls, frame: pd.DataFrame, steps: pd.DataFrame, groups: int, causes: int) -> "CoxSets":
        def matrix(name: str, width: int) -> sparse.csr_array:
            rows = frame[frame[name] != 0]
            return sparse.csr_array((rows[name], (rows["group"], rows["step"])), (groups, width))

        changes = matrix("change", len(steps) + 1)
        return cls([RiskSets(changes, matrix(events_of(i), len(steps)), True) for i in range(causes)], steps)


@dataclass(frozen=True)
class FrailtyData:
    """Sufficient statistics, with no person identifier.

    ``groups`` has a pattern (a row of ``patterns``), stratum, cluster and the ``entrants`` who began in it. ``cells``
    has a group, interval, each cause's events, exposure and ``unseen``: the time survived before a late entry, where
    that conditions the frailty. Where the strata are conditioned out, ``risk_sets`` and ``event_steps`` hold a
    ``CoxSets``. With ``open_entry``, people enter late or change their covariates.

    In a sampled cohort, each group is the rows of one ``sampled`` unit (a cluster, or else a person) that share a
    ``weight``. Those are two more columns of ``groups``, and the cells hold the sample's own counts. ``counted_by``
    are the times by which recurrent events are counted, and ``has_gaps`` says that such people leave the risk set and
    return to it.
    """

    patterns: pd.DataFrame
    groups: pd.DataFrame
    cells: pd.DataFrame
    edges: np.ndarray
    strata: list[str]
    clusters: list[str]
    rows: int
    people: int | None
    dated: bool
    competing: list[str] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    open_entry: bool = False
    repeaters: int = 0
    risk_sets: pd.DataFrame | None = None
    event_steps: pd.DataFrame | None = None
    counted_by: list[float] = field(default_factory=list)
    has_gaps: bool = False

    @property
    def is_sampled(self) -> bool:
        return "weight" in self.groups

    @property
    def gives_risks(self) -> bool:
        """The risk of a first event rests on how much people differ, and a sampled cohort has no frailty to say so."""
        return not (self.is_sampled and self.repeaters)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each group's weight, scaled so that the events add up to their effective number."""
        return self.groups["weight"].to_numpy() if self.is_sampled else np.ones(len(self.groups))

    def weighted(self, column: str) -> np.ndarray:
        """Return a column of the cells, with any sampling weights applied."""
        values = self.cells[column].to_numpy()
        return values * self.of_cells("weight") if self.is_sampled else values

    def count(self, cause: int = 0) -> int:
        """Return the number of events that were observed."""
        return int(self.cells[events_of(cause)].sum())

    @property
    def causes(self) -> int:
        return 1 + len(self.competing)

    @property
    def intervals(self) -> int:
        return len(self.edges) - 1

    @property
    def has_baseline(self) -> bool:
        return len(self.strata) <= MAX_LEVELS

    @cached_property
    def conditional(self) -> CoxSets | None:
        if self.risk_sets is None or self.event_steps is None:
            return None
        return CoxSets.of(self.risk_sets, self.event_steps, len(self.groups), self.causes)

    @cached_property
    def counts(self) -> np.ndarray:
        """The people with each pattern; or its share of the time at risk, where some arise only after entry."""
        exposure = np.bincount(self.of_cells("pattern"), self.cells["exposure"], len(self.patterns))
        entrants = np.bincount(self.groups["pattern"], self.groups.get("entrants", np.zeros(len(self.groups))))
        return entrants if entrants.all() else 1e9 * exposure / exposure.sum()

    def of_cells(self, name: str) -> np.ndarray:
        return self.groups[name].to_numpy()[self.cells["group"].to_numpy()]

    @property
    def step_of_cells(self) -> np.ndarray:
        return self.of_cells("stratum") * self.intervals + self.cells["interval"].to_numpy()

    def by_interval(self, values: np.ndarray) -> np.ndarray:
        """Add up the cells' values in each interval."""
        return np.bincount(self.cells["interval"], values, self.intervals)

    @cached_property
    def observed_steps(self) -> np.ndarray:
        """Whether anyone was at risk, by stratum and interval."""
        exposure = np.bincount(self.step_of_cells, self.cells["exposure"], len(self.strata) * self.intervals)
        return exposure.reshape(len(self.strata), -1) > 0

    def opens(self, stratum: int) -> float:
        """Return the start of the first interval in which the stratum has anyone at risk."""
        return float(self.edges[self.observed_steps[stratum].argmax()])

    @property
    def steps(self) -> list[str]:
        """A label for each interval of each stratum."""
        spans = [f"{low} to {high}" for low, high in pairwise(distinct_labels(self.edges))]
        return [f"{stratum}: {span}" if stratum else span for stratum in self.strata for span in spans]


@dataclass(frozen=True)
class ExactTimes:
    """What needs the event times themselves, which a saved fit does not keep.

    ``time`` is that of each step of ``sets``, and ``at_risk`` counts each group at a few round ``ticks``.
    ``by_people`` is the same cohort with a ``block`` of people for each group, and ``blocks`` has their labels.
    """

    sets: CoxSets
    time: np.ndarray
    life_table: LifeTable
    ticks: np.ndarray
    at_risk: np.ndarray
    by_people: FrailtyData | None = None
    blocks: list[str] = field(default_factory=list)

    def life_table_of(self, members: np.ndarray) -> LifeTable:
        """Return the life table of some groups. Only a sampled cohort, or one with repeated events, can give it."""
        sample = self.life_table.sample
        assert sample is not None
        return LifeTable.of(self.life_table.time, replace(sample, weight=sample.weight * members))


def distinct_labels(times: np.ndarray) -> list[str]:
    digits = next(d for d in range(4, 18) if len({f"{time:.{d}g}" for time in times}) == len(times))
    return [f"{time:.{digits}g}" for time in times]
