"""The score trials' parts of the report."""

import pandas as pd

from bayes.histories import ELLIS
from bayes.inference import Results
from bayes.meta.pooling.estimates import cohen_d
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import sections
from bayes.meta.report.figures import correlations, shrinkage
from bayes.meta.report.outcomes import both_outcomes
from bayes.meta.scores import figures
from bayes.meta.scores.data import ScoreData
from bayes.report.page import Block, Content, Heading, Picture, Table
from bayes.report.words import figure

_EFFECTS: sections.Columns = {
    "Fall in score, enrolled": ("mean_difference_enrolled", figure),
    "Cohen's d, enrolled": ("cohen_d_enrolled", figure),
    "Cohen's d, entry rule removed": ("cohen_d", figure),
}


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    meaning = "Cohen's d is the mean of a person's own fall under treatment over its SD, as for events."
    caption = "Cohen's d from each trial alone, with the entry rule removed."
    alone = [] if fit.lacks("trials_alone") else [Picture(both_outcomes(data.event_d, cohen_d(fit)), caption)]
    better = "Higher" if subject.benefit > 0 else "Lower"
    caption = f"Ratios of mean scores, as posterior medians with 95% intervals. {better} scores are taken to be better."
    shrunk = Picture(shrinkage(fit, "ratio", subject.axis), caption, "shrinkage")
    return Content(
        main=[*sections.main_picture(fit, subject, "ratio", _observed(data), sections.MEANS), shrunk],
        estimates=[
            *sections.pooled(fit, subject),
            Heading("Each arm"),
            sections.arm_table(
                fit, data.comparisons, _EFFECTS, "", f"Pooled toward the mean; positive is a benefit. {meaning}"
            ),
            *alone,
        ],
        comparison=[] if fit.lacks("frequentist") else _comparison(fit, subject),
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
            + sections.methods(subject, "scores before enrolment and under control")
        ),
        references=[ELLIS],
    )


def _comparison(fit: Results, subject: Subject) -> list[Block]:
    columns = {
        "trial": "Trial",
        "baseline_mean": "Mean before",
        "control_mean": "Control mean",
        "r": "r",
        "solved": "Has a root",
    }
    solutions = fit.table("seven_equations")
    table = solutions[list(columns)].rename(columns=columns)
    table["Largest residual"] = solutions["largest_residual"].round(3)
    caption = "The seven-equation solutions, with the entry rule removed."
    return [
        *sections.comparison(fit, subject, "seven equations", "No correction is needed."),
        Table(table, caption),
    ]


def _observed(data: ScoreData) -> pd.DataFrame:
    return data.side_by_side([f"{arm.post_mean:g} ({arm.post_sd:g}), {arm.n:.0f}" for arm in data.arms.itertuples()])
