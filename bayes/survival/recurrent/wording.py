"""The recurrent-event model's answer in words."""

from bayes.inference import Regression, Results
from bayes.report.opening import Opening, joined, titled
from bayes.report.words import figure, listing, plural, quoted, with_interval
from bayes.survival import phrases
from bayes.survival.recurrent.curves import differing
from bayes.survival.recurrent.data import RecurrentData


def ratio_labels(fit: Results, regression: Regression) -> dict[str, str]:
    return phrases.ratio_labels(regression, "rate_ratio", fit.about.coords["varying_term"], ", over all ages")


def differences(fit: Results) -> dict[str, str]:
    curves = fit.table("curves").groupby("term", sort=False) if fit.has_table("curves") else ()
    return {term: differing(curve) for term, curve in curves}


def evidence(data: RecurrentData) -> str:
    return plural(data.visits.sum(), "visit")


def opening(fit: Results, regression: Regression) -> Opening:
    data, title = fit.about.data, titled(fit.about.settings.outcome, "rates of repeated visits")
    who = "A census counted the whole population, so the results are not limited to the people who visited."
    if not data.population:
        who = "There is no census, so the results describe only the people who visited, and not the population."
    who = joined(phrases.people(fit.about.settings), who)
    if not (ratio := phrases.first_term(fit, regression, ratio_labels(fit, regression))):
        visits, ages = (
            fit.summary().loc[next(iter(fit.about.labels))],
            f"from age {data.ages[0]} until {data.ages[-1] + 1}",
        )
        figures = {"Mean number of visits": with_interval(visits, spelled=True), "Evidence": evidence(data)}
        finding = f"On average, a person made {figure(visits['median'])} visits {ages}."
        return Opening(title=title, finding=finding, figures=[figures], paragraphs=[who])
    return Opening(
        title=title,
        finding=ratio.finding("the rate of visits"),
        figures=[ratio.figures("rate ratio") | {"Evidence": evidence(data)}],
        paragraphs=[joined(ratio.compatible(), phrases.adjusted(regression)), joined(who, _by_age(fit, regression))],
    )


def _by_age(fit: Results, regression: Regression) -> str:
    varied = [
        quoted(regression.words(term))
        for term, ages in differences(fit).items()
        if ages and term in regression.findings
    ]
    if varied:
        return f"The ratio changes with age for {listing(varied, 2)}, so no single ratio describes it well."
    return (
        "No ratio clearly changes with age." if set(fit.about.coords["varying_term"]) & set(regression.findings) else ""
    )
