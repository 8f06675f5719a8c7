"""What a fit says of the new trial: the effect to expect, and the population from which it will enrol."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from bayes.histories import annual
from bayes.histories.ages import Ages
from bayes.histories.answers import LOG_ALPHA_ALIKE
from bayes.inference import Results
from bayes.meta.planning import any_r
from bayes.meta.planning.kinds import HAZARD, counts_events
from bayes.meta.planning.settings import PlanSettings
from bayes.meta.pooling import scales
from bayes.meta.pooling.estimates import total_sd
from bayes.meta.pooling.moderators import moderators
from bayes.report.words import listing, percent
from bayes.tables import cells
from bayes.tables.problems import refuse, suggest


@dataclass(frozen=True)
class Effect:
    """Draws of the pooled ``measure``, or of its log if it is a ratio. ``benefit`` is the sign of one that helps.

    ``tau`` is the SD of a new trial's true effect. A hazard ratio moves a risk as a rate ratio does, and has that name.
    """

    treatment: str
    against: str
    pooled: np.ndarray
    tau: np.ndarray
    benefit: int
    measure: str


@dataclass(frozen=True)
class Population:
    """Each figure has one value, or one for each of the effect's draws. ``entry`` and ``followup`` are the defaults."""

    log_alpha: np.ndarray
    log_before: np.ndarray
    log_control: np.ndarray
    ages: Ages
    r_hyp: float
    entry: str
    followup: float
    words: str
    is_typical: np.ndarray | None = None
    """If r differs between the draws, this marks those in which it is near its median."""


def effect(fit: Results, settings: PlanSettings) -> Effect:
    subject = fit.about.subject
    pooled = total_sd(any_r.draws(fit)), subject.benefit, scales.RATE if subject.shown == HAZARD else subject.shown
    if not (treatments := fit.about.coords.get("treatment")):
        if settings.treatment or settings.against:
            raise refuse("`treatment` and `against` apply only to a network meta-analysis", "Leave them out.")
        return Effect("treatment", "control", _pooled(fit, settings.like)[:, 0], *pooled)
    against = _named(settings.against or fit.about.settings.against, treatments, "`against`")
    best = next(name for name in fit.table("ranks")["treatment"] if name != against)
    treatment = _named(settings.treatment or best, treatments, "`treatment`")
    if treatment == against:
        raise refuse(f"both arms would have {against}", "Name another `treatment`.")
    return Effect(treatment, against, _between(fit, treatment, against, settings.like), *pooled)


def population(fit: Results, settings: PlanSettings, against: str) -> Population:
    if settings.control_risk:
        found = _at_risk(fit, settings.control_risk, settings.r_hyp)
    else:
        found = _at_rate(fit, settings.rate, settings.r_hyp) if settings.rate else _like(fit, settings, against)
    if (settings.age_min, settings.age_max) != (None, None):
        found = replace(found, ages=Ages(settings.age_min, settings.age_max, onset=found.ages.onset))
        found.ages.check()
    return replace(found, is_typical=any_r.is_typical(fit)) if len(found.log_alpha) > 1 else found


def trial_named(fit: Results, like: str) -> int:
    names = list(fit.about.data.trials["trial"])
    return names.index(_named(like, names, "`like`"))


def _r_hyp(fit: Results, given: float | None) -> float:
    if given and fit.about.subject.shown != scales.RATE:
        raise refuse(
            "`r_hyp` applies only when rate ratios are pooled, and this fit pooled another measure", "Leave it out."
        )
    if given is not None:
        return given
    data, setting = fit.about.data, fit.about.settings.r_hyp
    used = np.unique(data.r_hyp(setting)[np.isnan(data.own_r[0]) | (setting == 0)])
    if len(used) > 1:
        raise refuse(
            f"the fit has several values of r_hyp: {listing(used)}",
            "Set `r_hyp` to the value for the people whom you plan to enrol.",
        )
    return float(used[0] if len(used) else scipy.special.expit(data.shared_logit_r(setting)))


def _log_alphas(fit: Results, r_hyp: float, correlation: Callable[[float], float], *, is_given: bool) -> np.ndarray:
    """Return the log alpha at which people have this correlation: one for each draw's shared r, unless r is given."""
    posterior = fit.arrays()
    shared = posterior["shared_r"] if "shared_r" in posterior and not is_given else np.array([r_hyp])
    values, back = np.unique(shared, return_inverse=True)

    def solved(r: float) -> float:
        return (
            scipy.optimize.brentq(lambda x: correlation(x) - r, -60, LOG_ALPHA_ALIKE) if r > 1e-6 else LOG_ALPHA_ALIKE
        )

    return np.array(list(map(solved, values)))[back]


def _at_risk(fit: Results, risk: float, given: float | None) -> Population:
    """Return people who have this risk in one unit of time, which stands for the whole follow-up.

    A pooled rate ratio holds within each person. Where people differ, it moves their risk less than a hazard ratio.
    """
    r_hyp, hazard = _r_hyp(fit, given) if counts_events(fit) else 0.0, scales.hazard_of(risk)

    def correlation(log_alpha: float) -> float:
        """Under gamma frailty, two such periods are both free of events with the chance (1 - risk) * again."""
        again = np.exp(-np.exp(log_alpha) * np.log1p(-np.expm1(-hazard / np.exp(log_alpha))))
        return (again - (1 - risk)) / risk

    log_alpha = _log_alphas(fit, r_hyp, correlation, is_given=given is not None)
    share = hazard / np.exp(log_alpha)
    log_rate = log_alpha + share + np.log(-np.expm1(-share))
    words = f"people whose risk with control is {percent(risk)}"
    return Population(log_alpha, log_rate, log_rate, Ages(), r_hyp, "", 1.0, words)


def _at_rate(fit: Results, rate: float, given: float | None) -> Population:
    data, r_hyp = fit.about.data, _r_hyp(fit, given)

    def correlation(log_alpha: float) -> float:
        return annual.correlation(log_alpha, np.log(rate), np.log(rate))

    log_alpha = _log_alphas(fit, r_hyp, correlation, is_given=given is not None)
    log_rate = np.full(len(log_alpha), np.log(rate))
    words = f"a population with {rate:g} events a person a year"
    return Population(log_alpha, log_rate, log_rate, Ages(onset=data.onset_age), r_hyp, "", 1.0, words)


def _like(fit: Results, settings: PlanSettings, against: str) -> Population:
    data, trial = fit.about.data, trial_named(fit, str(settings.like))
    names = list(data.trials["trial"])
    if settings.r_hyp is not None:
        raise refuse(
            "`r_hyp` cannot be changed for a trial that was fitted with its own",
            "Describe the population with `rate` instead, or fit the model again with the new value.",
        )
    if data.by_ratio[trial]:
        raise refuse(
            f"'{names[trial]}' gives only a ratio, so its event rate is not known", "Give a `control_risk` or a `rate`."
        )
    if not data.timed[trial]:
        raise refuse(
            f"the length of follow-up in '{names[trial]}' is not known, so its yearly event rate is not known either",
            "Give a `control_risk` or a `rate`.",
        )
    posterior = any_r.with_trial_moved(fit, trial, settings.seed)
    log_before = posterior["log_baseline_rate"][:, trial]
    log_control = log_before + posterior["control_change"][:, trial]
    if "treatment" in data.arms and (base := data.sides[data.control[trial]]) != against:
        own = [i for i in np.flatnonzero(data.trial_of_comparison == trial) if data.sides[data.treated[i]] == against]
        scale, years = fit.about.subject.shown, data.years[trial]
        if own:
            log_control = log_control + posterior["arm_log_rate_ratio"][:, own].mean(axis=1)
        elif scale == scales.RATE:
            log_control = log_control + _between(fit, against, base, settings.like)
        else:
            risk = scales.moved(
                scale, -np.expm1(-np.exp(log_control) * years), _between(fit, against, base, settings.like)
            )
            log_control = np.log(scales.hazard_of(risk) / years)
    r_hyp, entry = data.r_hyp(fit.about.settings.r_hyp), data.trials["entry"].fillna("").iloc[trial]
    log_before = log_before if data.with_past(r_hyp)[trial] else log_control  # where nothing tells the earlier rate
    years = data.years[trial] if np.isfinite(data.people[trial]) else data.trials["followup"].fillna(1).iloc[trial]
    ages, words = data.designs[trial].enrolled.ages, f"a population like that of {names[trial]}"
    return Population(
        posterior["log_alpha"][:, trial], log_before, log_control, ages, r_hyp[trial], entry, years, words
    )


def _pooled(fit: Results, like: str | None) -> np.ndarray:
    """Return the effects against the reference, a column each, at the covariates of any trial named."""
    data, posterior = fit.about.data, any_r.draws(fit)
    effects = posterior[fit.about.subject.effect].reshape(len(posterior["tau"]), -1)
    if like is None or not (regression := moderators(data, fit.about.settings)):
        return effects
    covariates = regression.scaled[data.trial_of_comparison == trial_named(fit, like)].mean(axis=0)
    return effects + posterior["moderator"].reshape(*effects.shape, -1) @ covariates


def _between(fit: Results, treatment: str, against: str, like: str | None) -> np.ndarray:
    effects = dict(zip(fit.about.coords["versus"], _pooled(fit, like).T, strict=True))
    return effects.get(treatment, 0) - effects.get(against, 0)


def _named(name: str, known: list[str], setting: str) -> str:
    alike = [each for each in known if cells.meaning(each) == cells.meaning(name)]
    if not alike:
        raise refuse(f"{setting} is '{name}', which is not in this fit", suggest(name, known))
    return name if name in alike else alike[0]
