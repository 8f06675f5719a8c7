"""The recurrent-event model's answer in words."""

from bayes.inference import Regression, Results
from bayes.report.words import listing, with_interval
from bayes.survival import phrases
from bayes.survival.recurrent.curves import differing


def ratio_labels(fit: Results, regression: Regression) -> dict[str, str]:
    return phrases.ratio_labels(regression, "rate_ratio", fit.about.coords["varying_term"], ", over all ages")


def differences(fit: Results) -> dict[str, str]:
    curves = fit.table("curves").groupby("term", sort=False) if fit.has_table("curves") else ()
    return {term: differing(curve) for term, curve in curves}


def sentence(fit: Results, regression: Regression) -> str:
    data = fit.about.data
    who = "In the whole population" if data.population else "Among people who visited, who are not the population"
    if not fit.about.effects:
        visits = with_interval(fit.summary().loc[next(iter(fit.about.labels))], spelled=True)
        return f"{who}, the mean number of visits from age {data.ages[0]} until {data.ages[-1] + 1} was {visits}."
    text = f"{who}, the ratio of visit rates was {phrases.clearest(fit, ratio_labels(fit, regression), 2)}"
    varied = [regression.words(term).replace(":", "") for term, ages in differences(fit).items() if ages]
    if varied:
        text += f"; the ratio changes with age for {listing(varied, 3)}"
    elif fit.about.coords["varying_term"]:
        text += "; no ratio clearly changes with age"
    return text + "."
