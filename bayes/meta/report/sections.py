"""Parts of the report that the meta-analyses share."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta.pooling import gls, turner
from bayes.meta.pooling.estimates import by_comparison
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import figures, forest
from bayes.report.page import Block, Heading, Picture, Table, Text
from bayes.report.words import chance, nnt, p_value, percent, with_interval

_MEASURES = {
    "log_rate_ratio": "Log rate ratio",
    "log_risk_ratio": "Log risk ratio",
    "log_odds_ratio": "Log odds ratio",
    "log_risk_ratio_with_missing": "Log risk ratio, allowing for the missing",
    "cohen_d": "Cohen's d, entry rule removed",
}

MEANS = ("Treated: mean (SD), n", "Control: mean (SD), n")

type Columns = Mapping[str, tuple[str, Callable[[float], str]]]


def words(name: str) -> str:
    return name.replace("_", " ")


def _measures(subject: Subject) -> dict[str, str]:
    own = {subject.effect: words(subject.effect).capitalize(), "tau": "Tau"}
    return own | {name: label for name, label in _MEASURES.items() if name not in own}


def terms(subject: Subject) -> dict[str, str]:
    regression = subject.regression
    return {f"coef[{term}]": regression.words(term) for term in regression.readable} if regression else {}


def main_picture(
    fit: Results, subject: Subject, name: str, observed: pd.DataFrame, heads: tuple[str, str]
) -> list[Block]:
    """Return the forest plot of the estimate named. ``observed`` is as ``forest.draw`` takes it."""
    if not fit.has_table("shares"):  # saved in format 1
        return []
    own = "as observed, with its 95% confidence interval"
    if "median" not in observed:
        own = "as its posterior median, with its 95% interval"
        rows = by_comparison(fit, f"arm_{name}" + ("" if fit.lacks("trials_alone") else "_alone"))
        observed = observed.join(rows[["median", "lower", "upper"]].reset_index(drop=True))
    caption = (
        f"Each trial's {words(name)}, {own}. A diamond is the posterior median with its 95% interval. Weights are "
        "approximate."
    )
    return [Picture(forest.draw(fit, subject, name, observed, heads), caption, "forest")]


def pooled(fit: Results, subject: Subject) -> list[Block]:
    shown, scale = words(subject.shown), words(subject.effect)
    labels = {subject.effect: "Its logarithm"} if subject.logged else {}
    labels = {subject.shown: f"Pooled {shown}"} | labels
    if subject.settings.pooling == "random":
        labels["tau"] = f"SD of {scale}s between trials (tau)"
        labels[f"{subject.shown}_new_trial"] = f"The {shown} in a new trial"
    benefit = chance(fit.summary().loc["probability_of_benefit", "mean"])
    blocks: list[Block] = [
        estimates_table(fit, labels),
        Text(f"The probability that the pooled {shown} is {subject.favouring}, a benefit, is {benefit}."),
    ]
    if subject.regression:
        groups = {
            f"subgroup_{subject.shown}[{each}]": f"The {shown} where {each}" for each in fit.about.coords["subgroup"]
        }
        caption = (
            "Each comparison, larger if more precise, with the fitted relation and its 95% interval. "
            "Trials were not randomized to their covariates, so this shows association only."
        )
        blocks += [
            Heading("Meta-regression"),
            Picture(figures.bubbles(fit, subject.regression, subject), caption, "meta-regression"),
            estimates_table(fit, terms(subject) | groups, f"Differences in the {scale}, then any subgroups."),
        ]
    return blocks


def cell(rows: Mapping[Any, Any], name: str, show: Callable[[float], str]) -> str:
    """Return an estimate with its interval, given the summary by name. An NNT is worded from its risk difference."""
    if re.match("(pooled_|arm_)?nnt", name):
        return nnt(rows[name.replace("nnt", "risk_difference", 1)])
    return with_interval(rows[name], show)


def arm_table(fit: Results, labels: list[str], columns: Columns, suffix: str, caption: str) -> Table:
    summary = fit.summary().to_dict("index")
    cells = {
        title: [cell(summary, f"{name}{suffix}[{label}]", show).replace(" (", "\n(") for label in labels]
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
        "I-squared, REML": (tests["i2"] / 100).map(percent),
    }
    return [
        comparison_table(fit, measures | terms(subject), {**gls.METHODS, **gls.HARTUNG_KNAPP, **methods}),
        Table(heterogeneity, "Heterogeneity. effect_sizes.csv has each comparison's yi and vi for metafor."),
    ]


def comparison(
    fit: Results, subject: Subject, method: str, corrections: str, methods: Mapping[str, str] = {}, solved: str = ""
) -> list[Block]:
    """Return the comparison with Ellis's method. ``solved`` names the effect that it gives, if another is pooled."""
    solved = solved or subject.effect
    return [
        Text(
            f"Ellis's method solves {method} for each trial, takes standard errors from "
            f"{subject.settings.bootstrap:,} parametric bootstrap replicates, and pools by generalized least squares "
            f"(GLS) with the covariance of shared controls. {corrections}"
        ),
        *pooled_comparison(fit, subject, methods),
        Text(
            "The predictive SE replaces the bootstrap: it is the spread of Ellis's estimate about the truth, "
            "over data sets replicated from the posterior, so it does not treat one fitted model as certain."
        ),
        _each_arm(fit, subject, f"arm_{solved}", f"{words(solved).capitalize()}, from each trial alone."),
        _each_arm(
            fit,
            subject,
            "cohen_d",
            "Cohen's d with the entry rule removed. In a heavily selected trial d shrinks toward 0 with a tiny SE, "
            "and can take most of the weight; that is why a ratio is the headline. A trial with no weight shown "
            "ran to a boundary, where d means nothing.",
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


def methods(subject: Subject, correlation: str) -> str:
    """Return the methods paragraph's sentences on r_hyp and on pooling."""
    settings, data = subject.settings, subject.data
    assumed = ", ".join(f"{value:g}" for value in sorted(set(data.r_hyp(settings.r_hyp))))
    text = (
        f"The correlation between {correlation} had a prior centred on {assumed} (SD {settings.r_scale:g} on the "
        "logit scale). "
    )
    if assumed == "0":
        text = "People were taken not to differ in risk, as in a complementary log-log model. "
    return text + pooling_methods(subject)


def pooling_methods(subject: Subject) -> str:
    settings, scale, text = subject.settings, words(subject.effect), ""
    if (subject.data.design_effects > 1).any():
        text += "The information from cluster-randomized trials was divided by their design effect. "
    if subject.regression:
        text += f"The {scale} depended linearly on {settings.formula}. "
    if settings.pooling == "common":
        return text + "We allowed no further difference between trials' effects."
    text += (
        f"{scale.capitalize()}s were normally distributed across trials, with correlation 0.5 between arms that share "
        "a control."
    )
    return text + (" The prior on their SD was that of Turner et al. (2015)." if settings.turner_outcome else "")


def references(subject: Subject) -> list[str]:
    return [turner.REFERENCE] if subject.settings.turner_outcome else []
