"""The model of event trials: a gamma-mixed Poisson process, conditioned on each trial's entry rule (Ellis 2021).

Each person has a risk R, and their events are a Poisson process at R times one of three rates a year:

    R ~ Gamma(shape alpha, rate alpha)
    before enrolment:  R * lambda
    in the control arm:  R * mu
    in a treated arm:  R * mu * exp(theta)

Each trial has its own alpha, lambda and mu, and each treated arm has its own theta. The thetas are pooled:

    theta ~ Normal(log_rate_ratio + moderators @ slopes, tau), with a correlation of 1/2 between arms of one trial

A trial enrols the people whose past events meet its entry rule. So for an arm that is followed for T years,

    people with an event ~ Binomial(n, p),   p = E[P(entry rule | R) * P(event within T | R)] / E[P(entry rule | R)]

where the means are over R, and over the trial's ages if the rule depends on age. A count of people with some fact in
their past, which is called a baseline, is binomial in the same way. densities.py has the likelihoods of means and
quartiles, and of cluster trials. If an arm lost people to follow-up, `_given_entry` turns p into the risk of the rest.

No prior is put on mu, since that would pull the control arm against the treated arms. The priors are on three things
that belong to the trial as a whole, and alpha, lambda and mu follow from them:

    log h ~ Normal(log_typical_hazard, sd of the prior `trial_hazard`)
    log(m / lambda) ~ Normal(shared_change if there is a baseline and else 0, sd of the prior `control_change`)
    logit(r) ~ Normal(logit(r_hyp) + r_shift, r_scale), truncated above where the entry rule limits r

Here m is the mean of the arms' rates, weighted by person-time. The hazard h of the people enrolled is about
-log(1 - p) / T. If a trial excludes people with past events and also reports a baseline, h is instead the hazard before
that exclusion. And r is the correlation of a person's events before and after enrolment, for which r_hyp is the value
that the user assumes. Ellis sets r equal to r_hyp at the rate mu, while we centre a prior on r_hyp at the rate m. The
shift applies only where a baseline can contradict r_hyp. The functions below define each of these exactly.
Where r is learned from participants' own data, learned.py gives the values that stand for r_hyp and r_scale.

Where r_hyp is 0, people do not differ, and alpha is held at a huge value. Where nothing depends on a trial's past,
lambda is m. Each prior that is named in the code is normal, except that tau's is half-normal, and has its figures in
priors/default.toml. A stated baseline_rate adds one more prior, in `_outside_knowledge`.

One kind of trial has a further factor in its prior: a trial that excludes people with past events, and that reports no
baseline. Let e be the rate of the people enrolled, and let d be the fall in log(e / alpha) that keeps h fixed as log
alpha rises by 1. Let S(x) be the fall in logit(r) as log alpha rises by 1, while log(lambda / alpha) and log(m / alpha)
both fall by x. These are derivatives, and the factor is

    S(d) / S(d * m / e)

It discounts populations in which the rule excludes nearly all the risk. The counts cannot rule those out, and the
sampler cannot explore them. The factor enters with the Jacobian in coordinates.py. In other trials e is m, so it is 1.
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from bayes.histories.op import log_answers
from bayes.histories.questions import pack
from bayes.inference import Priors, is_default
from bayes.meta.pooling.guides import Rough
from bayes.meta.pooling.model import arm_effects
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials import densities
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.missing import log_risk_of_seen
from bayes.meta.trials.reported import stack_rates, with_missing
from bayes.meta.trials.settings import Settings
from bayes.meta.trials.summaries import Reported
from bayes.sampler import Tensor
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal

_SATURATION = 10
_KNEE = 8


class Sampled(Protocol):
    """The variables that the sampler moves, which coordinates.py makes with their Jacobians."""

    def log_hazard(self, mean: Tensor, sd: Tensor) -> Tensor:
        """Return each trial's log hazard, as a Normal(mean, sd) variable."""

    def populations(
        self, trials: "Designs", log_hazard: Tensor, shared: Tensor, shift: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return log alpha and log lambda, with the Jacobian that leaves log(m / lambda) and logit(r) flat.

        The factor for trials that exclude people, which is given at the top of this file, is added with it.
        """

    def rough_effects(self, log_alpha: Tensor) -> Rough:
        """Return a rough estimate of each theta."""


def build(
    data: TrialData,
    figures: list[Reported],
    pooling: Pooling,
    priors: Priors,
    settings: Settings,
    sampled: Sampled,
    coords: dict,
) -> pm.Model:
    """Return the model. A vector has an element for each trial, but that of theta has one for each treated arm."""
    r_hyp = data.r_hyp(settings.r_hyp)
    with pm.Model(coords=coords, check_bounds=False) as model:
        trials = Designs.of(data, settings)

        # What the trials share. The shift is a smooth form of r_scale * min(r_offset, 0). It may lower r but not raise
        # it, because a baseline far from the follow-up can rule out a high r, while no counts can rule out a low one.
        shared_change = priors["shared_change"].variable()
        r_shift = -trials.r_scale * pt.softplus(-_KNEE * priors["r_offset"].variable()) / _KNEE
        r_shift = pm.Deterministic("r_shift", r_shift)

        # Each trial's population: the gamma shape alpha, the rate lambda before enrolment, and the mean rate m after.
        log_hazard = trial_log_hazards(priors, sampled)
        log_alpha, log_baseline_rate = sampled.populations(trials, log_hazard, shared_change, r_shift)
        log_mean_rate = trials.log_mean_rate(log_hazard, log_alpha, log_baseline_rate)
        log_mean_rate = pm.Deterministic("log_mean_rate", log_mean_rate, dims="trial")

        # The prior on the change from lambda to m. Only the trials that report a baseline share part of it.
        change, share = log_mean_rate - log_baseline_rate, shared_change * trials.has_baseline
        priors["control_change"].applied_to(change[trials.with_past], "trial_with_past", share[trials.with_past])

        # The prior on r, which is the only prior that alpha needs.
        _r_hyp_constraint(trials, log_hazard, log_alpha, log_baseline_rate, log_mean_rate, r_shift)
        _outside_knowledge(data, priors, r_hyp, log_alpha, log_baseline_rate)

        # The pooled effect, each treated arm's theta, and the rates in follow-up.
        theta = arm_effects(pooling, priors, "log_rate_ratio", sampled.rough_effects(log_alpha))
        log_control_rate, log_treated_rate = arm_rates(data, log_mean_rate, log_baseline_rate, theta)

        # The chance of each reported figure's event among the people who meet the entry rule, and its likelihood.
        log_rates = pt.concatenate(stack_rates(log_baseline_rate, log_control_rate, log_treated_rate))
        log_chances = _given_entry(data, figures, priors, log_alpha, log_baseline_rate, log_rates)
        if densities.are_plain_counts(figures):
            densities.binomial(figures, pt.exp(log_chances))
        else:
            densities.of_any_kind(figures, log_chances)
    return model


def trial_log_hazards(priors: Priors, sampled: Sampled) -> Tensor:
    """The trials' log hazards are normal about a typical one, which they learn together."""
    about = priors["trial_hazard"]
    mean = priors["log_typical_hazard"].variable() + pm.Data("trial_hazard_mean", about.mean)
    return sampled.log_hazard(mean, pm.Data("trial_hazard_sd", about.sd))


def arm_rates(data: TrialData, log_mean_rate: Tensor, log_baseline_rate: Tensor, theta: Tensor) -> list[Tensor]:
    """Return the log rates of the control arms and of the treated arms.

    With w as each arm's share of its trial's person-time,  mu = m / (w of the control + sum of w * exp(theta)).
    The variable `control_change` is log(mu / lambda), although the prior of that name is on log(m / lambda).
    """
    treated = times("treated_shares", data.by_trial(data.time_shares)[:, data.treated], pt.exp(theta))
    log_control_rate = log_mean_rate - pt.log(pm.Data("control_share", data.time_shares[data.control]) + treated)
    pm.Deterministic("control_change", log_control_rate - log_baseline_rate, dims="trial")
    return [log_control_rate, log_control_rate[pm.Data("trial_of_comparison", data.trial_of_comparison)] + theta]


@dataclass(frozen=True)
class Designs:
    """What the table says of each trial's design, as data of the PyMC model."""

    required: Tensor
    """The fewest past events that meet the entry rule, k. They raise the shape of those enrolled to about alpha + k."""
    event_free: Tensor
    """The years T0 for which the rule allows no event. It is 0 if there is no such rule, or if there is a baseline."""
    years: Tensor
    """The follow-up, T."""
    power: Tensor
    """This is 10 if the trial counts people with an event, and 1 if it counts events."""
    has_baseline: Tensor
    shares_shift: Tensor
    """This is 1 if the trial has a baseline and people can meet its rule without having had an event."""
    with_past: Tensor
    """The trials that have a baseline, or an entry rule and an r_hyp above 0."""
    varied: Tensor
    """The trials whose r_hyp is above 0."""
    logit_r_hyp: Tensor
    r_scale: Tensor
    r_scale_factor: Tensor
    """This is 1 if a trial's r is assumed. Where r is learned, it turns r_scale into the SD that was learned."""

    @property
    def sd_of_logit_r(self) -> Tensor:
        return self.r_scale * self.r_scale_factor

    @classmethod
    def of(cls, data: TrialData, settings: Settings) -> Self:
        r_hyp, r_scale = data.r_hyp(settings.r_hyp), settings.r_scale
        return cls(
            required=pm.Data("events_required", data.events_required),
            event_free=pm.Data("years_event_free", data.years_event_free * (r_hyp > 0)),
            years=pm.Data("years", data.years),
            power=pm.Data("saturation", np.where(data.of_first_events, _SATURATION, 1.0)),
            has_baseline=pm.Data("has_baseline", 1.0 - data.without_baseline),
            shares_shift=pm.Data("shares_offset", data.shifted(settings.r_hyp).astype(float)),
            with_past=pm.Data("trials_with_past", np.flatnonzero(data.with_past(r_hyp))),
            varied=pm.Data("varied_trials", np.flatnonzero(r_hyp > 0)),
            logit_r_hyp=pm.Data("logit_r_hyp", logit(r_hyp[r_hyp > 0]), dims="varied_trial"),
            r_scale=pm.Data("r_scale", r_scale),
            r_scale_factor=pm.Data("r_scale_factor", data.r_scales(settings.r_hyp, r_scale)[r_hyp > 0] / r_scale),
        )

    def rate_over_alpha(self, log_hazard: Tensor, shape: Tensor) -> Tensor:
        """Return the rate over alpha at which people whose risk has this gamma shape show this hazard.

        Their chance of no event is exp(-hazard * T) = (1 + T * rate / alpha)^-shape. So with u = hazard * T / shape,
        rate / alpha is (exp(u) - 1) / T. We write (1 + u / power)^power for exp(u), so that it cannot overflow. For a
        trial that counts events, this makes the hazard their mean rate.
        """
        u = pt.exp(log_hazard) * self.years / shape
        return pt.expm1(self.power * pt.log1p(u / self.power)) / self.years

    def log_enrolled_rate(self, log_hazard: Tensor, log_alpha: Tensor) -> Tensor:
        """Return the log of the rate that gives the people enrolled their hazard, if nobody had been excluded."""
        return log_alpha + pt.log(self.rate_over_alpha(log_hazard, pt.exp(log_alpha) + self.required))

    def log_mean_rate(self, log_hazard: Tensor, log_alpha: Tensor, log_baseline_rate: Tensor) -> Tensor:
        """Return log m. Enrolling only people with no event in T0 years divides risk by 1 + T0 * lambda / alpha."""
        thinning = pt.log1p(self.event_free * pt.exp(log_baseline_rate - log_alpha))
        return self.log_enrolled_rate(log_hazard, log_alpha) + thinning

    def logit_of_largest_r(self, log_hazard: Tensor, log_change: Tensor) -> Tensor:
        """Return the limit of logit(r) as alpha falls to 0, at this hazard and this log(enrolled rate / lambda).

        People who are enrolled for k > 0 past events keep a finite hazard in that limit, so their r cannot reach 1.
        """
        enrolled = self.rate_over_alpha(log_hazard, pt.maximum(self.required, 1))
        before = enrolled * pt.exp(-log_change)
        both, first, second = log_ratios(before, enrolled * (1 + before * self.event_free))
        return pm.math.logit(both / pt.sqrt(first * second))


def log_ratios(before: Tensor, after: Tensor) -> list[Tensor]:
    """Return the three logarithms from which r is made, given lambda / alpha and m / alpha."""
    return [pt.log1p(before * after / (1 + before + after)), pt.log1p(before), pt.log1p(after)]


def log_correlation(alpha: Tensor, before: Tensor, after: Tensor) -> Tensor:
    """Return log r, given lambda / alpha and m / alpha (Ellis 2021, equation 2.4).

    r is the correlation between any event in the year before enrolment and any event in a year after it, before the
    entry rule is applied. With f(x) = (1 + x / alpha)^-alpha as the chance of no event at the rate x,

        r = (f(lambda + m) - f(lambda) * f(m)) / sqrt(f(lambda) * (1 - f(lambda)) * f(m) * (1 - f(m)))

    The code rearranges this, so that nothing cancels at small rates.
    """
    both, first, second = (alpha * each for each in log_ratios(before, after))
    return both - (first + second) / 2 + pt.log(-pt.expm1(-both) / pt.sqrt(pt.expm1(-first) * pt.expm1(-second)))


def _r_hyp_constraint(
    trials: Designs,
    log_hazard: Tensor,
    log_alpha: Tensor,
    log_baseline_rate: Tensor,
    log_mean_rate: Tensor,
    shift: Tensor,
) -> None:
    """Add the normal prior on logit(r). It is normalized below r's limit, so r_hyp cannot pull on the hazard."""
    rows = trials.varied
    before, after = (pt.exp(each - log_alpha)[rows] for each in (log_baseline_rate, log_mean_rate))
    log_r = log_correlation(pt.exp(log_alpha)[rows], before, after)
    mean = trials.logit_r_hyp + shift * trials.shares_shift[rows]
    density = pm.logp(pm.Normal.dist(mean, trials.sd_of_logit_r), log_r - pt.log(-pt.expm1(log_r)))

    log_change = trials.log_enrolled_rate(log_hazard, log_alpha) - log_baseline_rate
    limit = trials.logit_of_largest_r(log_hazard, log_change)[rows]
    log_share_below_limit = densities.log_normal_cdf((limit - mean) / trials.sd_of_logit_r)
    density -= pt.where(trials.required[rows] > 0, log_share_below_limit, 0)
    pm.Potential("r_hyp_constraint", density, dims="varied_trial")


def _outside_knowledge(
    data: TrialData, priors: Priors, r_hyp: np.ndarray, log_alpha: Tensor, log_before: Tensor
) -> None:
    """Add a normal prior on log lambda about each stated baseline_rate. By default there is no other such term, but the
    user may put normal priors of their own on log alpha and on log lambda."""
    shape, usual, stated = priors["log_alpha"], priors["log_baseline_rate"], priors["stated_baseline_rate"]
    rate, given = data.stated_rates, ~np.isnan(data.stated_rates)
    means = np.r_[np.full(len(rate), shape.mean), np.where(given, np.log(rate) + stated.mean, usual.mean)]
    precisions = np.r_[
        np.where((r_hyp > 0) & (not is_default("trials", shape)), shape.sd**-2, 0.0),
        np.where(given, stated.sd**-2, 0.0 if is_default("trials", usual) else usual.sd**-2),
    ]
    misses = pt.concatenate([log_alpha, log_before]) - pm.Data("outside_means", means)
    pm.Potential("outside_knowledge", -(pm.Data("outside_precisions", precisions) * misses**2).sum() / 2)


def _given_entry(
    data: TrialData, figures: list[Reported], priors: Priors, log_alpha: Tensor, log_before: Tensor, log_rates: Tensor
) -> Tensor:
    """Return log p for each figure, as in the formula at the top of this file. A mean has two moments in its place.

    An index event, which is one at enrolment, enters as a factor of R in P(entry rule | R). The engine in
    bayes/histories works out the means over R in closed form, for any rule.
    """
    each = 1 if densities.are_plain_counts(figures) else 2
    asked = [(figure, question) for figure in figures for question in figure.questions[:each]]
    rules = pm.Data("rules", pack([question for _, question in asked]))
    trial = pm.Data("trial_of_question", np.array([figure.trial for figure, _ in asked]))
    log_rate = log_rates[pm.Data("rate_of_question", np.array([figure.rate for figure, _ in asked]))]
    log_years = pm.Data("log_years", np.log([figure.years for figure, _ in asked]))
    found = log_answers(rules, log_alpha[trial], log_before[trial], log_rate + log_years)
    if not data.missing.any():
        return found
    # So far p is the risk of everyone randomized, while an arm that lost people counts only those who were seen. The
    # odds of the event in those lost are exp(log_imor) times the odds in those seen.
    log_imor = priors["log_imor"].variable("arm_with_missing", form=partial(guided_normal, estimate=0, precision=0))
    rows = pm.Data("questions_with_missing", each * with_missing(data, figures))
    return found[rows].set(log_risk_of_seen(found[rows], log_imor, pm.Data("lost", data.lost), pt))
