"""The score trials' parts of the report."""

import pandas as pd

from bayes.histories import ELLIS
from bayes.inference import Results
from bayes.meta.pooling.estimates import cohen_d
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import methods, sections
from bayes.meta.report.figures import correlations
from bayes.meta.report.forest_rows import Trials
from bayes.meta.report.outcomes import both_outcomes
from bayes.meta.scores import figures
from bayes.meta.scores.data import ScoreData
from bayes.report.opening import joined
from bayes.report.page import Block, Content, Heading, Picture, Table
from bayes.report.words import figure

_EFFECTS: sections.Columns = {
    "Fall in score, enrolled": ("mean_difference_enrolled", figure),
    "Cohen's d, enrolled": ("cohen_d_enrolled", figure),
    "Cohen's d, entry rule removed": ("cohen_d", figure),
}


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    meaning = (
        "Each arm's effect, drawn toward the pooled result. A positive figure is a benefit. Cohen's d is the mean of a "
        "person's own fall under treatment, divided by its SD."
    )
    caption = "Cohen's d from each trial alone, with the entry rule removed."
    alone = [] if fit.lacks("trials_alone") else [Picture(both_outcomes(data.event_d, cohen_d(fit)), caption)]
    least = data.trials["entry_min"].to_numpy()[data.trial_of_comparison]
    about = {"Score to enrol": [f"≥{each:g}" if each > 0 else "Any" for each in least]} if (least > 0).any() else {}
    trials = Trials(_observed(data), sections.MEANS, about)
    return Content(
        main=[*sections.main_picture(fit, "ratio", trials), sections.shrinkage(fit, subject)],
        sections=sections.for_paper(fit, subject),
        technical=True,
        estimates=[
            *sections.pooled(fit, subject),
            Heading("Each arm"),
            sections.arm_table(fit, data.comparisons, _EFFECTS, "", meaning),
            *alone,
        ],
        comparison=[] if fit.lacks("frequentist") else _comparison(fit, subject),
        checks=[
            Picture(
                figures.summaries(fit, data.arm_labels),
                "Each reported mean and SD, against what the model predicts. Orange points lie outside their "
                "intervals.",
            ),
            Picture(
                correlations(fit),
                "The correlation of scores before and after under control. The orange mark is the assumed value, "
                "`r_hyp`.",
            ),
        ],
        methods=joined(
            methods.design(subject),
            "We modelled each participant's scores before and after as lognormal, with a personal component that both "
            "shared (Ellis 2021), and pooled the ratio of mean scores.",
            "The likelihood was conditioned on each trial's minimum score for entry." if about else "",
            "Each reported mean and SD had a joint likelihood.",
            methods.correlation(subject, "the scores before enrolment and under control"),
            methods.pooling(subject),
        ),
        priors=methods.priors(subject),
        references=[ELLIS, *methods.references(subject)],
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
