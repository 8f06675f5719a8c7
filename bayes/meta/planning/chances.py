"""A candidate trial's risks, and its chances over many simulated runs of it."""

from bisect import bisect_left
from functools import cached_property

import numpy as np
import scipy

from bayes.histories import rules
from bayes.histories.answers import log_answers
from bayes.histories.questions import Enrolled, Question, pack
from bayes.inference import LEVEL, Z
from bayes.meta.planning.evidence import Effect, Population
from bayes.meta.planning.settings import MOST_PEOPLE
from bayes.meta.pooling import scales
from bayes.tables.problems import refuse

RUNS = 40_000  # a chance's Monte Carlo error is then at most 0.0025
_SIZES = sorted({int(float(f"{size:.2g}")) for size in np.geomspace(5, MOST_PEOPLE, 1500)})
_MOST_DRAWS = 4000


class Candidate:
    """Two equal arms under one entry rule and follow-up. Each run has a posterior draw, and its own true effect.

    A run finds a benefit if the chi-squared test of people with an event has p < 0.05, in the treatment's favour.
    """

    def __init__(self, people: Population, effect: Effect, entry: rules.Rule, years: float, seed: int) -> None:
        self.people, self.effect, self.entry, self.years, self.seed = people, effect, entry, years, seed
        self.any_event = Enrolled(entry, people.ages).at_least(1)
        draw = np.linspace(0, len(effect.pooled), RUNS, endpoint=False).astype(int)
        true = effect.pooled[draw] + effect.tau[draw] * np.random.default_rng([seed, 0]).standard_normal(RUNS)
        own = [np.broadcast_to(each, effect.pooled.shape)[draw] for each in self._figures]
        self.control, self.treated = (self._risk(own[0], own[1], own[2], each) for each in (0.0, true))
        if not np.isfinite([self.control, self.treated]).all():
            raise refuse(f"the risk cannot be computed for the rule ({rules.words(entry)})", "Try a simpler rule.")
        self.beyond_certainty = float(np.mean(self.treated >= 1)) if effect.measure == scales.RISK else 0.0
        """The share of runs in which the risk ratio would take the risk past 1, where it is held."""
        self.ceiling = float(np.mean(effect.benefit * true > 0))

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

    def chances(self, n: int) -> dict[str, float]:
        """Return the three chances at this size, by their columns in a plan."""
        return {"chance_of_finding": self.chance(n), "power": self.power(n), "chance_of_changing": self.changes(n)}

    def chance(self, n: int) -> float:
        return self._found(n, self.control, self.treated)

    def power(self, n: int) -> float:
        """The ordinary power: the chance if the pooled effect and the population are exactly their medians."""
        return self._found(n, *(np.full(RUNS, risk) for risk in self._typical(np.r_[0, np.median(self.effect.pooled)])))

    def smallest(self, target: float) -> int | None:
        """Return the smallest arm, to two digits, whose chance reaches the target."""
        place = bisect_left(_SIZES, True, key=lambda n: self.chance(n) >= target)
        return _SIZES[place] if place < len(_SIZES) else None

    def changes(self, n: int) -> float:
        """Return the chance that, with this trial, the pooled 95% interval moves onto or off no effect.

        Each run's log ratio is taken to be normal, and reweights the posterior's draws.
        """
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
        step = -(-len(self.effect.pooled) // _MOST_DRAWS)
        pooled, tau, below = self.effect.pooled[::step], self.effect.tau[::step], np.empty(RUNS)
        for runs in np.array_split(np.argsort(variance), 8):
            grid, spread = np.quantile(estimate[runs], np.linspace(0, 1, 60)), tau**2 + np.median(variance[runs])
            weights = scipy.special.softmax(-((grid[:, None] - pooled) ** 2 / spread + np.log(spread)) / 2, axis=1)
            below[runs] = np.interp(estimate[runs], grid, weights @ (pooled < 0))
        return float(np.mean(side(below) != side(np.mean(pooled < 0))))

    def _found(self, n: int, control: np.ndarray, treated: np.ndarray) -> float:
        without, with_it = self._counts(n, control, treated)
        total = without + with_it
        return float(np.mean(self.effect.benefit * (with_it - without) > Z * np.sqrt(total * (1 - total / (2 * n)))))

    def _counts(self, n: int, control: np.ndarray, treated: np.ndarray) -> np.ndarray:
        return np.random.default_rng([self.seed, n]).binomial(n, [control, treated])

    def _typical(self, shifts: np.ndarray) -> np.ndarray:
        """Return the risks at these log ratios, in the population whose control risk is the median."""
        middle = np.argsort(self.control)[RUNS // 2] * len(self.people.log_alpha) // RUNS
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


def side(below: np.ndarray | float) -> np.ndarray:
    """Return -1 or 1 for a 95% interval on that side of no effect, and else 0, given the chance of lying below it."""
    return 1 * (np.asarray(below) < (1 - LEVEL) / 2) - (np.asarray(below) > (1 + LEVEL) / 2)


def _answer(question: Question, *logs: np.ndarray) -> np.ndarray:
    return log_answers(pack([question]), *(each[:, None] for each in logs))[:, 0]
