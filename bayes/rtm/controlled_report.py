"""The report on an analysis with a control group."""

from bayes.inference import Results
from bayes.inference.reporting import check_table, comparison_table, estimates_table
from bayes.report import plots
from bayes.report.opening import joined
from bayes.report.page import Content, Picture, Text
from bayes.rtm import controlled_wording, report

_METHODS = report.METHODS | {"ancova": "Analysis of covariance", "negative_binomial": "Negative binomial regression"}
_PARTS = {
    "change_from_study": "Effect of treatment, compared with control",
    "change": "Change in the treated group",
    "change_from_rtm": "Change that the treated group would have had as controls",
    "share_due_to_study": "Share of the change that is due to treatment",
    "change_from_study_uncontrolled": controlled_wording.ALONE,
}


def content(fit: Results, labels: dict[str, str], axis: str, methods: str, length_ratio: float = 1.0) -> Content:
    """``labels`` name the regression's own estimates, and ``methods`` describes the regression."""
    rows = controlled_wording.answers(fit, length_ratio)
    series = [plots.Series(rows[:1], colour=plots.BLUE), plots.Series(rows[1:], colour=plots.GREY)]
    picture = plots.forest(series, axis, reference=0, bold=[controlled_wording.CONTROLLED])
    caption = (
        "The effect of treatment compared with the control group, and what the treated group alone would have "
        "suggested. The lines are 95% intervals."
    )
    labels, compared = _PARTS | labels, set(fit.compare()["name"])
    on_comparison = (
        "The usual regression has no prior, and assumes that the two groups vary equally about it. The plain "
        "difference is that of the treated group alone."
    )
    on_check = "The later values of each group, against new values drawn from the fitted model for the same people."
    return Content(
        main=[Picture(picture, caption)],
        estimates=[estimates_table(fit, labels)],
        comparison=[
            Text(on_comparison),
            comparison_table(fit, {name: label for name, label in labels.items() if name in compared}, _METHODS),
        ],
        checks=[check_table(fit.table("predictive_check"), on_check)],
        methods=joined(methods, _uncontrolled_methods(fit)),
        references=[report.WILSON] if fit.has_table("uncontrolled_model") else [],
    )


def _uncontrolled_methods(fit: Results) -> str:
    if not fit.has_table("uncontrolled_model"):
        return ""
    return (
        "For comparison, we left out the controls' later values and estimated regression to the mean under the "
        f"{fit.about.settings.design} design (Wilson), with enrolment {fit.about.data.rule}. That model had "
        f"{fit.table('uncontrolled_model')['model'].iloc[0]}."
    )
