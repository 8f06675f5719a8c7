"""The event trials' parts of the report."""

from typing import Any

import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.meta import pooling
from bayes.meta.figures import by_comparison, correlations
from bayes.meta.trials import figures, wording
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import figure, percent, with_interval

ELLIS = "Ellis SP (2021). Statistical methods for the meta-analysis paper by Itzhaky et al."
_RISKS = {
    "Risk, control": ("annual_risk_control", percent),
    "Risk, treated": ("annual_risk_treated", percent),
    "Risk difference": ("risk_difference", percent),
    "NNT": ("nnt", figure),
}
_RATIOS = {
    "Risk, control": ("annual_risk_control", percent),
    "Marginal risk ratio": ("marginal_rr", figure),
    "Neyman-Rubin ratio": ("neyman_rubin_rr", figure),
    "Cohen's d": ("cohen_d", figure),
}


def content(fit: Fit) -> Content:
    return Content(
        main=[
            Picture(
                figures.forest(fit),
                "Rate ratios, as posterior medians with 95% intervals. A rate ratio compares the same person's "
                "rate of events under treatment and under control, so it depends on neither the entry rule nor "
                "the length of follow-up.",
            ),
            Table(wording.designs(fit.model.data), "How each trial was understood."),
        ],
        estimates=_estimates(fit),
        comparison=_comparison(fit),
        checks=[
            Picture(
                figures.counts(fit),
                "Every reported count against the counts that the model predicts. Each trial has rates of its "
                "own, so agreement is expected, and a miss points to a misread rule or an unsuitable r_hyp.",
            ),
            Picture(
                correlations(fit),
                "The correlation between having an event in the year before enrolment and in a year under "
                "control, before the entry rule is applied. The orange mark is the assumed r_hyp.",
            ),
        ],
        methods=_methods(fit),
        references=[ELLIS],
    )


def _estimates(fit: Fit) -> list[Block]:
    overall = {
        "rate_ratio": "Pooled rate ratio",
        "log_rate_ratio": "Its logarithm",
        "tau": "SD of log rate ratios between trials (tau)",
        "rate_ratio_new_trial": "Rate ratio in a new trial",
        "probability_of_benefit": "Probability that the pooled ratio is below 1",
    }
    return [
        estimates_table(fit, overall),
        Heading("Each arm, over one year"),
        Text(
            "Medians with 95% intervals, pooled toward the mean. A positive risk difference or Cohen's d is a "
            "benefit. The Neyman-Rubin ratio averages each person's own ratio of risks. NNT is the number needed "
            "to treat for one year, and is negative for harm; an interval that reaches ∞ includes no effect. "
            "estimates.csv gives every effect for both groups of people, and from each trial alone."
        ),
        _arm_table(fit, _RISKS, "_enrolled", "Among the people enrolled."),
        _arm_table(fit, _RATIOS, "", "With the entry rule removed: the population from which each trial recruited."),
    ]


def _arm_table(fit: Fit, columns: dict[str, Any], suffix: str, caption: str) -> Table:
    cells = {
        title: [
            with_interval(row, show).replace(" (", "\n(") for _, row in by_comparison(fit, name + suffix).iterrows()
        ]
        for title, (name, show) in columns.items()
    }
    return Table(pd.DataFrame({"Arm": fit.model.data.comparisons, **cells}), caption)


def _comparison(fit: Fit) -> list[Block]:
    pooled = {"log_rate_ratio": "Log rate ratio", "tau": "Tau", "cohen_d": "Cohen's d, entry rule removed"}
    solutions = fit.table("four_equations")
    residuals = solutions[["residual_baseline", "residual_control", "residual_r"]].round(2) + 0.0
    return [
        Text(
            "Ellis's method solves four equations for each trial, takes standard errors from "
            f"{fit.model.settings.bootstrap:,} parametric bootstrap replicates, and pools by generalized least "
            "squares (GLS) with the covariance of shared controls. Where an arm has no events, or only events, 0.5 "
            "is added to the cells of all that trial's arms, and likewise to such a baseline count; no trial is "
            "dropped. The posterior uses no correction."
        ),
        comparison_table(fit, pooled, pooling.METHODS),
        Text(
            "The predictive SE replaces the bootstrap: it is the spread of the four-equation estimate about the "
            "truth, over data sets replicated from the posterior, so it does not treat one fitted model as certain."
        ),
        _each_arm(fit, "arm_log_rate_ratio", "log_rate_ratio", "Log rate ratio, from each trial alone."),
        _each_arm(
            fit,
            "cohen_d",
            "cohen_d",
            "Cohen's d with the entry rule removed. In a heavily selected trial d shrinks toward 0 with a tiny SE, "
            "and can take most of the weight; that is why the rate ratio is the headline. A trial whose alpha ran to "
            "the boundary at 0 has no population to describe, and is left out of the pooled d.",
        ),
        Table(
            pd.DataFrame(
                {
                    "Trial": solutions["trial"],
                    "Alpha": solutions["alpha"],
                    "Rate before": solutions["baseline_rate"],
                    "Control rate": solutions["control_rate"],
                    "r": solutions["r"],
                    "Residuals: baseline / control / r": [
                        "–" if solved else " / ".join(map(figure, row))
                        for solved, row in zip(solutions["solved"], residuals.to_numpy(), strict=True)
                    ],
                    "0.5 added": solutions["continuity_correction"],
                }
            ),
            "The four-equation solutions, with rates a year. Residuals, as logits, are shown where there is no root.",
        ),
    ]


def _each_arm(fit: Fit, name: str, effect: str, caption: str) -> Table:
    labels, weights = fit.model.data.comparisons, fit.table("weights")
    rows = fit.compare().set_index("name").loc[[f"{name}_alone[{label}]" for label in labels]]
    columns = {
        "Posterior mean": "posterior_mean",
        "Four equations": "estimate",
        "Posterior SD": "posterior_sd",
        "Predictive SE": "predictive_se",
        "Bootstrap SE": "se",
    }
    table = pd.DataFrame({"Arm": labels, **{title: rows[key].to_numpy() for title, key in columns.items()}})
    table["Weight, common effect"] = weights[f"{effect}_fixed"].map(percent)
    table["Weight, REML"] = weights[f"{effect}_reml"].map(percent)
    return Table(table, caption)


def _methods(fit: Fit) -> str:
    settings, data = fit.model.settings, fit.model.data
    assumed = ", ".join(f"{value:g}" for value in sorted(set(data.r_hyp(settings.r_hyp))))
    return (
        "We modelled each person's events as a Poisson process whose rate is multiplied by a gamma-distributed "
        "personal risk (Ellis 2021), with a gamma shape, a rate before enrolment and a control rate for each "
        "trial. Reported counts were binomial, with probabilities conditioned on the trial's entry rule and "
        f"averaged over its ages; lifetime windows began at age {data.onset_age:g}. The correlation between any "
        f"event in the year before enrolment and in a year under control was held near {assumed} (SD "
        f"{settings.r_scale:g} on the logit scale). Log rate ratios were normally distributed across trials, with "
        "correlation 0.5 between arms that share a control."
    )
