"""The recurrent-event model's answer and its parts of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.reporting import check_table, comparison_table, estimates_table
from bayes.report.page import Block, Content, Picture, Table, Text
from bayes.report.words import figure, listing, with_interval
from bayes.survival.recurrent import figures
from bayes.survival.recurrent.curves import differing
from bayes.survival.recurrent.frequentist import METHOD
from bayes.survival.report import EFFECT_SCALE, clearest, ratio_pictures, terms
from bayes.tables.durations import in_words

if TYPE_CHECKING:
    from bayes.survival.recurrent.analysis import Recurrent

_REFERENCES = [
    "Xiong Y, Hu XJ, Rosychuk RJ (2024). Exploring differences between two decades of mental health related emergency "
    "department visits by youth via recurrent events analyses.",
    "Chandler RE, Bate S (2007). Inference for clustered data using the independence loglikelihood. "
    "Biometrika 94:167-183.",
]


def _ratios(model: Recurrent) -> dict[str, str]:
    return {
        name.replace("coef", "rate_ratio", 1): model.regression.words(term)
        + ", over all ages" * (term not in model.coords["term"])
        for name, term in zip(model.effects, model.regression.weights, strict=True)
        if term in model.regression.readable
    }


def _differences(fit: Fit) -> dict[str, str]:
    curves = fit.table("curves").groupby("term", sort=False) if fit.has_table("curves") else ()
    return {term: differing(curve) for term, curve in curves}


def sentence(fit: Fit, model: Recurrent) -> str:
    summary, ratios = fit.summary(), _ratios(model)
    who = "In the whole population" if model.data.population else "Among people who visited, who are not the population"
    if not model.effects:
        return (
            f"{who}, the mean number of visits from age {model.data.ages[0]} until {model.data.ages[-1] + 1} was "
            f"{with_interval(summary.loc[model.headline[0]], spelled=True)}."
        )
    text = f"{who}, the ratio of visit rates was {clearest(fit, ratios, 2)}"
    varied = [model.regression.words(term).replace(":", "") for term, ages in _differences(fit).items() if ages]
    if model.varying.any():
        text += (
            f"; the ratio changes with age for {listing(varied, 3)}"
            if varied
            else "; no ratio clearly changes with age"
        )
    return text + "."


def content(fit: Fit, model: Recurrent) -> Content:
    regression, ratios, main = model.regression, _ratios(model), []
    if model.varying.any():
        caption = (
            "Rate ratios by age. The darker band is the 95% interval at each age; the lighter holds 95% of whole "
            "curves."
        )
        main.append(Picture(figures.effects_by_age(fit, regression), caption))
    ages = {
        "Term": [regression.words(term) for term in _differences(fit)],
        "The effect is": [text or "not shown to vary" for text in _differences(fit).values()],
    }
    constant = {f"coef[{term}]": regression.words(term) for term in model.coords["term"] if term in regression.readable}
    return Content(
        main=[*main, *ratio_pictures(fit, ratios, "rate ratio")],
        estimates=[
            estimates_table(fit, ratios, "Rate ratios."),
            Table(pd.DataFrame(ages), "Where each effect differs from a constant, by its simultaneous band."),
            Picture(
                figures.baseline(fit, model.data.ages),
                "The baseline, at reference levels and with numbers at 0, with 95% bands.",
            ),
        ],
        comparison=[
            Text(
                "The estimating equations use two-month steps of age and the paper's sandwich variance by person. "
                "That leaves each person's expected visits in, so its intervals are too wide where visits are "
                "common, and in a cohort; the posterior's are not. Varying effects are local linear fits with an "
                f"Epanechnikov kernel of half-width {in_words(model.settings.bandwidth)}, drawn above."
            ),
            comparison_table(fit, constant, {METHOD: "Estimating equations"}, "Rate ratios that do not vary."),
            *_models(fit),
        ],
        checks=_checks(fit, model),
        methods=_methods(model),
        references=_REFERENCES,
    )


def _models(fit: Fit) -> list[Block]:
    models = fit.table("models")
    if len(models) == 1:
        return [Text("Set `compare_varying` to compare each mix of constant and varying terms by LOO and AIC.")]
    table = {
        "Model": models["model"]
        + (models["as_fitted"] & (models["model"] != "as fitted")).map({True: " (as fitted)", False: ""}),
        "LOO, against the best": models["elpd_difference"],
        "Its SE": models["difference_se"],
        "Cells where LOO is unreliable": models["unreliable_cells"],
        "AIC, against the best": models["aic"] - models["aic"].min(),
    }
    caption = (
        "The letters say whether the period, the other covariates, and their interactions with it are constant or "
        "varying. Higher LOO and lower AIC are better. AIC takes no account of repeat visits, and so favours varying "
        "terms."
    )
    return [Table(pd.DataFrame(table), caption)]


def _checks(fit: Fit, model: Recurrent) -> list[Block]:
    people = fit.table("people")
    caption = (
        "People by their number of visits in a period, against a prediction in which their rates differ by a gamma "
        f"factor. Were people alike, the counts would be {listing(map(figure, people['if_alike']))}. The estimates "
        "assume neither"
        + ("." if model.data.population else ", and in a cohort chosen for visiting a miss is to be expected.")
    )
    return [
        Picture(figures.visits_by_age(fit), "Visits at each age, against those predicted."),
        check_table(people, caption),
    ]


def _methods(model: Recurrent) -> str:
    data = model.data
    text = (
        "We modelled the marginal rate of visits on the age scale (Xiong, Hu and Rosychuk 2024), with a "
        f"baseline for each year of age and {terms(model.settings.formula)}. Person-time came from "
        + (
            "the census. "
            if data.population
            else "each visitor's own window, so the results describe those who visited. "
        )
    )
    if model.varying.any():
        text += "Age-varying effects were smooth curves shrunk toward a constant. "
    if data.unknown_births:
        text += "An unknown birthdate was uniform over the dates that agreed with every recorded age. "
    return (
        f"{text}To allow for repeat visits, the Poisson likelihood's curvature was matched to the residual sandwich "
        f"variance by person (Chandler and Bate 2007). {EFFECT_SCALE}"
    )
