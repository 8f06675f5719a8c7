"""The network in words."""

import pandas as pd

from bayes.inference import Results
from bayes.meta.effects.wording import described
from bayes.meta.network.data import NetworkData
from bayes.meta.pooling.estimates import as_reported, reported_name
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import wording as pairwise
from bayes.meta.trials import wording
from bayes.report.opening import UNCLEAR, Opening, capitalized, joined, titled
from bayes.report.words import a_probability, nnt, plural, quoted, side_of, spaced, span, with_interval
from bayes.tables.problems import refuse, suggest


def leading(fit: Results) -> str:
    """Return the measure that leads, which is the first in the league table."""
    return fit.table("league")["measure"].iloc[0]


def opening(fit: Results) -> Opening:
    """Lead with the treatment that ranks highest, set against the reference. The figure has all the others."""
    subject, summary, ranks = fit.about.subject, as_reported(fit.summary()), fit.table("ranks")
    against, name, measure = subject.settings.against, _highest(fit), leading(fit)
    effect = summary.loc[f"{measure}[{name}]"]
    figures = {capitalized(spaced(measure)): with_interval(effect, spelled=True)}
    treated = ""
    if fit.has_table("absolute_effect"):
        absolute = fit.table("absolute_effect").set_index("treatment").loc[name]
        figures |= dict(
            zip((f"With {quoted(each)}" for each in (against, name)), pairwise.risks(absolute), strict=True)
        )
        source = f"is {pairwise.source_of_risk(absolute, subject)}"
        treated = f"{nnt(pairwise.risk_difference(absolute, subject))} The risk with {quoted(against)} {source}."
        treated = joined(treated, pairwise.other_ratio(absolute, effect, subject))
    return Opening(
        title=titled(pairwise.outcome_name(subject), f"a network of {len(ranks)} treatments"),
        finding=finding(fit),
        figures=[figures | {"Evidence in the whole network": subject.data.evidence}],
        paragraphs=[
            joined(pairwise.compatible(effect, subject), _variation(fit, name), _direction(fit)),
            treated,
            joined(_certainty_of_rank(fit), _other_order(fit)),
            "The figures are for trials with average covariates." if subject.regression else "",
            *_about_the_data(fit),
        ],
    )


def _about_the_data(fit: Results) -> list[str]:
    if isinstance(fit.about.data, NetworkData):
        return [wording.who_was_enrolled(fit)]
    return [pairwise.on_unit(fit.about.subject, restated=False), pairwise.on_nesting(fit.about.data)]


def _highest(fit: Results) -> str:
    return next(name for name in fit.table("ranks")["treatment"] if name != fit.about.settings.against)


def finding(fit: Results) -> str:
    subject, summary, name, best = fit.about.subject, fit.summary(), _highest(fit), fit.table("ranks").iloc[0]
    against, of_benefit = quoted(subject.settings.against), summary.loc[f"probability_of_benefit[{name}]", "mean"]
    verb = "raises" if (subject.benefit > 0) == (of_benefit >= 0.5) else "lowers"
    if subject.data.has_reversed_scales:
        verb = "improves" if of_benefit >= 0.5 else "worsens"
    is_any_better = any(side_of(summary.loc[each]) == subject.benefit for each in fit.about.main)
    return joined(
        "" if is_any_better else f"No treatment is clearly better than {against}.",
        f"The treatment that ranks first is {quoted(best['treatment'])}, with "
        f"{a_probability(best['probability_best'])} of being the best.",
        f"There is {a_probability(max(of_benefit, 1 - of_benefit))} that "
        f"{'it' if name == best['treatment'] else quoted(name)} {verb} "
        f"{pairwise.what_changes(subject) or 'the outcome'}, compared with {against}.",
        UNCLEAR if is_any_better and not side_of(summary.loc[f"{leading(fit)}[{name}]"], subject.natural(0)) else "",
    )


def _variation(fit: Results, name: str) -> str:
    if fit.about.settings.pooling == "common":
        return "The analysis assumes that all trials of a comparison share one true effect."
    new = as_reported(fit.summary()).loc[f"{leading(fit)}_new_trial[{name}]"]
    return (
        f"In a new setting, the true {spaced(leading(fit))} could be anywhere from {span(new['lower'], new['upper'])}."
    )


def _direction(fit: Results) -> str:
    subject = fit.about.subject
    if not subject.logged:
        return f"A difference {subject.favouring} is a benefit."
    return "The outcome is a good one, so a ratio above 1 is a benefit." if subject.benefit > 0 else ""


def _certainty_of_rank(fit: Results) -> str:
    best, second = (fit.table("ranks").iloc[place] for place in (0, 1))
    pairs = fit.table("league").set_index(["measure", "treatment", "against"])
    is_clear = side_of(pairs.loc[leading(fit), best["treatment"], second["treatment"]], fit.about.subject.natural(0))
    return joined(
        "" if is_clear else f"The first in rank is not clearly better than the second, {quoted(second['treatment'])}.",
        "The results combine direct and indirect comparisons, which assumes that the trials are comparable."
        if len(fit.table("ranks")) > 2
        else "",
    )


def _other_order(fit: Results) -> str:
    """Say so if the ratio that leads the answer favours a treatment other than the one that ranks first."""
    settings, league = fit.about.settings, fit.table("league")
    rows = league[league["against"] == settings.against]

    def first(measure: str) -> str:
        ratios = rows[rows["measure"] == measure].set_index("treatment")["median"].to_dict() | {
            settings.against: fit.about.subject.natural(0)
        }
        return (min if settings.events_are == "bad" else max)(ratios, key=ratios.__getitem__)

    pooled, shown = fit.about.subject.shown, leading(fit)
    if first(shown) in (first(pooled), fit.table("ranks")["treatment"].iloc[0]):
        return ""
    return (
        f"The ranks follow the {spaced(pooled)}, which was pooled. The {spaced(shown)} favours {quoted(first(shown))} "
        f"instead, because it depends on the risk of the people in whom each treatment was tried."
    )


def league_table(fit: Results, measure: str | None) -> pd.DataFrame:
    rows, order = fit.table("league"), list(fit.table("ranks")["treatment"])
    if (measure := measure or reported_name(fit, leading(fit))) not in set(rows["measure"]):
        raise refuse(f"this fit has no league table of '{measure}'", suggest(measure, rows["measure"].unique()))
    rows = rows[rows["measure"] == measure]
    cells = rows.assign(text=[with_interval(row) for row in rows.to_dict("records")])
    return cells.pivot(index="treatment", columns="against", values="text").loc[order, order].fillna("")


def describe(subject: Subject) -> str:
    data, settings = subject.data, subject.settings
    if isinstance(data, NetworkData):
        lines = [wording.describe(data, settings, data.sides)]
    else:
        bases = data.arms["arm"].to_numpy()[data.control[data.trial_of_comparison]]
        lines = described(
            subject, [f"{label} against {base}" for label, base in zip(data.comparisons, bases, strict=True)]
        )
    lines += ["", f"Treatments, against {settings.against}"]
    for (name, of_class), trials in zip(data.classes.items(), map(data.studies_among, data.tried.T), strict=True):
        lines.append(f"  {name}: {plural(trials, 'trial')}" + ("" if of_class == name else f", class {of_class}"))
    return "\n".join(lines)
