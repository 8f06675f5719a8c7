"""The kinds of plan, which fits allow each, and which settings each takes."""

from enum import Enum, auto

from bayes.inference import Results
from bayes.meta.measures import MD, SMD
from bayes.meta.planning.settings import PlanSettings
from bayes.meta.pooling import scales
from bayes.report.words import listing, spaced
from bayes.tables.problems import refuse

HAZARD = "hazard_ratio"


class Kind(Enum):
    HISTORIES = auto()
    """Events, in people who have a yearly rate and are chosen by an entry rule."""
    RISK = auto()
    """Events, at a given risk with control."""
    DIFFERENCE = auto()
    STANDARDIZED = auto()
    RATIO_OF_MEANS = auto()


_OWN_SETTINGS = {
    Kind.HISTORIES: ("rate", "entry", "followup", "r_hyp", "age_min", "age_max"),
    Kind.RISK: ("control_risk",),
    Kind.DIFFERENCE: ("sd",),
    Kind.STANDARDIZED: (),
    Kind.RATIO_OF_MEANS: ("sd", "control_mean"),
}
_REMEDIES = {
    Kind.HISTORIES: "This fit is of events, and not of scores.",
    Kind.RISK: "The risk in `control_risk` is that of the people enrolled, over the whole of their follow-up.",
    Kind.DIFFERENCE: "Describe the people by the `sd` of their scores, or name a similar trial in `like`.",
    Kind.STANDARDIZED: "A standardized difference is already in SDs, so the plan needs no description of the people.",
    Kind.RATIO_OF_MEANS: "Describe the people by `control_mean` and `sd`, or name a similar trial in `like`.",
}


def counts_events(fit: Results) -> bool:
    """Say whether the data are counts of events. Their class cannot be named here, since its package imports this."""
    return hasattr(fit.about.data, "timed")


def kind_of(fit: Results, settings: PlanSettings) -> Kind:
    """Return the kind of plan, and refuse any setting that would play no part in it."""
    kind = _of_events(fit, settings) if counts_events(fit) else _of_estimates(fit, settings)
    allowed = {*_OWN_SETTINGS[kind], *(["r_hyp"] if counts_events(fit) else [])}
    others = dict.fromkeys(name for names in _OWN_SETTINGS.values() for name in names if name not in allowed)
    if idle := [f"`{name}`" for name in others if getattr(settings, name) not in (None, ())]:
        raise refuse(f"this plan cannot use {listing(idle, joined_by='or')}", _REMEDIES[kind])
    if settings.like is not None and not fit.about.settings.formula and not _describes_people(kind, settings):
        remedy = "The people are described without it, and the fit has no covariates. Leave it out."
        raise refuse("this plan cannot use `like`", remedy)
    return kind


def _describes_people(kind: Kind, settings: PlanSettings) -> bool:
    """Say whether anything about the people is left for a trial that is named in ``like`` to supply."""
    return kind not in (Kind.RISK, Kind.STANDARDIZED) and any(
        getattr(settings, name) is None for name in _OWN_SETTINGS[kind]
    )


def _of_events(fit: Results, settings: PlanSettings) -> Kind:
    # Beside a control risk, the trial in `like` gives only its covariates.
    like = None if settings.control_risk and fit.about.settings.formula else settings.like
    if sum(each is not None for each in (settings.control_risk, settings.rate, like)) != 1:
        raise refuse(
            "a plan needs exactly one description of the people to be enrolled",
            "Give their `control_risk` or their yearly event `rate`, or name a trial with similar people in `like`.",
        )
    return Kind.RISK if settings.control_risk else Kind.HISTORIES


def _of_estimates(fit: Results, settings: PlanSettings) -> Kind:
    measure = fit.about.subject.shown
    if "post_mean" in fit.about.data.arms:
        return Kind.RATIO_OF_MEANS
    if measure in (MD, SMD):
        return Kind.DIFFERENCE if measure == MD else Kind.STANDARDIZED
    if measure not in (scales.RISK, scales.ODDS, HAZARD):
        raise refuse(
            f"a trial cannot be planned from this fit, whose measure is the {spaced(measure)}",
            "A plan needs counts of events, a risk, odds or hazard ratio, or a mean or standardized mean difference. "
            "If the estimates are one of those, fit them again with `measure` set.",
        )
    if settings.control_risk is None:
        raise refuse(
            f"a plan from estimates of the {spaced(measure)} needs `control_risk`",
            "Give the share of the control arm that you expect to have the event, as in 0.2.",
        )
    return Kind.RISK
