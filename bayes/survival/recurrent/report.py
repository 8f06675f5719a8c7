"""The recurrent-event model's parts of the report."""

from bayes.inference import Results
from bayes.inference.reporting import check_table, comparison_table
from bayes.report.page import Block, Content, Picture, Table, Text
from bayes.report.words import figure, listing
from bayes.survival import sandwich
from bayes.survival.phrases import EFFECT_PRIOR, terms
from bayes.survival.recurrent import figures
from bayes.survival.recurrent.frequentist import METHOD
from bayes.survival.recurrent.wording import differences, ratio_labels
from bayes.survival.report import ratio_pictures, ratio_tables
from bayes.tables.durations import in_words

_REFERENCES = [
    "Xiong Y, Hu XJ, Rosychuk RJ (2024). Exploring differences between two decades of mental health related emergency "
    "department visits by youth via recurrent events analyses.",
    sandwich.REFERENCE,
]


def content(fit: Results) -> Content:
    regression = fit.about.regression
    ratios = ratio_labels(fit, regression)
    main = ratio_pictures(fit, ratios, "rate ratio")
    if fit.about.coords["varying_term"]:
        caption = (
            "Rate ratios by age. The darker band is the 95% credible interval at each age. The lighter band holds 95% "
            "of the whole curves."
        )
        # Users' scripts know the curves by the file name "main", although the ratios stand on the first screen.
        for picture in (block for block in main if isinstance(block, Picture)):
            picture.name = "more-on-the-answer"
        main.append(Picture(figures.effects_by_age(fit, regression), caption, "main"))
    ages = {
        "Term": [regression.words(term) for term in differences(fit)],
        "The effect is": [text or "not shown to vary" for text in differences(fit).values()],
    }
    constant_terms = [term for term in fit.about.coords["term"] if term in regression.readable]
    constant = {f"coef[{term}]": regression.words(term) for term in constant_terms}
    on_baseline = "The baseline, at reference levels and with numbers at 0, with 95% bands."
    return Content(
        main=main,
        estimates=[
            *ratio_tables(fit, ratios, "rate ratio"),
            Table(ages, "Where each effect differs from a constant, by its simultaneous band."),
            Picture(figures.baseline(fit, fit.about.data.ages), on_baseline),
        ],
        comparison=[
            Text(
                "The estimating equations use two-month steps of age and the paper's sandwich variance by person. "
                "That leaves each person's expected visits in, so its intervals are too wide where visits are "
                "common, and in a cohort; the posterior's are not. Varying effects are local linear fits with an "
                f"Epanechnikov kernel of half-width {in_words(fit.about.settings.bandwidth)}, drawn above."
            ),
            comparison_table(fit, constant, {METHOD: "Estimating equations"}, "Rate ratios that do not vary."),
            *(_models(fit) if fit.has_table("models") else ()),
        ],
        checks=_checks(fit),
        methods=_methods(fit),
        priors=EFFECT_PRIOR if regression.weights else {},
        references=_REFERENCES,
    )


def _models(fit: Results) -> list[Block]:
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
    return [Table(table, caption)]


def _checks(fit: Results) -> list[Block]:
    people = fit.table("people")
    caption = (
        "People by their number of visits in a period, against a prediction in which their rates differ by a gamma "
        f"factor. Were people alike, the counts would be {listing(map(figure, people['if_alike']))}. The estimates "
        "assume neither"
        + ("." if fit.about.data.population else ", and in a cohort chosen for visiting a miss is to be expected.")
    )
    by_age = Picture(figures.visits_by_age(fit), "Visits at each age, against those predicted.")
    return [by_age, check_table(people, caption)]


def _methods(fit: Results) -> str:
    data = fit.about.data
    source = "the census" if data.population else "each visitor's own window, so the results describe those who visited"
    text = (
        "We modelled the marginal rate of visits on the age scale (Xiong, Hu and Rosychuk 2024), with a "
        f"baseline for each year of age and {terms(fit.about.settings.formula)}. Person-time came from {source}. "
    )
    if fit.about.coords["varying_term"]:
        text += "Age-varying effects were smooth curves shrunk toward a constant. "
    if data.unknown_births:
        text += "An unknown birthdate was uniform over the dates that agreed with every recorded age. "
    return (
        f"{text}To allow for repeat visits, the Poisson likelihood's curvature was matched to the residual sandwich "
        f"variance by person (Chandler and Bate 2007)."
    )
