"""Parts of the report that both kinds of meta-analysis share."""

from collections.abc import Callable, Mapping

import pandas as pd

from bayes.inference.reporting import comparison_table, estimates_table
from bayes.inference.results import Results
from bayes.meta import figures, pooling
from bayes.meta.review import Review
from bayes.report.page import Block, Heading, Picture, Table, Text
from bayes.report.words import chance, figure, listing, p_is, p_value, percent, with_interval

_MEASURES = {
    "log_risk_ratio": "Log risk ratio",
    "log_odds_ratio": "Log odds ratio",
    "cohen_d": "Cohen's d, entry rule removed",
}

type Columns = Mapping[str, tuple[str, Callable[[float], str]]]


def _words(review: Review) -> str:
    return review.ratio.replace("_", " ")


def favouring(review: Review) -> str:
    """Return the side of 1 on which a ratio favours treatment."""
    return "above" if review.benefit > 0 else "below"


def _measures(review: Review) -> dict[str, str]:
    return {f"log_{review.ratio}": f"Log {_words(review)}", "tau": "Tau", **_MEASURES}


def _terms(review: Review) -> dict[str, str]:
    regression = review.regression
    return {f"coef[{term}]": regression.words(term) for term in regression.readable} if regression else {}


def pooled(fit: Results, review: Review) -> list[Block]:
    ratio, words = review.ratio, _words(review)
    labels = {ratio: f"Pooled {words}", f"log_{ratio}": "Its logarithm"}
    if review.settings.pooling == "random":
        labels |= {
            "tau": f"SD of log {words}s between trials (tau)",
            f"{ratio}_new_trial": f"The {words} in a new trial",
        }
    benefit = chance(fit.summary().loc["probability_of_benefit", "mean"])
    blocks: list[Block] = [
        estimates_table(fit, labels),
        Text(f"The probability that the pooled ratio is {favouring(review)} 1, a benefit, is {benefit}."),
    ]
    if review.regression:
        groups = {f"subgroup_{ratio}[{group}]": f"The {words} where {group}" for group in fit.about.coords["subgroup"]}
        caption = (
            "Each comparison, larger if more precise, with the fitted relation and its 95% interval. "
            "Trials were not randomized to their covariates, so this shows association only."
        )
        blocks += [
            Heading("Meta-regression"),
            Picture(figures.bubbles(fit, review.regression, ratio), caption),
            estimates_table(fit, _terms(review) | groups, f"Differences in the log {words}, then any subgroups."),
        ]
    return blocks


def arm_table(fit: Results, labels: list[str], columns: Columns, suffix: str, caption: str) -> Table:
    summary = fit.summary()
    cells = {
        title: [with_interval(summary.loc[f"{name}{suffix}[{label}]"], show).replace(" (", "\n(") for label in labels]
        for title, (name, show) in columns.items()
    }
    return Table(pd.DataFrame({"Arm": labels, **cells}), caption)


def influence(fit: Results, review: Review, axis: str) -> list[Block]:
    if not fit.has_table("influence"):
        return []
    refitted = fit.table("influence").query("refitted")["trial"]
    how = "By importance sampling" + (f", or by refitting for {listing(refitted)}." if len(refitted) else ".")
    return [Picture(figures.influence(fit, review.ratio, axis), f"The pooled ratio without each trial in turn. {how}")]


def small_studies(fit: Results, review: Review) -> list[Block]:
    if not fit.has_table("small_studies"):
        return []
    test = fit.table("small_studies").iloc[0]
    adjusted = {
        f"log_{review.ratio}_adjusted": f"Log {_words(review)}, adjusted",
        "small_study_slope": "Its slope on the standard error",
    }
    return [
        Picture(
            figures.funnel(fit, review.ratio),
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


def comparison(fit: Results, review: Review, corrections: str, methods: Mapping[str, str] = {}) -> list[Block]:
    equations, measures = review.method.replace("_", " "), _measures(review)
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
            f"{review.settings.bootstrap:,} parametric bootstrap replicates, and pools by generalized least squares "
            f"(GLS) with the covariance of shared controls. {corrections}"
        ),
        comparison_table(fit, measures | _terms(review), {**pooling.METHODS, **pooling.HARTUNG_KNAPP, **methods}),
        Table(
            pd.DataFrame(heterogeneity), "Heterogeneity. effect_sizes.csv has each comparison's yi and vi for metafor."
        ),
        Text(
            "The predictive SE replaces the bootstrap: it is the spread of Ellis's estimate about the truth, "
            "over data sets replicated from the posterior, so it does not treat one fitted model as certain."
        ),
        _each_arm(fit, review, f"arm_log_{review.ratio}", f"Log {_words(review)}, from each trial alone."),
        _each_arm(
            fit,
            review,
            "cohen_d",
            "Cohen's d with the entry rule removed. In a heavily selected trial d shrinks toward 0 with a tiny SE, "
            "and can take most of the weight; that is why a ratio is the headline. A trial with no weight shown "
            "ran to a boundary, where d means nothing.",
        ),
    ]


def _each_arm(fit: Results, review: Review, name: str, caption: str) -> Table:
    labels, weights = review.data.comparisons, fit.table("weights")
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


def methods(review: Review, correlation: str) -> str:
    """Return the methods paragraph's sentences on r_hyp and on pooling."""
    settings, data = review.settings, review.data
    assumed = ", ".join(f"{value:g}" for value in sorted(set(data.r_hyp(settings.r_hyp))))
    text = (
        f"The correlation between {correlation} had a prior centred on {assumed} (SD {settings.r_scale:g} on the "
        "logit scale). "
    )
    if assumed == "0":
        text = "People were taken not to differ in risk, as in a complementary log-log model. "
    if (data.design_effects > 1).any():
        text += "The information from cluster-randomized trials was divided by their design effect. "
    if review.regression:
        text += f"The log {_words(review)} depended linearly on {settings.formula}. "
    if review.settings.pooling == "common":
        return text + "We allowed no further difference between trials' effects."
    return (
        text + f"Log {_words(review)}s were normally distributed across trials, with correlation 0.5 between arms that "
        "share a control."
    )
