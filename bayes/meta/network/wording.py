"""The network in words."""

import pandas as pd

from bayes.inference import Results
from bayes.meta.network.data import NetworkData
from bayes.meta.network.settings import Settings
from bayes.meta.trials import wording
from bayes.meta.trials.measure import words
from bayes.report.words import chance, listing, percent, plural, with_interval
from bayes.tables.problems import refuse, suggest

_NAMED = 4


def leading(fit: Results) -> str:
    """Return the measure that leads, which is the first in the league table."""
    return fit.table("league")["measure"].iloc[0]


def sentence(fit: Results) -> str:
    data, settings, summary, ranks = fit.about.data, fit.about.settings, fit.summary(), fit.table("ranks")
    measure, others = leading(fit), [name for name in ranks["treatment"] if name != settings.against]
    ratios = [
        f"{with_interval(summary.loc[f'{measure}[{name}]'], spelled=i == 0)} with {name}"
        for i, name in enumerate(others[:_NAMED])
    ]
    average = ", at their average covariates" if settings.formula else ""
    some = f" ({len(others) - _NAMED} more rank lower)" if len(others) > _NAMED else ""
    best = ranks.iloc[0]
    text = (
        f"Across {plural(len(data.trials), 'trial')} of {len(data.treatments)} treatments{average}, the "
        f"{words(measure)} for {settings.outcome or 'an event'} against {settings.against} was "
        f"{listing(ratios)}{some}. As events are {settings.events_are}, {best['treatment']} ranks first, with a SUCRA "
        f"of {percent(best['sucra'])}; its probability of being best is {chance(best['probability_best'])}, and its "
        f"rank lies from {best['rank_lower']} to {best['rank_upper']}.{_other_order(fit)}"
    )
    return (
        text if settings.pooling == "random" else f"{text} All trials of a comparison are assumed to share one effect."
    )


def _other_order(fit: Results) -> str:
    """Say so if the ratio that leads the answer favours a treatment other than the one that ranks first."""
    settings, league = fit.about.settings, fit.table("league")
    rows = league[league["against"] == settings.against]

    def first(measure: str) -> str:
        ratios = rows[rows["measure"] == measure].set_index("treatment")["median"].to_dict() | {settings.against: 1}
        return (min if settings.events_are == "bad" else max)(ratios, key=ratios.__getitem__)

    pooled, shown = fit.about.subject.shown, leading(fit)
    if first(shown) in (first(pooled), fit.table("ranks")["treatment"].iloc[0]):
        return ""
    return (
        f" Ranks follow the {words(pooled)}, which was pooled. The {words(shown)} favours {first(shown)} instead, "
        f"because a {words(shown)} depends on the risk of the people in whom each treatment was tried."
    )


def league_table(fit: Results, measure: str | None) -> pd.DataFrame:
    rows, order = fit.table("league"), list(fit.table("ranks")["treatment"])
    if (measure := measure or leading(fit)) not in set(rows["measure"]):
        raise refuse(f"this fit has no league table of '{measure}'", suggest(measure, rows["measure"].unique()))
    rows = rows[rows["measure"] == measure]
    cells = rows.assign(text=[with_interval(row) for row in rows.to_dict("records")])
    return cells.pivot(index="treatment", columns="against", values="text").loc[order, order].fillna("")


def describe(data: NetworkData, settings: Settings) -> str:
    lines = [wording.describe(data, settings, data.sides), "", f"Treatments, against {settings.against}"]
    for (name, of_class), trials in zip(data.classes.items(), data.tried.sum(axis=0), strict=True):
        lines.append(f"  {name}: {plural(trials, 'trial')}" + ("" if of_class == name else f", class {of_class}"))
    return "\n".join(lines)
