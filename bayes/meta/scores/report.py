"""The score trials' parts of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayes.histories import ELLIS
from bayes.inference.fit import Fit
from bayes.meta import outcomes, report
from bayes.meta.figures import correlations, forest
from bayes.meta.scores import figures
from bayes.report.page import Content, Heading, Picture, Table
from bayes.report.words import figure

if TYPE_CHECKING:
    from bayes.meta.scores.analysis import Scores

_AXIS = "Ratio of mean scores (below 1 favours treatment)"
_EFFECTS: report.Columns = {
    "Fall in score, enrolled": ("mean_difference_enrolled", figure),
    "Cohen's d, enrolled": ("cohen_d_enrolled", figure),
    "Cohen's d, entry rule removed": ("cohen_d", figure),
}


def content(fit: Fit, model: Scores) -> Content:
    data = model.data
    columns = {
        "trial": "Trial",
        "baseline_mean": "Mean before",
        "control_mean": "Control mean",
        "r": "r",
        "solved": "Has a root",
    }
    solutions = fit.table("seven_equations")
    solutions = (
        solutions[list(columns)]
        .rename(columns=columns)
        .assign(**{"Largest residual": solutions["largest_residual"].round(3)})
    )
    meaning = "Cohen's d is the mean of a person's own fall under treatment over its SD, as for events."
    return Content(
        main=[
            Picture(
                forest(fit, model.ratio, _AXIS),
                "Ratios of mean scores, as posterior medians with 95% intervals. Lower scores are taken to be better.",
            )
        ],
        estimates=[
            *report.pooled(fit, model),
            Heading("Each arm"),
            report.arm_table(
                fit, data.comparisons, _EFFECTS, "", f"Pooled toward the mean; positive is a benefit. {meaning}"
            ),
            Picture(
                outcomes.both_outcomes(data.event_d, outcomes.cohen_d(fit)),
                "Cohen's d from each trial alone, with the entry rule removed.",
            ),
            *report.robustness(fit, model, _AXIS),
        ],
        comparison=[
            *report.comparison(fit, model, "No correction is needed."),
            Table(solutions, "The seven-equation solutions, with the entry rule removed."),
        ],
        checks=[
            Picture(
                figures.summaries(fit, data.arm_labels),
                "Every reported mean and SD against those predicted; orange ones lie outside.",
            ),
            Picture(
                correlations(fit),
                "The correlation of scores before and after under control. The orange mark is the assumed r_hyp.",
            ),
        ],
        methods=(
            "We modelled each person's scores as lognormal with a shared personal component (Ellis 2021), "
            "conditioned on the trial's minimum entry score. Each reported mean and SD had a joint likelihood. "
            "Priors on means were relative to the trial's own mean baseline. "
            + report.methods(model, "scores before enrolment and under control")
        ),
        references=[ELLIS],
    )
