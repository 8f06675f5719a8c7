"""The rates in words."""

from bayes.inference import Regression, Results
from bayes.report.words import with_interval
from bayes.survival import phrases
from bayes.survival.rates.data import EVERYONE, RateData
from bayes.survival.rates.settings import Settings


def group(label: str, settings: Settings) -> str:
    """Return a group's name, given as COLUMN=LEVEL, with any labels of the user's."""
    column = next((name for name in settings.by if label.startswith(f"{name}=")), None)
    return settings.asked.labels.group(column, label[len(column) + 1 :]) if column and settings.labels else label


def sentence(fit: Results, data: RateData, regression: Regression | None, settings: Settings) -> str:
    summary, labels = fit.summary(), data.groups["label"]
    text = f"There were {with_interval(summary.loc[f'rate[{EVERYONE}]'], spelled=True)} events per 100,000 person-years"
    if data.standard:
        text += f", or {with_interval(summary.loc[f'standardized_rate[{EVERYONE}]'])} in the standard population"
    if regression:
        adjusted = phrases.ratio_labels(regression, "adjusted_rate_ratio")
        return f"{text}; {phrases.ratio_sentence(fit, adjusted, 'adjusted rate ratio')}."
    kind, name = ("standardized", "standardized_rate_ratio") if data.standard else ("unadjusted", "rate_ratio")
    ratios = {
        f"{name}[{labels[i]}]": f"{group(labels[i], settings)} against {group(labels[data.reference[i]], settings)}"
        for i in data.compared
        if summary.loc[f"{name}[{labels[i]}]", "median"] > 0
    }
    return text + (f"; the {kind} rate ratio was {phrases.clearest(fit, ratios, 2)}." if ratios else ".")


def methods(data: RateData, regression: Regression | None, settings: Settings) -> str:
    text = (
        "We modelled each group's events as Poisson, with a rate that was constant over its person-time, and compared "
        "groups one variable at a time. Events were taken to be independent."
    )
    if regression:
        text += (
            f" Adjusted ratios came from a Poisson regression with {phrases.terms(settings.formula)}. "
            f"{phrases.EFFECT_SCALE}"
        )
    if data.standard:
        text += (
            f" Rates were standardized directly over {len(data.standard.shares)} age groups, each with a gamma "
            "posterior whose prior shared half an event among them."
        )
    return text
