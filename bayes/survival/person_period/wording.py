"""The first screen of the person-period model."""

from bayes.inference import Regression, Results
from bayes.report.opening import Opening, joined, titled
from bayes.report.words import a_probability, figure, listing, quoted, with_interval
from bayes.survival import phrases
from bayes.tables import durations

_PER = "Rates are events per 100,000 person-years."


def opening(fit: Results, regression: Regression, evidence: str) -> Opening:
    ratio = phrases.first_term(fit, regression, phrases.ratio_labels(regression, "odds_ratio"))
    settings = fit.about.settings
    title = titled(phrases.outcome(settings), "risk in each period of follow-up")
    length = f"period of {durations.in_words(durations.years(settings.row_length))}"
    if not ratio:
        rate = fit.summary().loc["overall_rate"]
        finding = f"There were {figure(rate['median'])} events per 100,000 person-years."
        return Opening(
            title=title, finding=finding, figures=[{"Rate": with_interval(rate, spelled=True), "Evidence": evidence}]
        )
    return Opening(
        title=title,
        finding=ratio.finding(f"the risk of {phrases.event(settings)}"),
        figures=[ratio.figures("odds ratio") | {"Evidence": evidence}],
        paragraphs=[
            joined(phrases.people(settings), ratio.compatible(), phrases.adjusted(regression)),
            joined(f"The ratio compares the odds of the event within any {length}.", phrases.imputed(fit)),
        ],
    )


def opening_by_period(fit: Results, regression: Regression, evidence: str, first: str, last: str) -> Opening:
    summary, rose = fit.summary(), float((fit.draws(f"change[{last}]") > 0).mean())
    columns = [quoted(regression.asked.labels.column(name)) for name in regression.design.formula.columns]
    change, from_mix, rest = (
        summary.loc[f"{name}[{last}]"] for name in ("change", "change_from_composition", "change_at_fixed_composition")
    )
    mix = (
        f"The mix of people is described by {listing(columns, 5)}. The rate changed by "
        f"{with_interval(change)} in all. The change in the mix accounts for {with_interval(from_mix)}, which leaves "
        f"{with_interval(rest)} unexplained. Changes in anything that was not measured count as unexplained."
    )
    figures = {
        f"Rate per 100,000 in {quoted(first)}": with_interval(summary.loc[f"rate[{first}]"], spelled=True),
        f"Rate per 100,000 in {quoted(last)}": with_interval(summary.loc[f"rate[{last}]"]),
        "The later rate, standardized to the earlier mix of people": with_interval(
            summary.loc[f"standardized_rate[{last}]"]
        ),
        "Evidence": evidence,
    }
    return Opening(
        title=titled(phrases.outcome(fit.about.settings), "the change in the rate over time"),
        finding=f"There is {a_probability(max(rose, 1 - rose))} that the rate {'rose' if rose > 0.5 else 'fell'} "
        f"between {quoted(first)} and {quoted(last)}.",
        figures=[figures],
        paragraphs=[joined(phrases.people(fit.about.settings), _PER, mix if columns else ""), phrases.imputed(fit)],
    )
