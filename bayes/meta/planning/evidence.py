"""What a fit says of the new trial: the effect to expect, and the population from which it will enrol."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from bayes.histories import annual
from bayes.histories.ages import Ages
from bayes.histories.answers import LOG_ALPHA_ALIKE
from bayes.inference import Results
from bayes.meta.planning.kinds import HAZARD, counts_events
from bayes.meta.planning.settings import PlanSettings
from bayes.meta.pooling import scales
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


def effect(fit: Results, settings: PlanSettings) -> Effect:
    posterior, subject = fit.arrays(), fit.about.subject
    tau = np.hypot(posterior["tau"], posterior["tau_within"]) if "tau_within" in posterior else posterior["tau"]
    pooled = tau, subject.benefit, scales.RATE if subject.shown == HAZARD else subject.shown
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
        return _at_risk(fit, settings.control_risk, settings.r_hyp)
    found = _at_rate(fit, settings.rate, settings.r_hyp) if settings.rate else _like(fit, settings, against)
    if (settings.age_min, settings.age_max) != (None, None):
        found = replace(found, ages=Ages(settings.age_min, settings.age_max, onset=found.ages.onset))
        found.ages.check()
    return found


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
    if len(used := np.unique(fit.about.data.r_hyp(fit.about.settings.r_hyp))) > 1:
        raise refuse(
            f"the fit has several values of r_hyp: {listing(used)}",
            "Set `r_hyp` to the value for the people whom you plan to enrol.",
        )
    return float(used[0])


def _at_risk(fit: Results, risk: float, given: float | None) -> Population:
    """Return people who have this risk in one unit of time, which stands for the whole follow-up.

    A pooled rate ratio holds within each person. Where people differ, it moves their risk less than a hazard ratio.
    """
    r_hyp, hazard = _r_hyp(fit, given) if counts_events(fit) else 0.0, scales.hazard_of(risk)

    def miss(log_alpha: float) -> float:
        """Under gamma frailty, two such periods are both free of events with the chance (1 - risk) * again."""
        again = np.exp(-np.exp(log_alpha) * np.log1p(-np.expm1(-hazard / np.exp(log_alpha))))
        return (again - (1 - risk)) / risk - r_hyp

    log_alpha = scipy.optimize.brentq(miss, -60, LOG_ALPHA_ALIKE) if r_hyp > 1e-6 else LOG_ALPHA_ALIKE
    share = hazard / np.exp(log_alpha)
    log_rate = np.array([log_alpha + share + np.log(-np.expm1(-share))])
    words = f"people whose risk with control is {percent(risk)}"
    return Population(np.array([log_alpha]), log_rate, log_rate, Ages(), r_hyp, "", 1.0, words)


def _at_rate(fit: Results, rate: float, given: float | None) -> Population:
    data, log_rate, r_hyp = fit.about.data, np.log([rate]), _r_hyp(fit, given)

    def miss(log_alpha: float) -> float:
        return annual.correlation(log_alpha, log_rate[0], log_rate[0]) - r_hyp

    log_alpha = scipy.optimize.brentq(miss, -60, LOG_ALPHA_ALIKE) if r_hyp > 1e-6 else LOG_ALPHA_ALIKE
    words = f"a population with {rate:g} events a person a year"
    return Population(np.array([log_alpha]), log_rate, log_rate, Ages(onset=data.onset_age), r_hyp, "", 1.0, words)


def _like(fit: Results, settings: PlanSettings, against: str) -> Population:
    data, posterior = fit.about.data, fit.arrays()
    names, trial = list(data.trials["trial"]), trial_named(fit, str(settings.like))
    if settings.r_hyp is not None:
        raise refuse(
            "`r_hyp` cannot be changed for a trial that was fitted with its own",
            "Describe the population with `rate` instead, or fit the model again with the new value.",
        )
    if not data.timed[trial]:
        raise refuse(
            f"the length of follow-up in '{names[trial]}' is not known, so its yearly event rate is not known either",
            "Give a `control_risk` or a `rate`.",
        )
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
    data, posterior = fit.about.data, fit.arrays()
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
