"""Parts of the report that the models of regression to the mean share."""

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import check_table, comparison_table, estimates_table
from bayes.report.page import Block, Content, Picture, Table, Text
from bayes.rtm import figures

WILSON = (
    "Wilson EA. A method for quantifying the regression to the mean effect applied to bivariate binary outcomes in the "
    "presence of limited baseline data. Thesis."
)
METHODS = {"mle": "Maximum likelihood", "before_after": "Plain before-and-after difference"}
SPLIT = (
    "The change among the people enrolled, split into what selection alone would have produced and what is left, with "
    "95% intervals. With no control group, “the study's effect” includes anything else that changed over the same time."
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
    return Content(
        main=[Picture(figures.split(fit, {"": ""}, axis), SPLIT)],
        estimates=[estimates_table(fit, labels)],
        comparison=comparison(fit, labels),
        checks=[check_table(fit.table("predictive_check"), on_check)],
        methods=methods,
        references=[WILSON],
    )
