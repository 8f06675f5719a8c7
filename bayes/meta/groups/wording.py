"""The first screen of an analysis of one group in each study."""

from bayes.inference import Results
from bayes.inference.terms import association
from bayes.meta.pooling.subject import Subject
from bayes.meta.report.wording import numeric_covariates, outcome_name
from bayes.report.opening import Opening, joined, titled
from bayes.report.words import figure, figures_like, listing, quoted, with_interval


def opening(fit: Results, finding: str, *notes: str) -> Opening:
    subject, summary = fit.about.subject, fit.summary()
    pooled = with_interval(summary.loc[subject.shown], subject.show, spelled=True)
    return Opening(
        title=title(subject),
        finding=finding,
        figures=[{subject.quantity: pooled, "Evidence": subject.data.evidence}],
        paragraphs=[_covariates(fit, subject), _variation(fit, subject), *notes],
    )


def title(subject: Subject) -> str:
    return titled(outcome_name(subject), f"pooled {subject.shown}")


def typical(subject: Subject) -> str:
    """Say in which study the pooled figure holds."""
    if subject.regression:
        return "in a study with average covariates"
    return "in a typical study" if subject.settings.pooling == "random" else "in these studies"


def _variation(fit: Results, subject: Subject) -> str:
    if subject.settings.pooling == "common":
        who = "studies with the same covariates" if subject.regression else "all the studies"
        return f"The analysis assumes that {who} share one true {subject.shown}."
    new = fit.summary().loc[f"{subject.shown}_new_trial"]
    show = figures_like(new) if subject.show is figure else subject.show
    study = "a new study with average covariates" if subject.regression else "a new study"
    return (
        f"Allowing for variation between studies, the true {subject.shown} in {study} could be anywhere from "
        f"{show(new['lower'])} to {show(new['upper'])}{subject.unit}."
    )


def _covariates(fit: Results, subject: Subject) -> str:
    if not (regression := subject.regression):
        return ""
    names, quantity = listing(map(quoted, regression.design.formula.columns), 3), f"the {subject.shown}"
    terms = [
        association(regression.words(term), fit.draws(f"coef[{term}]"), quantity) for term in regression.readable[:1]
    ]
    means = [f"{quoted(name)} is {figure(values.mean())}" for name, values in numeric_covariates(subject).items()]
    average = f"In a study with average covariates, {listing(means)}." if means else ""
    return joined(f"The {subject.shown} was allowed to depend on {names}.", *terms, average)
