"""Parts of the report that the models of regression to the mean share."""

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import check_table, comparison_table, estimates_table
from bayes.report.page import Block, Content, Picture, Table, Text
from bayes.rtm import figures, leading

WILSON = (
    "Wilson EA. A method for quantifying the regression to the mean effect applied to bivariate binary outcomes in the "
    "presence of limited baseline data. Thesis."
)
METHODS = {"mle": "Maximum likelihood", "before_after": "Plain before-and-after difference"}
SPLIT = (
    "The change among the people enrolled, divided into the part that selection alone would have produced and the part "
    "that is left. The observed change is the plain difference, and the whole change is the model's estimate. The "
    "lines are 95% intervals."
)
PARTS = {
    "change": "Change",
    "change_from_rtm": "Regression to the mean",
    "change_from_study": "The study's part",
    "share_due_to_study": "Share due to the study",
}


def comparison(fit: Results, labels: dict[str, str]) -> list[Block]:
    blocks: list[Block] = [
        Text("The maximum-likelihood fit uses the same likelihood with no prior. Its SEs come from the Hessian."),
        comparison_table(fit, labels, METHODS),
    ]
    rows = fit.compare().query("method == 'mle'").set_index("name").reindex(list(labels))
    if "bootstrap_se" in rows and rows["bootstrap_se"].notna().any():
        titles = {"posterior_sd": "Posterior SD", "se": "Hessian SE", "bootstrap_se": "Bootstrap SE"}
        table = pd.concat([pd.Series(labels, name="Quantity"), rows[list(titles)].rename(columns=titles)], axis=1)
        caption = (
            f"Three measures of uncertainty. The bootstrap resamples people {fit.about.settings.bootstrap} times, "
            "and so also varies the observed baseline, which the other two take as given."
        )
        blocks.append(Table(table, caption))
    return blocks


def before_and_after(fit: Results, labels: dict[str, str], axis: str, methods: str) -> Content:
    """Return the report on a sample that a threshold selected. ``axis`` names the change that is drawn."""
    on_check = "The enrolled people at each visit, against new samples drawn from the fitted model."
    checks: list[Block] = [check_table(fit.table("predictive_check"), on_check)]
    if fit.has_table(leading.TABLE):
        tried = fit.table(leading.TABLE).set_axis(["Model with", "Passed its check"], axis=1)
        checks.append(Table(tried, "The model in the first row failed this check, so the others were tried in turn."))
    return Content(
        main=[Picture(figures.split(fit, {"": ""}, axis), SPLIT)],
        estimates=[estimates_table(fit, labels)],
        comparison=comparison(fit, labels),
        checks=checks,
        methods=methods,
        references=[WILSON],
    )
