"""Questions about the people whom a rule admits, packed into one array for the engine.

The *tape* is a vector of floats, so that any set of trials is data to one compiled graph:

    tape       = number of questions, the offset of each, then questions and expansions in any order
    question   = kind, argument, index event (0 or 1), number of entries, entries
    entry      = weight, offset of the numerator's expansion, offset of the denominator's
    expansion  = number of closed runs, the series run's offset, closed runs, series run
    run        = length in years, number of coefficients, coefficients
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.expansion import Expansion, covered, edges, expand, piece_lengths
from bayes.histories.rules import Rule, Window
from bayes.tables.problems import refuse

PROBABILITY, AT_LEAST, MOMENT, NEYMAN_RUBIN = range(4)


@dataclass(frozen=True)
class Question:
    """A weighted sum, over ages, of conditional means of one function of a person's risk."""

    kind: int
    argument: int
    index_event: bool
    entries: list[tuple[float, Expansion, Expansion]]


@dataclass(frozen=True)
class Enrolled:
    """The people who meet an entry rule. Each method returns a question for the engine."""

    entry: Rule
    ages: Ages

    def fact(self, fact: Rule) -> Question:
        """P(baseline fact | entry rule)."""
        joint = rules.both(self.entry, fact)
        entries = [(weight, expand(joint, life), admitted) for life, weight, admitted in self._nodes(joint)]
        return Question(PROBABILITY, 0, rules.has_index_event(self.entry), entries)

    def can_have(self, fact: Rule) -> bool:
        return any(joint.possible for _, joint, _ in self.fact(fact).entries)

    def count_limits(self, window: Window) -> tuple[int, float]:
        """The fewest and the most events that anyone enrolled can have in a past window."""
        caps = [count.least if count.most is None else count.most + 1 for count in rules.counts(self.entry)]
        candidates = range(sum(caps) + 3)
        fewest = bisect_left(candidates, True, key=lambda k: self.can_have(rules.Count(window, 0, k)))
        beyond = bisect_left(candidates, True, key=lambda k: not self.can_have(rules.Count(window, k, None)))
        return fewest, beyond - 1 if beyond < len(candidates) else math.inf

    def fewest_events(self) -> int:
        """The fewest past events, an index event among them, with which the entry rule can be met."""
        series = self._nodes(self.entry)[-1][2].series[1]
        return int(np.flatnonzero(series)[0]) + rules.has_index_event(self.entry)

    def years_event_free(self) -> float:
        """The longest past in which the entry rule allows no events but those it requires, averaged over the ages."""
        windows = rules.capped(self.entry, self.fewest_events())
        spans = [
            (weight, max((min(each.far, life) - min(each.near, life) for each in windows), default=0.0))
            for life, weight, _ in self._nodes(self.entry)
        ]
        return sum(weight * years for weight, years in spans)

    def at_least(self, events: int) -> Question:
        """P(this many follow-up events or more | entry rule)."""
        return self._followup(AT_LEAST, events)

    def followup_moment(self, order: int) -> Question:
        """A factorial moment of the follow-up count; order 1 is its mean."""
        return self._followup(MOMENT, order)

    def neyman_rubin(self) -> Question:
        """The mean of each person's own ratio of risks, treated to control."""
        return self._followup(NEYMAN_RUBIN, 0)

    def baseline_moment(self, window: Window, order: int) -> Question:
        """A factorial moment of the count in a past window, leaving out any index event.

        Evaluate it with the rate before enrolment in the place of the follow-up exposure. It rests on the
        Poisson identity E[N f(N)] = E[N] E[f(N + 1)], applied piece by piece.
        """
        cuts = edges(self.entry, window)
        entries = []
        for life, weight, admitted in self._nodes(rules.both(self.entry, rules.Count(window, 0, None))):
            lengths = piece_lengths(cuts, life)
            for extra in combinations_with_replacement(covered(window, cuts), order):
                ways = math.factorial(order) / math.prod(math.factorial(extra.count(i)) for i in set(extra))
                share = weight * ways * lengths[list(extra)].prod()
                entries.append((share, expand(self.entry, life, cuts, extra), admitted))
        return Question(MOMENT, order, rules.has_index_event(self.entry), entries)

    def _followup(self, kind: int, argument: int) -> Question:
        entries = [(weight, admitted, admitted) for _, weight, admitted in self._nodes(self.entry)]
        return Question(kind, argument, rules.has_index_event(self.entry), entries)

    def _nodes(self, rule: Rule) -> list[tuple[float, float, Expansion]]:
        """Return lifetimes, weights and the entry rule's expansion, at the ages that can meet the rule."""
        cuts = edges(rule)
        if self.ages.known:
            lives, weights = self.ages.lifetimes(cuts)
        elif rules.needs_ages(rule):
            raise refuse(
                "a rule with 'lifetime' or 'before' needs the ages of the people enrolled",
                "Give age_min and age_max, or age_mean, or all of them with age_sd.",
            )
        else:
            lives, weights = np.array([math.inf]), np.ones(1)
        lives, node = np.unique(np.minimum(lives, cuts[-1]), return_inverse=True)
        weights = np.bincount(node, weights)
        expansions = [expand(self.entry, float(life)) for life in lives]
        kept = [i for i, expansion in enumerate(expansions) if expansion.possible]
        if not kept:
            raise refuse(
                f"nobody can meet the rule ({rules.words(self.entry)})",
                "Look for parts of the rule that contradict each other, or the participants' ages. An index event "
                "counts as an event.",
            )
        return [(float(lives[i]), weights[i] / weights[kept].sum(), expansions[i]) for i in kept]


def pack(questions: Sequence[Question]) -> np.ndarray:
    """Return the tape for these questions."""
    parts = [np.full(1 + len(questions), float(len(questions)))]
    size = len(parts[0])
    offsets: dict[Expansion, int] = {}

    def append(*values: float | np.ndarray) -> int:
        nonlocal size
        parts.append(np.hstack(values))
        size += len(parts[-1])
        return size - len(parts[-1])

    def offset(expansion: Expansion) -> int:
        if expansion not in offsets:
            runs = [np.r_[length, len(c), c] for length, c in [*expansion.closed, expansion.series]]
            series = size + 2 + sum(len(run) for run in runs[:-1])
            offsets[expansion] = append(len(expansion.closed), series, *runs)
        return offsets[expansion]

    for i, question in enumerate(questions):
        entries = [(weight, offset(top), offset(bottom)) for weight, top, bottom in question.entries]
        header = question.kind, question.argument, question.index_event, len(entries)
        parts[0][1 + i] = append(*header, np.ravel(entries))
    return np.concatenate(parts)
