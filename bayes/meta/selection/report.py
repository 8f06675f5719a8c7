"""The selection model's section of the report."""

import pandas as pd
from matplotlib.figure import Figure

from bayes.inference import Results, Z
from bayes.inference.reporting import comparison_table
from bayes.meta.pooling.subject import Subject
from bayes.meta.selection import wording
from bayes.meta.selection.data import favoured_result
from bayes.meta.selection.frequentist import METHOD
from bayes.report import plots
from bayes.report.opening import joined
from bayes.report.page import Block, Picture, Table, Text
from bayes.report.words import LIMITS, figure, spaced, with_interval


def blocks(fit: Results) -> list[Block]:
    subject, intervals = fit.about.subject, fit.table("selection")
    labels = {f"{subject.effect}_selection": f"{spaced(subject.shown).capitalize()}, adjusted"}
    if subject.settings.pooling == "random":
        labels["tau_selection"] = "Tau, adjusted"
    test = wording.likelihood_ratio(fit.table("selection_test").iloc[0]) if fit.has_table("selection_test") else ""
    caption = (
        "The main estimate beside the estimate that is adjusted for selective publication. The posteriors have 95% "
        "credible intervals, and any maximum-likelihood estimate has a 95% confidence interval."
    )
    return [
        Text(wording.finding(fit.summary(), intervals, subject)),
        Text(wording.limits(int(intervals["studies"].sum()))),
        Picture(_forest(fit), caption, "selection"),
        _weights(intervals, subject),
        comparison_table(
            fit, labels, {METHOD: "Maximum likelihood"}, joined("The selection model, fitted in two ways.", test)
        ),
        Text(wording.prior()),
    ]


def _forest(fit: Results) -> Figure:
    subject, rows = fit.about.subject, fit.summary()[LIMITS]
    series = [
        plots.Series(rows.loc[[subject.shown]].set_axis(["Main analysis"])),
        plots.Series(
            rows.loc[[f"{subject.shown}_selection"]].set_axis(["Adjusted for selection"]), colour=plots.ORANGE
        ),
    ]
    own = fit.compare().set_index("name").loc[f"{subject.effect}_selection"]
    if pd.notna(own["se"]):
        limits = [subject.natural(own["estimate"] + score * own["se"]) for score in (0, -Z, Z)]
        series.append(
            plots.Series(pd.DataFrame([limits], ["Adjusted, by maximum likelihood"], LIMITS), colour=plots.GREY)
        )
    return plots.forest(series, subject.axis, log=subject.logged, reference=subject.natural(0))


def _weights(intervals: pd.DataFrame, subject: Subject) -> Table:
    columns = {
        "One-sided p-value": intervals["p_value"],
        "Studies": intervals["studies"],
        "Relative chance of publication (95% credible interval)": intervals.apply(with_interval, axis=1),
        "Maximum likelihood": intervals["estimate"].map(figure),
    }
    caption = (
        "Each chance of publication is relative to that in the first row. A p-value is small if the study's estimate "
        f"clearly shows a {favoured_result(subject)}. A one-sided p-value of 0.025 is a two-sided p-value of 0.05."
    )
    return Table(columns, caption)
