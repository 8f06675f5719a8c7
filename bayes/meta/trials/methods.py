"""The methods paragraph for event trials. It describes the form of the model that this table was given."""

from bayes.histories import ELLIS, rules
from bayes.inference import Results
from bayes.meta.pooling.scales import RATE
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import methods
from bayes.meta.report.wording import source_of_risk
from bayes.meta.trials import missing, r_report
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.people import modifiers
from bayes.report.opening import joined
from bayes.report.words import percent, spaced


def paragraph(fit: Results) -> str:
    subject = fit.about.subject
    lost = (
        "Risks were for everyone who was randomized. In each arm, the odds of the outcome among the missing "
        "participants could differ from the odds among those who were seen (White et al. 2008)."
    )
    return joined(
        methods.design(subject),
        _with_personal_risks(fit, subject) if _is_varied(subject) else _without_personal_risks(subject),
        _other_sources(subject.data),
        lost if subject.data.missing.any() else "",
        methods.pooling(subject),
        _what_is_reported(fit, subject),
    )


def references(subject: Subject) -> list[str]:
    own = [ELLIS] if _is_varied(subject) else []
    own += [modifiers.REFERENCE] if modifiers.terms(subject.data) else []
    return [*own, *methods.references(subject), *([missing.REFERENCE] if subject.data.missing.any() else ())]


def _other_sources(data: TrialData) -> str:
    """Describe the trials that gave their participants' data, and those that gave only a ratio."""
    counts = (
        "For trials that shared each participant's number of events, we fitted a negative multinomial model to the "
        "counts before and after enrolment, conditioned on the entry rule. Each arm's total then entered the pooled "
        "model as negative binomial, adjusted for each person's follow-up and past events. Its variance was raised to "
        "the sandwich estimate where that was larger."
    )
    shares = (
        "Where participants' data said only whether each had an event, we allowed for their own lengths of follow-up."
    )
    within = "We estimated effect modification by participants' covariates within trials alone (Riley et al. 2020)."
    hazard = "A reported hazard ratio was taken to estimate the ratio of the arms' cumulative hazards of a first event."
    rate = "A reported rate ratio was taken to estimate the trial's rate ratio directly."
    kinds = set(data.of_people.get("counts", ()))
    return joined(
        counts if True in kinds else "",
        shares if False in kinds else "",
        within if modifiers.terms(data) else "",
        hazard if data.by_hazard_ratio.any() else "",
        rate if (data.by_ratio & ~data.by_hazard_ratio).any() else "",
    )


def _is_varied(subject: Subject) -> bool:
    return bool(subject.data.r_hyp(subject.settings.r_hyp).any())


def _without_personal_risks(subject: Subject) -> str:
    data = subject.data
    binomial = "We modelled the number of participants with the outcome in each arm as binomial"
    if subject.shown != RATE:
        return f"{binomial}, and pooled the {spaced(subject.shown)}."
    if data.plain_counts.all():
        lengths = " The model allowed for each trial's length of follow-up." if data.lengths_differ else ""
        return f"{binomial}, with a complementary log-log link, and pooled the rate (hazard) ratio.{lengths}"
    return joined(
        "We modelled each participant's events as a Poisson process, with the same rate for everyone in an arm, and "
        "pooled the rate ratio.",
        "" if data.without_baseline.all() else "Figures on events before enrolment were part of the likelihood.",
        _lifetime(data),
    )


def _with_personal_risks(fit: Results, subject: Subject) -> str:
    data, later = subject.data, "under control" if fit.about.outdated else "after it"
    has_past = data.with_rule.any() or not data.without_baseline.all()
    return joined(
        "We modelled each participant's events as a Poisson process whose rate was multiplied by a gamma-distributed "
        "personal risk (Ellis 2021), and pooled the rate ratio. Each trial had its own rates and gamma shape.",
        "The likelihood of each reported figure was conditioned on the trial's entry rule." if has_past else "",
        _lifetime(data),
        "" if data.timed.all() else "We assumed that all trials had the same length of follow-up.",
        r_report.in_methods(fit, f"having an event in the year before enrolment and in a year {later}"),
        ""
        if data.r_hyp(subject.settings.r_hyp).all()
        else "Trials for which that correlation was 0 had no personal risks.",
    )


def _lifetime(data: TrialData) -> str:
    texts = (
        " ".join(
            [
                rules.words(each.enrolled.entry),
                rules.words(each.fact or rules.ANYONE),
                each.window.words() if each.window else "",
            ]
        )
        for each in data.designs
    )
    if not any("lifetime" in text or "earlier than" in text for text in texts):
        return ""
    return f"Lifetime histories began at age {data.onset_age:g}, and were averaged over each trial's ages."


def _what_is_reported(fit: Results, subject: Subject) -> str:
    derived = (
        "We derived the risk ratio by applying the pooled rate ratio in every trial, and summing the risks of the "
        "participants."
    )
    if not fit.has_table("absolute_effect") or subject.data.has_no_events:
        return derived if subject.leading != subject.shown else ""
    absolute = fit.table("absolute_effect").iloc[0]
    given = subject.settings.control_risk
    at = (
        f"a control risk of {percent(given)}"
        if given
        else f"a control risk that was {source_of_risk(absolute, subject)}"
    )
    applied = f"We found the absolute effect by applying the {spaced(absolute.get('ratio', subject.leading))} to {at}."
    return joined(derived if subject.leading != subject.shown else "", applied)
