"""Parts of the report that the meta-analyses share."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta.pooling import gls
from bayes.meta.pooling.estimates import as_reported, by_comparison, reported_name
from bayes.meta.pooling.subject import Subject
from bayes.meta.pooling.three_level import ROBUST
from bayes.meta.reading import bias
from bayes.meta.report import figures, forest
from bayes.meta.report.forest_rows import Trials
from bayes.meta.report.wording import numeric_covariates
from bayes.report.opening import capitalized
from bayes.report.page import Block, Picture, Table, Text
from bayes.report.words import LIMITS, chance, p_value, percent, spaced, with_interval

_MEASURES = {
    "log_rate_ratio": "Rate ratio",
    "log_risk_ratio": "Risk ratio",
    "log_odds_ratio": "Odds ratio",
    "log_risk_ratio_with_missing": "Risk ratio, allowing for missing participants",
    "cohen_d": "Cohen's d, with the entry rule removed",
}

WITHIN_STUDIES = "SD between the estimates of one study (tau_within)"
MEANS = ("Treated: mean (SD), n", "Control: mean (SD), n")

type Columns = Mapping[str, tuple[str, Callable[[float], str]]]


def _measures(subject: Subject) -> dict[str, str]:
    own = {subject.effect: spaced(subject.shown).capitalize(), "tau": "Residual tau" if subject.regression else "Tau"}
    own["tau_within"] = "Tau within studies"
    return own | {name: label for name, label in _MEASURES.items() if name not in own}


def terms(subject: Subject) -> dict[str, str]:
    regression = subject.regression
    return {f"coef[{term}]": regression.words(term) for term in regression.readable} if regression else {}


def main_picture(fit: Results, name: str, trials: Trials) -> list[Block]:
    """Return the forest plot of the estimate named. Trials with no observed estimates show their posteriors."""
    if not fit.has_table("shares"):  # saved in format 1
        return []
    covariates = {capitalized(spaced(name)): values for name, values in numeric_covariates(fit.about.subject).items()}
    trials = replace(
        trials, about={name: [f"{each:.4g}" for each in values] for name, values in covariates.items()} | trials.about
    )
    own = "as it was observed, with its 95% confidence interval"
    if "median" not in trials.observed:
        own = "as the model estimates it, with its 95% credible interval"
        rows = by_comparison(fit, f"arm_{name}" + ("" if fit.lacks("trials_alone") else "_alone"))
        trials = replace(trials, observed=trials.observed.join(rows[LIMITS].reset_index(drop=True)))
    caption = (
        f"Each square is one trial's {spaced(name)} {own}. The solid diamond is the pooled result with its 95% "
        "credible interval. The weights are approximate."
    )
    if fit.about.settings.pooling == "random":
        caption += " The prediction interval is where the true effect in a new trial is expected to lie."
    if len(fit.about.data.treated) > len(fit.about.data.trials):
        caption += " A trial with several treated arms has a row for each, and its control group was counted once."
    if fit.about.data.is_nested:
        caption += " A study has a row for each of its estimates, and they share the study's weight."
    if fit.about.regression:
        caption += " The pooled figures are for a trial with average covariates."
    return [Picture(forest.draw(fit, name, trials), caption, "forest")]


def shrinkage(fit: Results, subject: Subject) -> Picture:
    caption = (
        f"Each trial's {spaced(subject.shown)} from that trial alone, and after the model has drawn it toward the "
        "pooled result. The lines are 95% credible intervals."
    )
    return Picture(figures.shrinkage(fit, subject.shown, subject.axis, log=subject.logged), caption, "shrinkage")


def for_paper(fit: Results, subject: Subject) -> dict[str, list[Block]]:
    """Return the sections that any pairwise analysis gives to a paper."""
    return {
        "Meta-regression": _regression(fit, subject) if subject.regression else [],
        **risk_of_bias(bias.by_trial(subject.data)),
    }


def risk_of_bias(marks: pd.DataFrame, trials: str = "trials") -> dict[str, list[Block]]:
    """``marks`` has a row for each trial, and a column for each domain."""
    if not marks.shape[1]:
        return {}
    caption = f"The reviewers' judgements of the risk of bias in each domain. The numbers count the {trials}."
    return {bias.RISK_OF_BIAS: [Picture(figures.risk_of_bias(marks, trials), caption, "risk-of-bias")]}


def _regression(fit: Results, subject: Subject) -> list[Block]:
    assert subject.regression
    shown = spaced(subject.shown)
    groups = {
        f"subgroup_{reported_name(fit, subject.shown)}[{each}]": f"The {shown} where {each.replace('=', ' is ', 1)}"
        for each in fit.about.coords["subgroup"]
    }
    caption = (
        "Each circle is a comparison, and is larger if it is more precise. The fitted relation is shown with its 95% "
        "credible interval. Trials are not randomized to their covariates, so the relation need not be causal."
    )
    on_terms = (
        f"The factor by which each term multiplies the {shown}."
        if subject.logged
        else f"How far each term changes the {shown}."
    )
    return [
        Picture(figures.bubbles(fit, subject.regression, subject), caption, "meta-regression"),
        estimates_table(fit, terms(subject), on_terms),
        estimates_table(fit, groups, "The effect at each level."),
    ]


def pooled(fit: Results, subject: Subject) -> list[Block]:
    shown, name = spaced(subject.shown), reported_name(fit, subject.shown)
    labels = {name: f"Pooled {shown}"}
    if subject.settings.pooling == "random":
        labels["tau"] = (
            f"{'Residual SD' if subject.regression else 'SD'} of {spaced(subject.effect)}s between trials (tau)"
        )
        labels["tau_within"] = WITHIN_STUDIES
        labels[f"{name}_new_trial"] = f"The {shown} in a new trial"
    benefit = chance(fit.summary().loc["probability_of_benefit", "mean"])
    return [
        estimates_table(fit, labels, "The effect on the scale on which the trials were pooled."),
        Text(f"The probability that the pooled {shown} is {subject.favouring}, which is a benefit, is {benefit}."),
    ]


def arm_table(fit: Results, labels: list[str], columns: Columns, suffix: str, caption: str) -> Table:
    summary = as_reported(fit.summary()).to_dict("index")
    cells = {
        title: [with_interval(summary[f"{name}{suffix}[{label}]"], show).replace(" (", "\n(") for label in labels]
        for title, (name, show) in columns.items()
    }
    return Table({"Arm": labels, **cells}, caption)


def pooled_comparison(fit: Results, subject: Subject, methods: Mapping[str, str] = {}) -> list[Block]:
    measures = _measures(subject)
    tests = fit.table("heterogeneity").query("method == 'reml'")
    heterogeneity = {
        "Measure": tests["measure"].map(measures),
        "Q": tests["q"],
        "df": tests["df"],
        "p": tests["p_value"].map(p_value),
        "Residual I²" if subject.regression else "I²": (tests["i2"] / 100).map(percent),
    }
    kind = "The heterogeneity that the covariates leave unexplained" if subject.regression else "Heterogeneity"
    return [
        comparison_table(fit, measures | terms(subject), {**gls.METHODS, **gls.HARTUNG_KNAPP, **ROBUST, **methods}),
        Table(heterogeneity, f"{kind}, by REML. The file effect_sizes.csv has each comparison's figures for metafor."),
    ]


def comparison(
    fit: Results, subject: Subject, method: str, corrections: str, methods: Mapping[str, str] = {}, solved: str = ""
) -> list[Block]:
    """Return the comparison with Ellis's method. ``solved`` names the effect that it gives, if another is pooled."""
    solved = solved or subject.effect
    return [
        Text(
            f"The method of Ellis (2021) solves {method} for each trial. It takes standard errors from "
            f"{subject.settings.bootstrap:,} parametric bootstrap replicates. It then pools the trials by generalized "
            f"least squares (GLS), which allows for shared control groups. {corrections}"
        ),
        *pooled_comparison(fit, subject, methods),
        Text(
            "The predictive SE is the Bayesian counterpart of the bootstrap SE. It is the spread of Ellis's estimate "
            "about the truth, in data sets that are simulated from the posterior. Unlike the bootstrap, it does not "
            "treat one fitted model as certain."
        ),
        _each_arm(fit, subject, f"arm_{solved}", f"The {spaced(solved)} from each trial alone."),
        _each_arm(
            fit,
            subject,
            "cohen_d",
            "Cohen's d with the entry rule removed. In a heavily selected trial, d shrinks toward 0 with a tiny SE, "
            "and can take most of the weight. That is why the report leads with a ratio. Where no weight is shown, the "
            "trial's solution lies on a boundary, and d means nothing.",
        ),
    ]


def _each_arm(fit: Results, subject: Subject, name: str, caption: str) -> Table:
    labels, weights = subject.data.comparisons, fit.table("weights")
    rows = fit.compare().set_index("name").loc[[f"{name}_alone[{label}]" for label in labels]]
    columns = {
        "Posterior mean": "posterior_mean",
        "Ellis": "estimate",
        "Posterior SD": "posterior_sd",
        "Predictive SE": "predictive_se",
        "Bootstrap SE": "se",
    }
    table = pd.DataFrame({"Arm": labels, **{title: rows[key].to_numpy() for title, key in columns.items()}})
    for method, title in (("fixed", "Weight, common effect"), ("reml", "Weight, REML")):
        table[title] = weights[f"{name.removeprefix('arm_')}_{method}"].map(percent)
    return Table(table, caption)
