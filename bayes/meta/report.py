"""Parts of the report that both kinds of meta-analysis share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta import figures, pooling
from bayes.report.page import Block, Heading, Picture, Table, Text
from bayes.report.words import chance, figure, listing, p_is, p_value, percent, with_interval

if TYPE_CHECKING:
    from bayes.meta.base import MetaModel

_MEASURES = {
    "log_risk_ratio": "Log risk ratio",
    "log_odds_ratio": "Log odds ratio",
    "cohen_d": "Cohen's d, entry rule removed",
}

type Columns = Mapping[str, tuple[str, Callable[[float], str]]]


def _words(model: MetaModel) -> str:
    return model.ratio.replace("_", " ")


def favouring(model: MetaModel) -> str:
    """Return the side of 1 on which a ratio favours treatment."""
    return "above" if model.benefit > 0 else "below"


def _measures(model: MetaModel) -> dict[str, str]:
    return {f"log_{model.ratio}": f"Log {_words(model)}", "tau": "Tau", **_MEASURES}


def _terms(model: MetaModel) -> dict[str, str]:
    regression = model.regression
    return {f"coef[{term}]": regression.words(term) for term in regression.readable} if regression else {}


def pooled(fit: Fit, model: MetaModel) -> list[Block]:
    ratio, words = model.ratio, _words(model)
    labels = {ratio: f"Pooled {words}", f"log_{ratio}": "Its logarithm"}
    if model.random:
        labels |= {
            "tau": f"SD of log {words}s between trials (tau)",
            f"{ratio}_new_trial": f"The {words} in a new trial",
        }
    benefit = chance(fit.summary().loc["probability_of_benefit", "mean"])
    blocks: list[Block] = [
        estimates_table(fit, labels),
        Text(f"The probability that the pooled ratio is {favouring(model)} 1, a benefit, is {benefit}."),
    ]
    if model.regression:
        groups = {f"subgroup_{ratio}[{group}]": f"The {words} where {group}" for group in model.coords["subgroup"]}
        caption = (
            "Each comparison alone, larger if more precise, with the fitted relation and its 95% interval. "
            "Trials were not randomized to their covariates, so this shows association only."
        )
        blocks += [
            Heading("Meta-regression"),
            Picture(figures.bubbles(fit, model.regression, ratio), caption),
            estimates_table(fit, _terms(model) | groups, f"Differences in the log {words}, then any subgroups."),
        ]
    return blocks


def arm_table(fit: Fit, labels: list[str], columns: Columns, suffix: str, caption: str) -> Table:
    summary = fit.summary()
    cells = {
        title: [with_interval(summary.loc[f"{name}{suffix}[{label}]"], show).replace(" (", "\n(") for label in labels]
        for title, (name, show) in columns.items()
    }
    return Table(pd.DataFrame({"Arm": labels, **cells}), caption)


def robustness(fit: Fit, model: MetaModel, axis: str) -> list[Block]:
    """Return the influence of each trial, and small-study effects."""
    if not fit.has_table("influence"):
        return []
    table, test = fit.table("influence"), fit.table("small_studies").iloc[0]
    refitted = table["trial"][table["refitted"]]
    how = "By importance sampling" + (f", or by refitting for {listing(refitted)}." if len(refitted) else ".")
    name = f"log_{model.ratio}"
    adjusted = {
        f"{name}_adjusted": f"Log {_words(model)}, adjusted",
        "small_study_slope": "Its slope on the standard error",
    }
    return [
        Heading("Leaving out each trial"),
        Picture(figures.influence(fit, model.ratio, axis), f"The pooled ratio without each trial in turn. {how}"),
        Heading("Small-study effects"),
        Picture(
            figures.funnel(fit, model.ratio),
            f"The funnel plot, one point a trial. Egger's test gives z = {figure(test['egger_z'])}, "
            f"{p_is(test['p_value'])}. Asymmetry has other causes than publication bias.",
        ),
        comparison_table(
            fit,
            adjusted,
            {"trim_and_fill": "Trim and fill"},
            "The posterior lets the effect change with a trial's standard error, and gives it for a trial of unlimited "
            "size. Both adjustments are what-ifs, not better estimates.",
        ),
    ]


def comparison(fit: Fit, model: MetaModel, corrections: str, methods: Mapping[str, str] = {}) -> list[Block]:
    equations, measures = model.method.replace("_", " "), _measures(model)
    tests = fit.table("heterogeneity").query("method == 'reml'")
    heterogeneity = {
        "Measure": tests["measure"].map(measures),
        "Q": tests["q"],
        "df": tests["df"],
        "p": tests["p_value"].map(p_value),
        "I-squared, REML": (tests["i2"] / 100).map(percent),
    }
    return [
        Text(
            f"Ellis's method solves {equations} for each trial, takes standard errors from "
            f"{model.settings.bootstrap:,} parametric bootstrap replicates, and pools by generalized least squares "
            f"(GLS) with the covariance of shared controls. {corrections}"
        ),
        comparison_table(fit, measures | _terms(model), {**pooling.METHODS, **pooling.HARTUNG_KNAPP, **methods}),
        Table(
            pd.DataFrame(heterogeneity), "Heterogeneity. effect_sizes.csv has each comparison's yi and vi for metafor."
        ),
        Text(
            "The predictive SE replaces the bootstrap: it is the spread of Ellis's estimate about the truth, "
            "over data sets replicated from the posterior, so it does not treat one fitted model as certain."
        ),
        _each_arm(fit, model, f"arm_log_{model.ratio}", f"Log {_words(model)}, from each trial alone."),
        _each_arm(
            fit,
            model,
            "cohen_d",
            "Cohen's d with the entry rule removed. In a heavily selected trial d shrinks toward 0 with a tiny SE, "
            "and can take most of the weight; that is why a ratio is the headline. A trial with no weight shown "
            "ran to a boundary, where d means nothing.",
        ),
    ]


def _each_arm(fit: Fit, model: MetaModel, name: str, caption: str) -> Table:
    labels, weights = model.data.comparisons, fit.table("weights")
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


def methods(model: MetaModel, correlation: str) -> str:
    """Return the methods paragraph's sentences on r_hyp and on pooling."""
    settings, data = model.settings, model.data
    assumed = ", ".join(f"{value:g}" for value in sorted(set(data.r_hyp(settings.r_hyp))))
    text = (
        f"The correlation between {correlation} had a prior centred on {assumed} (SD {settings.r_scale:g} on the "
        "logit scale). "
    )
    if assumed == "0":
        text = "People were taken not to differ in risk, as in a complementary log-log model. "
    if (data.design_effects > 1).any():
        text += "The information from cluster-randomized trials was divided by their design effect. "
    if model.regression:
        text += f"The log {_words(model)} depended linearly on {settings.formula}. "
    if not model.random:
        return text + "We allowed no further difference between trials' effects."
    return (
        text
        + f"Log {_words(model)}s were normally distributed across trials, with correlation 0.5 between arms that share "
        "a control."
    )
