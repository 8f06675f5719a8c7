"""Event trials in their modelled form."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.questions import Enrolled, Question
from bayes.meta.arms import ArmData
from bayes.meta.ellis.ridge import Fixed
from bayes.meta.pooling import scales
from bayes.meta.trials import learned

QUARTILES = ("baseline_q1", "baseline_median", "baseline_q3")
_LEAST_R_SCALE = 0.05
"""A narrower prior on logit(r) would change no printed figure, and would slow the sampler."""


@dataclass(frozen=True)
class Design:
    """Whom a trial enrolled, and what it reports of their past: a ``fact``, a count in a ``window``, or neither."""

    enrolled: Enrolled
    counted_among: Enrolled
    fact: rules.Rule | None
    window: rules.Window | None

    @classmethod
    def of(cls, trial: Any, onset_age: float) -> "Design":
        given: dict[str, Any] = {name: None if pd.isna(value) else value for name, value in trial.items()}
        ages = Ages(given["age_min"], given["age_max"], given["age_mean"], given["age_sd"], onset_age)
        enrolled = Enrolled(rules.parse(given["entry"] or ""), ages)
        counted = Enrolled(rules.ANYONE, ages) if given["baseline_of"] == "screened" else enrolled
        baseline = rules.parse_rule_or_window(given["baseline"]) if given["baseline"] else None
        if isinstance(baseline, rules.Window):
            return cls(enrolled, counted, None, baseline)
        return cls(enrolled, counted, baseline, None)

    def baseline_question(self, median: float) -> Question | None:
        """Return the one question that best stands for the baseline, given its median if it reports quartiles."""
        people, window = self.counted_among, self.window
        if window is None:
            return None if self.fact is None else people.fact(self.fact)
        if np.isnan(median):
            return people.baseline_moment(window, 1)
        return people.fact(rules.Count(window, 0, max(people.count_limits(window)[0], int(median))))


@dataclass(frozen=True)
class TrialData(ArmData):
    """An arm has ``events`` or a ``mean``, over ``years`` a person. Rules are kept as written.

    An arm known by its person-time alone has no ``n``: its ``mean`` and ``years`` are then its totals. Where no
    follow-up is given, ``years`` is 1. An arm of a trial that gives only a ratio has the equivalent totals that
    ratios.py describes. One whose participants are known has the ``adjustment`` and ``dispersion`` of people/arms.py.
    """

    onset_age: float
    of_people: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """A row for each trial that shares its participants' data, with the checks of the model against them."""
    counts_of_people: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """The participants with each number of events in those trials, as observed and as expected."""
    slopes: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    """The change in each of their arms' log rates with each covariate of the participants."""

    def _optional(self, name: str) -> pd.Series:
        """Return a column of the arms that only some tables give rise to."""
        return self.arms.get(name, pd.Series(np.nan, self.arms.index))

    @cached_property
    def adjustments(self) -> np.ndarray:
        """The factor by which each arm's follow-up is multiplied, to allow for what is known of each participant."""
        return self._optional("adjustment").fillna(1).to_numpy(float)

    @cached_property
    def by_ratio(self) -> np.ndarray:
        """Mark the trials that give only a hazard ratio or a rate ratio."""
        return self._optional("ratio_kind").notna().to_numpy()[self.control]

    @cached_property
    def by_hazard_ratio(self) -> np.ndarray:
        return (self._optional("ratio_kind") == "hazard ratio").to_numpy(bool)[self.control]

    @cached_property
    def of_first_events(self) -> np.ndarray:
        """Mark the trials whose figures do not count a person's further events."""
        return self.counts_people | self.by_hazard_ratio

    @cached_property
    def has_rates(self) -> np.ndarray:
        """Mark the trials whose own figures show their yearly rates."""
        return self.timed & ~self.by_ratio

    @cached_property
    def participants(self) -> pd.Series:
        return super().participants.fillna(self._optional("ratio_n"))

    def as_table(self, covariates: Iterable[str] = ()) -> pd.DataFrame:
        """Equivalent counts are left out, since nobody reported them."""
        table = super().as_table(covariates)
        table.loc[self.by_ratio[self.trial_of_arm], table.columns.intersection(["mean", "years"])] = np.nan
        return table

    @cached_property
    def designs(self) -> list[Design]:
        return [Design.of(trial, self.onset_age) for trial in self.trials.to_dict("records")]

    @cached_property
    def sides(self) -> list[str]:
        """What each arm counts as, in totals over the trials."""
        return ["control" if each else "treated" for each in self.arms["control"]]

    @cached_property
    def stated_rates(self) -> np.ndarray:
        """Each trial's baseline_rate, or NaN where it has none or reports a baseline of its own."""
        return self.trials["baseline_rate"].where(self.trials["baseline"].isna()).to_numpy(float)

    @cached_property
    def without_baseline(self) -> np.ndarray:
        return self.trials["baseline"].isna().to_numpy() & np.isnan(self.stated_rates)

    @cached_property
    def arms_with_baseline(self) -> np.ndarray:
        return np.flatnonzero(~self.without_baseline[self.trial_of_arm])

    @cached_property
    def with_rule(self) -> np.ndarray:
        return np.array([design.enrolled.entry != rules.ANYONE for design in self.designs])

    @cached_property
    def events_required(self) -> np.ndarray:
        """The fewest events that meet each entry rule. With k of them, risk is raised by about 1 + k / alpha."""
        return np.array([design.enrolled.fewest_events() for design in self.designs], float)

    @cached_property
    def years_event_free(self) -> np.ndarray:
        """The years for which those enrolled must have had no event, where nothing else tells of their past."""
        return np.array([design.enrolled.years_event_free() for design in self.designs]) * self.without_baseline

    @cached_property
    def shares_offset(self) -> np.ndarray:
        """Mark the trials whose baseline can contradict r_hyp. Where events are required, r has a limit instead."""
        return ~self.without_baseline & (self.events_required == 0) & np.isnan(self.own_r[0])

    @cached_property
    def estimates_of_r(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's estimate of logit(r) from its participants' own data, and its SE. Other trials have NaN."""
        estimates, errors = self.trials.reindex(columns=["logit_r", "logit_r_se"]).to_numpy(float).T
        return estimates, errors

    @cached_property
    def learned_r(self) -> learned.LearnedR | None:
        return learned.LearnedR.of(*self.estimates_of_r)

    @cached_property
    def own_r(self) -> tuple[np.ndarray, np.ndarray]:
        """The logit(r) and its SD in each trial whose participants show it well, unless the table states an r_hyp."""
        centres, sds = np.where(self.trials["r_hyp"].isna(), learned.own(*self.estimates_of_r), np.nan)
        return centres, sds

    def r_hyp(self, setting: float | str | None) -> np.ndarray:
        """Return the centre of each trial's prior on r. Unless people are assumed not to differ, its own data win."""
        if setting == learned.LEARN:  # a subgroup may have none of the trials from which r was learned
            setting = float(scipy.special.expit(self.learned_r.centre)) if self.learned_r else learned.USUAL_R
        own = scipy.special.expit(self.own_r[0])
        return np.where(np.isnan(own) | (setting == 0), super().r_hyp(setting), own)

    def r_scales(self, setting: float | str | None, r_scale: float) -> np.ndarray:
        """Return the SD of each trial's prior on logit(r)."""
        shared = self.learned_r.predictive_sd if setting == learned.LEARN and self.learned_r else r_scale
        assumed = np.where(self.trials["r_hyp"].isna(), shared, r_scale)
        return np.where(np.isnan(self.own_r[1]), assumed, np.maximum(self.own_r[1], _LEAST_R_SCALE))

    def shifted(self, setting: float | str | None) -> np.ndarray:
        """Mark the trials that share a downward shift of r. Nothing in the summaries may move an r that is learned."""
        return self.shares_offset & (setting != learned.LEARN)

    def follows_shared_r(self, setting: float | str | None) -> np.ndarray:
        """Mark the trials in which people differ, by an amount that their own data do not show."""
        return (self.r_hyp(setting) > 0) & np.isnan(self.own_r[0])

    def shared_logit_r(self, setting: float | str | None) -> float:
        """Return the logit(r) that was learned, or else the average of those that are assumed."""
        if setting == learned.LEARN and self.learned_r:
            return self.learned_r.centre
        assumed = self.r_hyp(setting)[self.follows_shared_r(setting)]
        usual = setting if isinstance(setting, float) and setting else learned.USUAL_R
        return float(scipy.special.logit(assumed if len(assumed) else usual).mean())

    @cached_property
    def fixed(self) -> Fixed:
        """The figures that stay the same whatever r is."""
        medians, at_least = self.trials["baseline_median"].to_numpy(float), self.trials["at_least"].astype(int)
        baselines = (design.baseline_question(median) for design, median in zip(self.designs, medians, strict=True))
        is_mean = self.arms["events"].isna() & ~self.by_hazard_ratio[self.trial_of_arm]
        return Fixed(
            trial_of_arm=self.trial_of_arm,
            is_control_arm=self.arms["control"].to_numpy(bool),
            share_of_arm=self.time_shares,
            question_of_arm=[
                self.designs[i].enrolled.followup_moment(1)
                if counts
                else self.designs[i].enrolled.at_least(at_least[i])
                for i, counts in zip(self.trial_of_arm, is_mean, strict=True)
            ],
            baselines={i: each for i, each in enumerate(baselines) if each},
            years=self.years,
            required=self.events_required,
            event_free=self.years_event_free,
            with_past=self.with_rule | ~self.without_baseline,
            has_stated_rate=np.isfinite(self.stated_rates),
        )

    def with_past(self, r_hyp: np.ndarray) -> np.ndarray:
        """Mark the trials in which the rate before enrolment plays a part."""
        return ~self.without_baseline | (self.with_rule & (r_hyp > 0))

    @cached_property
    def events(self) -> np.ndarray:
        """Each arm's people with an event, or its total of events."""
        return self.arms["events"].fillna(self.arms["mean"] * self.arms["n"].fillna(1)).to_numpy(float)

    @cached_property
    def missing(self) -> np.ndarray:
        """Each arm's people lost to follow-up, who are not among its ``n``."""
        return np.asarray(self.arms.get("missing", np.zeros(len(self.arms))), float)

    @cached_property
    def lost(self) -> np.ndarray:
        """Their share, in each arm that has any."""
        return (self.missing / (self.missing + self.arms["n"].to_numpy(float)))[self.missing > 0]

    @cached_property
    def median_control_risk(self) -> float:
        return float((self.arms["events"] / self.arms["n"]).iloc[self.control].dropna().median())

    @cached_property
    def person_years(self) -> np.ndarray:
        return (self.arms["years"] * self.arms["n"].fillna(1)).to_numpy(float)

    @cached_property
    def time_shares(self) -> np.ndarray:
        return self.shares(self.person_years)

    @cached_property
    def information(self) -> np.ndarray:
        """Each arm's information on its log hazard, roughly, were its trial's arms alike."""
        trial, n = self.trial_of_arm, self.arms["n"].to_numpy(float)
        expected = (np.bincount(trial, self.events) + 0.5)[trial] * self.time_shares
        risk = np.where(self.counts_people[trial], expected / (n + self.time_shares), 1e-9)
        beyond_poisson = np.nan_to_num((self.arms["sd"] ** 2 / self.arms["mean"]).clip(lower=1), nan=1.0)
        beyond_poisson = (
            (1 + self._optional("dispersion") * self.arms["mean"]).fillna(pd.Series(beyond_poisson)).to_numpy()
        )
        return expected * (1 - risk) * (np.log1p(-risk) / risk) ** 2 / beyond_poisson / self.design_effects[trial]

    @cached_property
    def counts_people(self) -> np.ndarray:
        """Mark the trials whose arms all count the people with an event."""
        return np.bincount(self.trial_of_arm, self.arms["events"].isna()) == 0

    @cached_property
    def plain_counts(self) -> np.ndarray:
        """Mark the trials that count the people with any event in one length of time, and nothing of their past."""
        is_adjusted = np.bincount(self.trial_of_arm, self._optional("adjustment").notna()) > 0
        return self.counts_people & (self.trials["at_least"] == 1).to_numpy() & self.without_baseline & ~is_adjusted

    @cached_property
    def arm_risks(self) -> np.ndarray:
        """Each arm's share of people with an event, or NaN where it gives another summary."""
        return (self.arms["events"] / self.arms["n"]).to_numpy(float)

    @cached_property
    def crude_risks(self) -> np.ndarray:
        """Each trial's share of people with an event, over all its arms, kept away from 0 and 1."""
        return (np.bincount(self.trial_of_arm, self.events) + 0.5) / (self.people + 1)

    def crude_effects(self, measure: str) -> tuple[np.ndarray, np.ndarray]:
        """Return each comparison's log ratio as observed, and their covariance, where every arm counts people.

        A trial's arms gain half an event and half a non-event on average, in proportion to their sizes.
        """
        trial = self.trial_of_arm
        events, n = (self.arms[name].to_numpy(float) / self.design_effects[trial] for name in ("events", "n"))
        gain = self.shares(n) * np.bincount(trial)[trial] / 2
        risk, n = (events + gain) / (n + 2 * gain), n + gain
        of_odds = scales.stretch(measure, risk) / scales.stretch(scales.ODDS, risk)
        variances = of_odds**2 / (n * risk * (1 - risk))
        return self.contrasts(scales.link(measure, risk)), self.covariance_of_comparisons(variances)

    @cached_property
    def arms_by_trial(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trial's arms in a row, and their shares of its time. A short row repeats its last arm with no share."""
        counts = np.bincount(self.trial_of_arm)[:, None]
        place = np.arange(counts.max())
        arms = counts.cumsum()[:, None] - counts + np.minimum(place, counts - 1)
        return arms, self.time_shares[arms] * (place < counts)

    @cached_property
    def years(self) -> np.ndarray:
        """Each trial's follow-up a person, or 1 where that is unknown."""
        found = np.bincount(self.trial_of_arm, self.person_years) / self.people
        return np.nan_to_num(np.where(self.by_ratio, self.trials["followup"].to_numpy(float), found), nan=1.0)

    @cached_property
    def timed(self) -> np.ndarray:
        """Mark the trials that give a follow-up or person-time. Only they have rates a year."""
        untimed = self.arms.get("untimed", np.zeros(len(self.arms)))
        return np.bincount(self.trial_of_arm, untimed) == 0

    @property
    def lengths_differ(self) -> bool:
        """Lengths of follow-up within a tenth count as equal, as "12 weeks" and "3 months" should."""
        return bool(self.years.max() > 1.1 * self.years.min())

    def settled(self, settings: Any) -> dict[str, Any]:
        """By default r_hyp is 0 for plain counts of people, where nothing says that events recur, and else 0.3."""
        plain = self.of_first_events & ~self.with_rule & self.without_baseline & self.trials["r_hyp"].isna()
        if settings.r_hyp == learned.LEARN and settings.people is not None and not self.learned_r:
            return super().settled(settings) | {"r_hyp": learned.USUAL_R}
        default = {"r_hyp": 0.0 if plain.all() else learned.USUAL_R} if settings.r_hyp is None else {}
        return super().settled(settings) | default

    @property
    def has_people(self) -> bool:
        """Whether any trial gives its size, without which there are no pooled risks."""
        return bool(np.isfinite(self.people).any())
