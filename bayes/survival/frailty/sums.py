"""The sums over people that the likelihood needs, as products of sparse matrices of the cohort's cells."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import sparse

from bayes.inference import blocks, summing
from bayes.sampler import Tensor
from bayes.sampler.sparse import times
from bayes.survival.cox import tied_events
from bayes.survival.frailty.data import CoxSets, events_of
from bayes.survival.frailty.hazards import Hazards


def for_each_cause(name: str, matrices: list[Any], vector: Tensor, *, tall: bool = False) -> Tensor:
    """Multiply each cause's part of the vector by that cause's matrix."""
    return times(name, sparse.block_diag(list(map(sparse.csr_array, matrices)), format="csr"), vector, tall=tall)


class CellSums:
    """Sums for each unit and cause, at a frailty of 1. ``Hazards`` says what units, patterns and kinds are."""

    def __init__(self, hazards: Hazards, effect: Tensor, wave: Tensor, log_baseline: Tensor) -> None:
        self.hazards, self.of_unit = hazards, summing(hazards.unit)
        self.log_relative = self._each("design", hazards.regression.scaled, effect)
        self.log_kind = self._each("steps", summing(hazards.step_of_kinds, hazards.steps).T, log_baseline)
        self.log_kind += self._each("waves", hazards.waves_of_kinds, wave)

    def log_hazard_at_events(self) -> Tensor:
        events = [self.hazards.of_cells(events_of(cause)) for cause in range(self.hazards.data.causes)]
        by_pattern = [self.of_unit @ summing(self.hazards.pattern, weights=each.sum(axis=1)).T for each in events]
        of_kinds = for_each_cause("events_by_kind", [self.of_unit @ each for each in events], self.log_kind)
        return for_each_cause("events_by_pattern", by_pattern, self.log_relative) + of_kinds

    def cumulative_hazard(self, *columns: str) -> Tensor:
        """Add up the hazard over these columns of time."""
        name, time = columns[0], self.hazards.of_cells(*columns)
        groups = np.flatnonzero(np.diff(time.indptr))
        patterns = sparse.csr_array(summing(self.hazards.pattern).T)[groups]
        relative = self._each(f"{name}_patterns", patterns, pt.exp(self.log_relative), tall=True)
        at_average = self._each(name, time[groups], pt.exp(self.log_kind), tall=True)
        return self._each(f"{name}_units", self.of_unit[:, groups], relative * at_average)

    def _each(self, name: str, matrix: Any, vector: Tensor, *, tall: bool = False) -> Tensor:
        return for_each_cause(name, [matrix] * self.hazards.data.causes, vector, tall=tall)


def over_risk_sets(hazards: Hazards, sets: CoxSets, efron: bool, effect: Tensor, wave: Tensor) -> tuple[Tensor, Tensor]:
    """Return each stratum's sum over its events of the log relative hazard, and of the log of the total at risk."""
    rows = [hazards.cox_rows(sets, cause, None) for cause in range(hazards.data.causes)]
    stratum, dealt = hazards.data.groups["stratum"].to_numpy(), blocks(len(hazards.data.strata))
    reach, lost, at_events, of_event = [], [], [], []
    for each in rows:
        step, share = tied_events(each.risk.by_step, efron)
        reach.append(summing(step, each.risk.matrix.shape[1]).T)
        lost.append(summing(step, len(sets.steps), share).T @ each.risk.events.T)
        at_events.append(dealt @ summing(stratum[each.group], dealt.shape[1], each.risk.by_group))
        of_event.append(dealt @ summing(sets.steps["stratum"].to_numpy()[step], dealt.shape[1]))
    width = len(hazards.regression.scale)
    linear = for_each_cause("design", [each.x[:, :width] for each in rows], effect)
    linear += for_each_cause("waves", [each.x[:, width:] for each in rows], wave)
    at_risk = -pt.cumsum(for_each_cause("changes", [each.risk.matrix.T for each in rows], pt.exp(linear)))
    totals = pt.maximum(for_each_cause("reach", reach, at_risk) - for_each_cause("lost", lost, pt.exp(linear)), 1e-300)
    log_hazards = times("at_events", sparse.hstack(at_events), linear)
    return log_hazards, times("of_event", sparse.hstack(of_event), pt.log(totals))
