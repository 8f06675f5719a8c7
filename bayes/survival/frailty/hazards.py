"""The cohort's cells as the matrices from which the likelihood and every prediction are made."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayes.inference import Draws, Regression, few_at_a_time, summing
from bayes.survival.frailty.data import CoxSets, FrailtyData, events_of
from bayes.survival.frailty.varying import Varying
from bayes.survival.risksets import RiskSets

_GAMMA_PRIOR = 0.2  # the events that a conditioned stratum's baseline borrows from all strata, in each interval


@dataclass(frozen=True)
class Cause:
    """One cause's parameters, a row a draw. The frailty's ``variance`` is None where there is none."""

    effect: np.ndarray
    wave: np.ndarray
    log_hazard: np.ndarray
    variance: np.ndarray | None

    def __len__(self) -> int:
        return len(self.effect)

    def __getitem__(self, run: slice) -> "Cause":
        variance = None if self.variance is None else self.variance[run]
        return Cause(self.effect[run], self.wave[run], self.log_hazard[run], variance)


@dataclass(frozen=True)
class Rows:
    """Risk sets whose rows each have one ``group`` and one set of covariates ``x``: the effects', then the waves'."""

    risk: RiskSets
    x: np.ndarray
    group: np.ndarray


class Hazards:
    """A hazard is the product of a group's relative hazard and that of a *kind*: a step of the baseline, with one
    set of values of the covariates whose effects vary.

    A *unit* is a cluster or a block of people, or else a group. Units are independent.
    """

    def __init__(self, data: FrailtyData, regression: Regression, varying: np.ndarray, clustered: bool) -> None:
        self.data, self.regression, self.clustered = data, regression, clustered
        self.varying = Varying(regression, varying, data.edges, data.by_interval(data.weighted("events")))
        self.pattern = data.groups["pattern"].to_numpy()
        self.unit = _units(data, clustered)
        self.units, self.steps = int(self.unit.max()) + 1, len(data.strata) * data.intervals

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """A cell of each kind, and the kind of each cell."""
        profile = np.unique(self.regression.scaled[:, self.varying.marked], axis=0, return_inverse=True)[1]
        keys = profile[self.data.of_cells("pattern")] * self.steps + self.data.step_of_cells
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    @property
    def kind_of_cells(self) -> np.ndarray:
        return self._kinds[1]

    @cached_property
    def step_of_kinds(self) -> np.ndarray:
        return self.data.step_of_cells[self._kinds[0]]

    @cached_property
    def waves_of_kinds(self) -> np.ndarray:
        x = self.regression.scaled[self.data.of_cells("pattern")[self._kinds[0]]]
        return self.varying.columns(x, self.step_of_kinds % self.data.intervals)

    def of_cells(self, *columns: str) -> sparse.csr_array:
        """Return the sum of these columns of the cells, by group and kind, with any sampling weights."""
        cells, shape = self.data.cells, (len(self.pattern), len(self._kinds[0]))
        totals = np.sum([self.data.weighted(name) for name in columns], axis=0, dtype=float)
        matrix = sparse.csr_array((totals, (cells["group"], self._kinds[1])), shape)
        matrix.eliminate_zeros()
        return matrix

    def events(self, cause: int = 0) -> np.ndarray:
        """Return each unit's events, which are whole numbers unless they have sampling weights."""
        totals = np.bincount(self.unit[self.data.cells["group"]], self.data.weighted(events_of(cause)), self.units)
        return totals if self.data.is_sampled else totals.astype(int)

    def causes(self, draws: Draws) -> list[Cause]:
        """Return each cause's own draws, the event's first."""
        count, size = self.data.causes, len(next(iter(draws.values())))
        absent = np.zeros((size, 0))
        parts = (np.split(draws.get(name, absent), count, axis=1) for name in ("effect", "wave", "log_hazard"))
        variances = [None] * count
        if self.clustered:
            variances = list(np.c_[draws["frailty_sd"], draws.get("competing_frailty_sd", absent)].T ** 2)
        return [Cause(*each) for each in zip(*parts, variances, strict=True)]

    def _runs(self, cause: Cause) -> Iterator[slice]:
        return few_at_a_time(len(cause), max(len(self.pattern), len(self.step_of_kinds)))

    def in_runs(self, cause: Cause) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield runs of draws with each group's relative hazard and each kind's hazard, a column a draw."""
        for run in self._runs(cause):
            of_kinds = cause.log_hazard[run].T[self.step_of_kinds] + self.waves_of_kinds @ cause.wave[run].T
            yield run, bounded_exp(self.regression.scaled @ cause.effect[run].T)[self.pattern], bounded_exp(of_kinds)

    def cumulative(self, cause: Cause, *columns: str) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of draws with each unit's hazard at average frailty, added up over these columns of time."""
        time, of_unit = self.of_cells(*columns), summing(self.unit)
        if not time.nnz:  # as for the time before entry, in most cohorts
            return ((run, np.zeros((self.units, len(cause[run])))) for run in self._runs(cause))
        return ((run, of_unit @ (relative * (time @ kinds))) for run, relative, kinds in self.in_runs(cause))

    def log_likelihood(self, causes: list[Cause]) -> np.ndarray:
        """Return the log-likelihood by draw and unit, in a model with no frailty."""
        of_unit, total = summing(self.unit), np.zeros((len(causes[0]), self.units))
        for number, cause in enumerate(causes):
            events = self.of_cells(events_of(number))
            by_kind, by_group = of_unit @ events, summing(self.unit, weights=events.sum(axis=1))
            total += cause.effect @ (by_group @ self.regression.scaled[self.pattern]).T
            total += cause.log_hazard @ (by_kind @ summing(self.step_of_kinds, self.steps).T).T
            total += cause.wave @ (by_kind @ self.waves_of_kinds).T
            for run, cumulative in self.cumulative(cause, "exposure"):
                total[run] -= cumulative.T
        return total

    def frailties(self, cause: Cause, number: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield, in the same runs, each unit's frailty drawn from its conjugate gamma."""
        events = self.events(number)[:, None]
        for run, cumulative in self.cumulative(cause, "exposure", "unseen"):
            if cause.variance is None:
                yield np.ones_like(cumulative)
            else:
                yield rng.gamma(1 / cause.variance[run] + events) / (1 / cause.variance[run] + cumulative)

    def expected(self, cause: Cause, number: int, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the events expected of some groups in their time at risk, by draw and interval."""
        time = self.of_cells("exposure").T
        by_interval = summing(self.step_of_kinds % self.data.intervals, self.data.intervals)
        runs = zip(self.in_runs(cause), self.frailties(cause, number, rng), strict=True)
        weighted = ((relative * frailty[self.unit] * members[:, None], kinds) for (_, relative, kinds), frailty in runs)
        return np.hstack([by_interval @ (kinds * (time @ groups)) for groups, kinds in weighted]).T

    def baseline_given(self, cause: Cause, number: int, rng: np.random.Generator | None = None) -> np.ndarray:
        """Return log baseline hazards given the effects: drawn from their conjugate gammas, or else Breslow's."""
        data, time, by_step = self.data, self.of_cells("exposure").T, summing(self.step_of_kinds, self.steps)
        flat = Cause(cause.effect, cause.wave, np.zeros((len(cause), self.steps)), None)
        weight = np.hstack([by_step @ (kinds * (time @ relative)) for _, relative, kinds in self.in_runs(flat)]).T
        events = np.bincount(data.step_of_cells, data.weighted(events_of(number)), self.steps)
        if rng is None:
            return np.log(np.maximum(events / np.maximum(weight, 1e-300), 1e-300))
        by_interval = summing(np.arange(self.steps) % data.intervals)
        borrowed = _GAMMA_PRIOR * (weight @ by_interval.T / (by_interval @ events + 0.5)) @ by_interval
        drawn = rng.gamma(np.broadcast_to(_GAMMA_PRIOR + events, weight.shape))
        return np.log(np.maximum(drawn, 1e-100) / np.maximum(weight + borrowed, 1e-100))

    def piecewise_rows(self, cause: int, waves: int | None) -> Rows:
        """Return the cells as risk sets, with the first few ``waves`` of any varying effect."""
        cells, steps = self.data.cells, self.data.step_of_cells
        group, interval = cells["group"].to_numpy(), cells["interval"].to_numpy()
        row = np.arange(len(cells)) if self.varying.marked.any() else group
        exposure, events = (
            sparse.csr_array((cells[name].to_numpy(float), (row, steps)), (row.max() + 1, self.steps))
            for name in ("exposure", events_of(cause))
        )
        if not self.varying.marked.any():
            group = interval = np.arange(row.max() + 1)
        risk = RiskSets(exposure, events, weights=self.data.weights[group])
        return self._rows(risk, group, interval % self.data.intervals, waves)

    def cox_rows(self, sets: CoxSets, cause: int, waves: int | None) -> Rows:
        """Return the risk sets at each event time, likewise."""
        risk, (stratum, interval) = sets.by_cause[cause], sets.steps[["stratum", "interval"]].to_numpy().T
        if not self.varying.marked.any():
            return self._rows(risk, np.arange(len(self.pattern)), np.zeros(len(self.pattern), int), waves)
        risk, (group, step) = risk.split(stratum * self.data.intervals + interval)
        return self._rows(risk, group, interval[step], waves)

    def _rows(self, risk: RiskSets, group: np.ndarray, interval: np.ndarray, waves: int | None) -> Rows:
        x = self.regression.scaled[self.pattern[group]]
        return Rows(risk, np.c_[x, self.varying.columns(x, interval, waves)], group)


def _units(data: FrailtyData, clustered: bool) -> np.ndarray:
    if "block" in data.groups:
        return data.groups["block"].to_numpy()
    has_clusters = clustered or (data.is_sampled and len(data.clusters) > 1)
    return data.groups["cluster"].to_numpy() if has_clusters else np.arange(len(data.groups))


def bounded_exp(logs: np.ndarray) -> np.ndarray:
    """A wide prior reaches hazards whose products would overflow."""
    return np.exp(np.clip(logs, -150, 150))
