"""The likelihood of one trial's participants, conditioned on its entry rule.

Given a person's risk R, their counts b before enrolment (in B years) and y after it (in T years) are independent:

    R ~ Gamma(alpha, rate alpha),   b ~ Poisson(R * lambda * B),   y ~ Poisson(R * mu * T)

Averaged over R, the two counts are negative multinomial. Only people who meet the entry rule are seen, so

    P(b, y | entry rule) = NegativeMultinomial(b, y) * P(entry rule | b, y) / P(entry rule)

An index event adds 1 to R's shape, and is one of the b events. Where the rule looks no further back than B, the middle
factor does not depend on the parameters. Elsewhere the engine gives it, since y only changes R's shape and rate.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import scipy

from bayes.histories import annual, rules
from bayes.histories.answers import log_answers
from bayes.histories.questions import Enrolled, pack
from bayes.meta.trials.people.table import is_yes_or_no

_BAND = 0.1
"""People whose lengths of time lie in one band of this width, on the log scale, are given the band's mean length."""
_SAME_WINDOW = 0.01
_INSTANT = 1e-9


def with_windows_aligned(rows: pd.DataFrame, entry: rules.Rule) -> pd.DataFrame:
    """Let a count over 52 weeks, or over 365 days, be the same as one over a rule's 12 months."""
    lengths = rows["before_years"]
    for edge in (each.window.far for each in rules.counts(entry)):
        lengths = lengths.mask((lengths / edge - 1).abs() < _SAME_WINDOW, edge)
    return rows.assign(before_years=lengths)


def _decisive_count(entry: rules.Rule) -> int:
    """Return a count above which more events cannot change whether the rule can be met."""
    return 1 + sum(each.least if each.most is None else each.most + 1 for each in rules.counts(entry))


def breaks_rule(rows: pd.DataFrame, enrolled: Enrolled) -> pd.Series:
    """Mark the people whose count before enrolment shows that they cannot have met the entry rule."""
    edges = {edge for each in rules.counts(enrolled.entry) for edge in (each.window.near, each.window.far)}
    ends, lengths = np.array(sorted({0.0, np.inf, *edges})), rows["before_years"].to_numpy()
    place = np.searchsorted(ends, lengths).clip(1)
    between = np.minimum((ends[place - 1] + ends[place]) / 2, ends[place - 1] + 0.01)  # all such windows behave alike
    counts = rows["before"].clip(upper=_decisive_count(enrolled.entry))
    facts = pd.MultiIndex.from_arrays([np.where(ends[place] == lengths, lengths, between), counts])
    broken = [(far, b) for far, b in facts.unique() if not enrolled.can_have(_count(far, b))]
    return pd.Series(facts.isin(broken) & (lengths > 0), rows.index)


def _count(years: float, events: float) -> rules.Count:
    return rules.Count(rules.Window(0.0, float(years)), int(events), int(events))


@dataclass(frozen=True)
class Cells:
    """The participants, in cells of people who are alike. A point holds log alpha, log lambda and each arm's log mu."""

    enrolled: Enrolled
    is_yes_or_no: bool
    size: np.ndarray
    arm: np.ndarray
    events: np.ndarray
    years: np.ndarray
    before: np.ndarray
    before_years: np.ndarray
    of_person: np.ndarray
    """Each participant's cell."""

    @classmethod
    def of(cls, rows: pd.DataFrame, enrolled: Enrolled) -> Self:
        """``rows`` number the arms from 0."""
        bands = [np.floor(np.log(rows[name] + _INSTANT) / _BAND) for name in ("years", "before_years")]
        rows = rows.assign(before_years=rows["before_years"].groupby(bands[1]).transform("median"))
        grouped = rows.groupby([rows["arm"], rows["events"], rows["before"], *bands])
        alike = grouped[["arm", "events", "before", "before_years"]].first()
        columns = {name: alike[name].to_numpy() for name in alike} | {"years": grouped["years"].mean().to_numpy()}
        sizes, cell = grouped.size().to_numpy(), grouped.ngroup().to_numpy()
        return cls(enrolled, is_yes_or_no(rows), sizes, **columns, of_person=cell)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each arm's share of the person-time."""
        time = np.bincount(self.arm, self.size * self.years)
        return time / time.sum()

    @cached_property
    def has_past(self) -> bool:
        return bool(self.before_years.any()) or self.enrolled.entry != rules.ANYONE

    @cached_property
    def before_varies(self) -> bool:
        return len(np.unique(self.before[self.before_years > 0])) > 1

    def log_mean_rate(self, point: np.ndarray) -> float:
        return float(np.log(np.exp(point[2:]) @ self.shares))

    def logit_r(self, point: np.ndarray) -> float:
        """As in the model of summaries, lambda is the mean rate in follow-up if nothing depends on the past."""
        after = self.log_mean_rate(point)
        return float(scipy.special.logit(annual.correlation(point[0], point[1] if self.has_past else after, after)))

    def exposures(self, point: np.ndarray) -> np.ndarray:
        return np.exp(point[2:])[self.arm] * self.years

    def log_likelihood(self, point: np.ndarray) -> float:
        """It lacks the terms that do not depend on the parameters."""
        exposures = self.exposures(point)
        if self.is_yes_or_no:
            either, none = (self._log_joint(point, 0 * self.events, each) for each in (0 * exposures, exposures))
            terms = np.where(self.events > 0, either + np.log(-np.expm1(np.minimum(none - either, -1e-300))), none)
        else:
            terms = self._log_joint(point, self.events, exposures)
        admitted = log_answers(self._admission, point[0], point[1], 0.0)[0] if rules.counts(self.enrolled.entry) else 0
        return float(self.size @ terms - self.size.sum() * admitted)

    def chance_of(self, events: int, point: np.ndarray, exposures: np.ndarray) -> np.ndarray:
        """Return each cell's chance of exactly this many events in follow-up, given what is known of its past."""
        joint = self._log_joint(point, np.full(len(exposures), events), exposures) - scipy.special.gammaln(events + 1)
        return np.exp(joint - self._log_joint(point, np.zeros(len(exposures)), 0 * exposures))

    def personal_risks(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's mean of R given its past, and the variance of R over that mean."""
        instant = np.full(len(self.size), _INSTANT * np.exp(point[0]))
        mean, square = (self.chance_of(k, point, instant) * k / instant**k for k in (1, 2))
        return mean, np.maximum(square / mean - mean, 0)

    def _log_joint(self, point: np.ndarray, events: np.ndarray, exposures: np.ndarray) -> np.ndarray:
        """Return log P(b, y, entry rule), without log y! or any term that depends on the past alone."""
        alpha, rate = np.exp(point[:2])
        shape, total = alpha + self._index, self._past_events + events
        rising = scipy.special.gammaln(shape + np.arange(total.max() + 1)) - scipy.special.gammaln(shape)
        found = rising[total.astype(int)] + self._past_events * (point[1] - point[0])
        found += scipy.special.xlogy(events, exposures / alpha)
        found -= (shape + total) * np.log1p((rate * self.before_years + exposures) / alpha)
        for tape, rows in self._undecided:
            log_alpha = np.log(alpha + events[rows])
            log_rate = point[1] + log_alpha - np.log(alpha + exposures[rows])
            found[rows] += log_answers(tape, log_alpha[:, None], log_rate[:, None], 0.0)[:, 0]
        return found

    @cached_property
    def _index(self) -> int:
        return int(rules.has_index_event(self.enrolled.entry))

    @cached_property
    def _past_events(self) -> np.ndarray:
        return self.before - self._index * (self.before_years > 0)

    @cached_property
    def _screened(self) -> rules.Rule:
        return rules.IndexEvent() if self._index else rules.ANYONE

    @cached_property
    def _admission(self) -> np.ndarray:
        return pack([Enrolled(self._screened, self.enrolled.ages).fact(self.enrolled.entry)])

    @cached_property
    def _undecided(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For the cells whose count leaves the rule open, the question of whether it is met, and their places."""
        entry, ages = self.enrolled.entry, self.enrolled.ages
        reach = max((each.window.far for each in rules.counts(entry)), default=0.0)
        is_open = (self.before_years < reach) & (self.before <= _decisive_count(entry))
        found = []
        for years, count in np.unique(np.c_[self.before_years, self.before][is_open], axis=0):
            known = rules.both(self._screened, _count(years, count)) if years else self._screened
            rows = np.flatnonzero((self.before_years == years) & (self.before == count))
            found.append((pack([Enrolled(known, ages).fact(entry)]), rows))
        return found
