"""The first screen of a meta-analysis."""

import math
from string import digits
from typing import Any

import pandas as pd

from bayes.inference import Results
from bayes.inference.terms import association
from bayes.meta.arms import ArmData
from bayes.meta.measures import SMD
from bayes.meta.pooling.estimates import as_reported
from bayes.meta.pooling.subject import Subject
from bayes.report.opening import UNCLEAR, Opening, capitalized, joined, titled
from bayes.report.words import (
    LIMITS,
    a_probability,
    change_by,
    directed,
    figure,
    figures_like,
    listing,
    nnt,
    per_thousand,
    quoted,
    side_of,
    spaced,
    span,
    with_interval,
)
from bayes.tables import cells, durations

_GENERIC = {"treated", "treatment", "intervention", "experimental", "control", "comparator", ""}
_OF_EVENTS = ("risk_ratio", "odds_ratio", "rate_ratio", "hazard_ratio")


def opening(fit: Results, *notes: str, quantity: str = "", measure: str = "") -> Opening:
    """``notes`` are further paragraphs. A model may name the ``quantity`` that treatment moves, and its ``measure``."""
    subject, summary = fit.about.subject, as_reported(fit.summary())
    treatment, control = arm_names(subject.data, subject.settings)
    title = titled(outcome_name(subject), f"{treatment} compared with {control}")
    if subject.data.has_no_events:
        finding_of_none = "No participant had the outcome, so the effect of treatment cannot be estimated."
        return Opening(title=title, finding=finding_of_none, figures=[{"Evidence": subject.data.evidence}])
    effect, name = summary.loc[subject.leading], measure or spaced(subject.leading)
    figures = {capitalized(name): with_interval(effect, spelled=True)}
    absolute = fit.table("absolute_effect").iloc[0] if fit.has_table("absolute_effect") else None
    if absolute is not None:
        figures |= dict(zip(("With control", "With treatment"), risks(absolute), strict=True))
    if fit.has_table("restated"):
        figures[f"On the scale {quoted(subject.settings.scale_name)}"] = restated(fit)
    return Opening(
        title=title,
        finding=finding(fit, quantity),
        figures=[figures | {"Evidence": subject.data.evidence}],
        paragraphs=[
            _covariates(fit, subject),
            joined(compatible(effect, subject), _variation(summary, subject), _direction(fit)),
            "" if absolute is None else _on_risks(absolute, effect, subject),
            on_unit(subject, restated=fit.has_table("restated")),
            *notes,
        ],
    )


def on_nesting(data: ArmData) -> str:
    if data.has_groups:
        return f"The {data.nouns[1]} fall into groups whose results may be alike. The analysis allows for that."
    text = "Some studies give several estimates. The analysis allows for that, so no participant counts twice."
    return text if data.is_nested else ""


def finding(fit: Results, quantity: str = "") -> str:
    """State the probability of whichever direction is the more likely, be it a benefit or a harm."""
    subject, summary = fit.about.subject, as_reported(fit.summary())
    of_benefit = summary.loc["probability_of_benefit", "mean"]
    is_benefit = of_benefit >= 0.5
    rises, quantity = (subject.benefit > 0) == is_benefit, quantity or what_changes(subject)
    if subject.data.has_reversed_scales:
        claim = f"treatment {'improves' if is_benefit else 'worsens'} the outcome"
    elif quantity:
        claim = f"treatment {'raises' if rises else 'lowers'} {quantity}"
    else:
        claim = f"the outcome is {'higher' if rises else 'lower'} with treatment"
    average = ", on average" if subject.settings.pooling == "random" else ""
    average = " in an average trial" if subject.regression else average
    text = f"There is {a_probability(max(of_benefit, 1 - of_benefit))} that {claim}{average}."
    return text if side_of(summary.loc[subject.leading], subject.natural(0)) else f"{text} {UNCLEAR}"


def what_changes(subject: Subject) -> str:
    if subject.leading in ("risk_ratio", "odds_ratio", "risk_difference"):
        return "the risk" if subject.benefit < 0 else "the chance of the outcome"
    return "the rate of events" if subject.leading in _OF_EVENTS else ""


def outcome_name(subject: Subject) -> str | None:
    """Return the name that the user gave, or else the one that the table gives to all its rows."""
    name = subject.settings.outcome or shared_value(subject.data, "outcome")
    return name and spaced(name).strip("“”")


def shared_value(data: ArmData, column: str) -> str | None:
    """Return the value in one of the table's other columns, if all its rows have the same."""
    columns = data.other_columns
    values = {each for name in columns if cells.key(name) == column for each in columns[name].dropna()}
    return str(values.pop()) if len(values) == 1 else None


def arm_names(data: ArmData, settings: Any) -> tuple[str, str]:
    """Return the names of the treatment and the control: the user's, or else any that all the trials share."""
    found = []
    for topic, given, rows in (
        ("treatment", settings.intervention, data.treated),
        ("control", settings.comparator, data.control),
    ):
        names = {str(name) for name in data.arms["arm"].iloc[rows] if cells.key(name).rstrip(digits) not in _GENERIC}
        shared = names.pop() if data.arms["arm"].iloc[rows].nunique() == 1 and names else None
        labelled = next((each["value"] for each in data.reading if each["topic"] == f"{topic}_name"), None)
        found.append(given or spaced(labelled or shared or topic))
    return found[0], found[1]


def compatible(effect: pd.Series, subject: Subject) -> str:
    """Put an interval into words."""
    ends = [effect["lower"], effect["upper"]]
    if subject.logged:
        of = " in the odds" if subject.leading == "odds_ratio" else ""
        ends = ends[::-1] if effect["upper"] < 1 else ends
        text = f"anything from {change_by(ends[0])} to {change_by(ends[1])}{of}"
    else:
        ends, show = ends[::-1] if effect["upper"] < 0 else ends, figures_like(effect)
        text = f"anything from {' to '.join(directed(each, show, 'lower', 'higher') for each in ends)} with treatment"
    return f"The data are compatible with {text}."


def _variation(summary: pd.DataFrame, subject: Subject) -> str:
    if subject.settings.pooling == "common":
        return "The analysis assumes that all trials share one true effect."
    new = summary.loc[f"{subject.leading}_new_trial"]
    name = spaced(subject.leading) if subject.logged else "difference"
    setting = "a new setting with average covariates" if subject.regression else "a new setting"
    return (
        f"Allowing for variation between trials, the true {name} in {setting} could be anywhere from "
        f"{span(new['lower'], new['upper'])}."
    )


def _direction(fit: Results) -> str:
    """Say which way is better, unless the word "risk" says so, or a later sentence says that we had to assume it."""
    subject = fit.about.subject
    is_assumed = any(
        each["topic"] == "direction" and each["basis"] == "inferred" for each in fit.record.get("reading", [])
    )
    if is_assumed or what_changes(subject) == "the risk":
        return ""
    return f"A {'ratio' if subject.logged else 'difference'} {subject.favouring} favours treatment."


def risks(absolute: Any) -> tuple[str, str]:
    """Return the risks with control and with treatment, from a row of the table of absolute effects."""
    treated, bracket, interval = with_interval(absolute, per_thousand).partition(" (")
    return f"{per_thousand(absolute['control_risk'])} per 1,000", f"{treated} per 1,000{bracket}{interval}"


def risk_difference(absolute: Any, subject: Subject) -> dict[str, float]:
    """Return the difference in risk with its limits, with a positive sign for a benefit."""
    middle, *ends = (subject.benefit * (absolute[each] - absolute["control_risk"]) for each in LIMITS)
    return {"median": middle, "lower": min(ends), "upper": max(ends)}


def _on_risks(absolute: pd.Series, effect: pd.Series, subject: Subject) -> str:
    return joined(
        nnt(risk_difference(absolute, subject)),
        _source_of_risk(absolute, subject),
        other_ratio(absolute, effect, subject),
    )


def other_ratio(absolute: pd.Series, effect: pd.Series, subject: Subject) -> str:
    """Explain it if a reader who multiplies the risk with control by the risk ratio would not get our figure."""
    used, gap = (
        absolute.get("ratio", "rate_ratio"),
        absolute["control_risk"] * effect["median"] / absolute["median"] - 1,
    )
    if subject.leading != "risk_ratio" or used == "risk_ratio" or abs(gap) < 0.03:
        return ""
    why = ", which is the measure on which the trials were pooled" if used == subject.shown else ""
    return (
        "Multiplying the risk with control by the risk ratio does not give the risk with treatment exactly. That risk "
        f"comes from the {spaced(used)}{why}. The risk ratio is an average over participants at all levels of risk."
    )


def source_of_risk(absolute: pd.Series, subject: Subject) -> str:
    """Say where the risk with control comes from. If the trials' median is 0 or 1, it is the model's average."""
    if subject.settings.control_risk:
        return "the one that the reviewer chose"
    arms, settings = subject.data.arms, subject.settings
    controls = arms[arms["treatment"] == settings.against] if settings.by_treatment else arms.iloc[subject.data.control]
    risks = (controls["events"] / controls["n"]).dropna()
    if len(risks) and math.isclose(risks.median(), absolute["control_risk"]):
        return "the median of the trials"
    return "the model's average over all participants"


def _source_of_risk(absolute: pd.Series, subject: Subject) -> str:
    lengths = "" if subject.settings.control_risk else follow_up(subject.data)
    return f"The risk with control is {source_of_risk(absolute, subject)}." + (
        f" Follow-up was {lengths}." if lengths else ""
    )


def follow_up(data: ArmData) -> str:
    """Return the range of the trials' lengths of follow-up, or nothing if the table gives none."""
    lengths = data.trials.get("followup", pd.Series()).dropna()
    return " to ".join(dict.fromkeys(map(durations.in_words, (lengths.min(), lengths.max())))) if len(lengths) else ""


def restated(fit: Results) -> str:
    """Return the difference in the points of a scale. If the trials' scales ran both ways, this one may run either."""
    subject, row = fit.about.subject, fit.table("restated").iloc[0]
    words = ("better", "worse")[:: -subject.benefit] if subject.data.has_reversed_scales else ("lower", "higher")
    middle, lower, upper = (directed(row[each], figures_like(row), *words) for each in LIMITS)
    if subject.data.has_reversed_scales and subject.benefit < 0:  # so that it runs from the worse end to the better
        lower, upper = upper, lower
    return f"{middle.replace(' ', ' points ')} ({lower} to {upper})"


def on_unit(subject: Subject, *, restated: bool) -> str:
    if subject.leading != SMD:
        return ""
    text = "A standardized difference is in standard deviations. By a rule of thumb, 0.2 is small and 0.8 is large."
    scale = (
        f"The points assume a standard deviation of {subject.settings.scale_sd:g} on that scale." if restated else ""
    )
    mixed = "Some trials' scales ran the other way, and were reversed." if subject.data.has_reversed_scales else ""
    return joined(text, mixed, scale)


def _covariates(fit: Results, subject: Subject) -> str:
    if not (regression := subject.regression):
        return ""
    names = listing(map(quoted, regression.design.formula.columns), 3)
    quantity = f"the {spaced(subject.leading) if subject.logged else 'difference'}"
    terms = [
        association(regression.words(term), fit.draws(f"coef[{term}]"), quantity) for term in regression.readable[:1]
    ]
    means = [f"{quoted(name)} is {figure(values.mean())}" for name, values in numeric_covariates(subject).items()]
    average = f", in which {listing(means)}" if means else ""
    return joined(
        f"The effect was allowed to depend on {names}.", *terms, f"The figures are for an average trial{average}."
    )


def numeric_covariates(subject: Subject) -> dict[str, pd.Series]:
    """Return each comparison's value of the first two covariates that are numbers."""
    design = subject.regression.design if subject.regression else None
    names = (
        [name for name in design.rows if name not in design.levels and design.rows[name].dtype.kind in "fi"]
        if design
        else []
    )
    return {str(name): design.rows[name] for name in names[:2] if design}
