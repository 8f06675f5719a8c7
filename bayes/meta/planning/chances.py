"""A candidate trial of events: its risks, and its chances over many simulated runs of it."""

from functools import cached_property

import numpy as np

from bayes.histories import rules
from bayes.histories.answers import log_answers
from bayes.histories.questions import Enrolled, Question, pack
from bayes.inference import Z
from bayes.meta.planning.evidence import Effect, Population
from bayes.meta.planning.runs import RUNS, Runs
from bayes.meta.pooling import scales
from bayes.tables.problems import refuse


class Candidate(Runs):
    """Two equal arms under one entry rule and follow-up.

    A run finds a benefit if the chi-squared test of people with an event has p < 0.05, in the treatment's favour.
    """

    def __init__(self, people: Population, effect: Effect, entry: rules.Rule, years: float, seed: int) -> None:
        super().__init__(effect, seed)
        self.people, self.entry, self.years = people, entry, years
        self.any_event = Enrolled(entry, people.ages).at_least(1)
        own = [np.broadcast_to(each, effect.pooled.shape)[self.draw] for each in self._figures]
        self.control, self.treated = (self._risk(own[0], own[1], own[2], each) for each in (0.0, self.true))
        if not np.isfinite([self.control, self.treated]).all():
            raise refuse(f"the risk cannot be computed for the rule ({rules.words(entry)})", "Try a simpler rule.")
        self.beyond_certainty = float(np.mean(self.treated >= 1)) if effect.measure == scales.RISK else 0.0
        """The share of runs in which the risk ratio would take the risk past 1, where it is held."""

    @property
    def _figures(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.people.log_alpha, self.people.log_before, self.people.log_control

    @cached_property
    def screened(self) -> float:
        """People to screen for each one enrolled; or with an index event, person-years to watch."""
        index, (log_alpha, log_before, _) = rules.has_index_event(self.entry), self._figures
        if self.entry == rules.ANYONE:
            return 1.0
        seen = Enrolled(rules.IndexEvent() if index else rules.ANYONE, self.people.ages)
        log_share = _answer(seen.fact(self.entry), log_alpha, log_before, log_before) + (log_before if index else 0)
        return float(np.exp(-np.median(log_share)))

    def chance(self, n: int) -> float:
        return self._found(n, self.control, self.treated)

    def power(self, n: int) -> float:
        return self._found(n, *(np.full(RUNS, risk) for risk in self._typical(np.r_[0, np.median(self.effect.pooled)])))

    def estimates(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        highest = -np.log(self._typical(np.zeros(1))[0]) - 1e-9 if self.effect.measure == scales.RISK else 20
        shifts = np.linspace(-20, highest, 801)  # a larger risk ratio would take the risk beyond 1
        risks = self._typical(shifts).clip(1e-300, 1 - 1e-14)
        log_odds = np.log(risks / (1 - risks))
        estimate, variance = np.zeros(RUNS), np.zeros(RUNS)
        for sign, events in zip((-1, 1), self._counts(n, self.control, self.treated), strict=True):
            observed = np.log((events + 0.5) / (n - events + 0.5))
            slope = np.interp(observed, log_odds, np.gradient(log_odds, shifts)).clip(1e-3)
            estimate += sign * np.interp(observed, log_odds, shifts)
            variance += (1 / (events + 0.5) + 1 / (n - events + 0.5)) / slope**2
        return estimate, variance

    def _found(self, n: int, control: np.ndarray, treated: np.ndarray) -> float:
        without, with_it = self._counts(n, control, treated)
        total = without + with_it
        return float(np.mean(self.effect.benefit * (with_it - without) > Z * np.sqrt(total * (1 - total / (2 * n)))))

    def _counts(self, n: int, control: np.ndarray, treated: np.ndarray) -> np.ndarray:
        return np.random.default_rng([self.seed, n]).binomial(n, [control, treated])

    def _typical(self, shifts: np.ndarray) -> np.ndarray:
        """Return the risks at these log ratios, in the population whose r and control risk are the median."""
        middle = 0
        if self.people.is_typical is not None:
            runs = np.flatnonzero(self.people.is_typical[self.draw])
            middle = self.draw[runs[np.argsort(self.control[runs])[len(runs) // 2]]]
        log_alpha, log_before, log_control = (np.full(len(shifts), each[middle]) for each in self._figures)
        return self._risk(log_alpha, log_before, log_control, shifts)

    def _risk(
        self, log_alpha: np.ndarray, log_before: np.ndarray, log_rate: np.ndarray, effect: np.ndarray | float
    ) -> np.ndarray:
        """Return the risk at this control rate, once the effect has been applied on the scale that was pooled."""
        log_exposure, measure = log_rate + np.log(self.years), self.effect.measure
        if measure == scales.RATE:
            return np.exp(_answer(self.any_event, log_alpha, log_before, log_exposure + effect))
        return scales.moved(measure, np.exp(_answer(self.any_event, log_alpha, log_before, log_exposure)), effect)


def _answer(question: Question, *logs: np.ndarray) -> np.ndarray:
    return log_answers(pack([question]), *(each[:, None] for each in logs))[:, 0]
