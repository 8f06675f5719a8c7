"""The event trials' parts of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes.histories import ELLIS
from bayes.inference.fit import Fit
from bayes.inference.reporting import check_table
from bayes.meta import report
from bayes.meta.figures import correlations, forest
from bayes.meta.trials import figures, wording
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import figure, percent

if TYPE_CHECKING:
    from bayes.meta.trials.analysis import Trials

_AXIS = "Rate ratio (below 1 favours treatment)"
_RISKS: report.Columns = {
    "Risk, control": ("annual_risk_control", percent),
    "Risk, treated": ("annual_risk_treated", percent),
    "Risk difference": ("risk_difference", percent),
    "NNT": ("nnt", figure),
}
_RATIOS: report.Columns = {
    "Risk, control": ("annual_risk_control", percent),
    "Marginal risk ratio": ("marginal_rr", figure),
    "Neyman-Rubin ratio": ("neyman_rubin_rr", figure),
    "Cohen's d": ("cohen_d", figure),
}
_CHANGES: report.Columns = {
    "Change": ("change", figure),
    "Regression to the mean": ("change_from_rtm", figure),
    "The rest": ("change_beyond_rtm", figure),
    "Rate over own earlier rate": ("rate_ratio_to_baseline", figure),
}
_CORRECTIONS = (
    "Where an arm has no events, or only events, 0.5 is added to the cells of all that trial's arms, and "
    "likewise to such a baseline count; no trial is dropped. The posterior uses no correction."
)


def content(fit: Fit, model: Trials) -> Content:
    caption = (
        "Rate ratios, as posterior medians with 95% intervals. A rate ratio compares the same person's rate of events "
        "under treatment and under control, so it depends on neither the entry rule nor the length of follow-up."
    )
    understood = wording.designs(model.data)
    understood.insert(3, "Treated against control", wording.outcomes(model.data))
    return Content(
        main=[
            Picture(forest(fit, model.ratio, _AXIS), caption),
            Table(understood, "How each trial was understood."),
        ],
        estimates=[*report.pooled(fit, model), *_each_arm(fit, model), *report.robustness(fit, model, _AXIS)],
        comparison=[*report.comparison(fit, model, _CORRECTIONS), _solutions(fit)],
        checks=_checks(fit),
        methods=(
            "We modelled each person's events as a Poisson process whose rate is multiplied by a gamma-distributed "
            "personal risk (Ellis 2021), with a gamma shape, a rate before enrolment and a control rate for each "
            "trial. Each reported figure was conditioned on its trial's entry rule and averaged over its ages; "
            f"lifetime windows began at age {model.data.onset_age:g}. "
            + report.methods(model, "any event in the year before enrolment and in a year under control")
        ),
        references=[ELLIS],
    )


def _each_arm(fit: Fit, model: Trials) -> list[Block]:
    labels = model.data.comparisons
    blocks: list[Block] = [
        Heading("Each arm, over one year"),
        Text(
            "Medians with 95% intervals, pooled toward the mean. A positive risk difference or Cohen's d is a "
            "benefit. The Neyman-Rubin ratio averages each person's own ratio of risks. NNT is the number needed to "
            "treat for one year, and is negative for harm; an interval that reaches ∞ includes no effect. "
            "estimates.csv gives every effect for both groups of people, and from each trial alone."
        ),
        report.arm_table(fit, labels, _RISKS, "_enrolled", "Among the people enrolled."),
        report.arm_table(
            fit, labels, _RATIOS, "", "With the entry rule removed: the population from which each trial recruited."
        ),
    ]
    if model.coords["arm"]:
        caption = (
            "The change in events a person-year from the year before enrolment, in trials with a baseline. It leans on "
            "r_hyp, and on events being found as readily before as during the trial."
        )
        blocks += [
            Heading("Each arm against its own baseline"),
            report.arm_table(fit, model.coords["arm"], _CHANGES, "", caption),
        ]
    return blocks


def _solutions(fit: Fit) -> Table:
    solutions = fit.table("four_equations")
    residuals = solutions[["residual_baseline", "residual_control", "residual_r"]].round(2) + 0.0
    columns = {
        "trial": "Trial",
        "alpha": "Alpha",
        "baseline_rate": "Rate before",
        "control_rate": "Control rate",
        "r": "r",
    }
    table = solutions[list(columns)].rename(columns=columns)
    table["Residuals: baseline / control / r"] = pd.Series(
        [" / ".join(map(figure, row)) for row in residuals.to_numpy()]
    ).mask(solutions["solved"], "–")
    table["0.5 added"] = solutions["continuity_correction"]
    return Table(
        table, "The four-equation solutions, with rates a year. Residuals, as logits, are shown where there is no root."
    )


def _checks(fit: Fit) -> list[Block]:
    check = fit.table("predictive_check")
    shares = check["n"].notna()
    blocks: list[Block] = [
        Text(
            "Each trial has rates of its own, so agreement is expected. A miss points to a misread rule or "
            "an unsuitable r_hyp."
        ),
        check_table(check[~shares], "Reported means and quartiles against those that the model predicts."),
    ]
    if shares.any():
        blocks.append(
            Picture(figures.counts(check[shares]), "Every reported count against the counts that the model predicts.")
        )
    caption = (
        "The correlation between having an event in the year before enrolment and in a year under control, before the "
        "entry rule is applied. The orange mark is the assumed r_hyp."
    )
    return [*blocks, Picture(correlations(fit), caption)]
