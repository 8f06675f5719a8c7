"""Parts of the report that the cohort regressions share."""

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import estimates_table
from bayes.report import plots
from bayes.report.page import Block, Picture, Table
from bayes.report.words import p_value, spaced
from bayes.survival import phrases


def ratio_pictures(fit: Results, labels: dict[str, str], ratio: str) -> list[Block]:
    """Return a forest plot of these ratios, and the curve of each spline. Mere adjustments are left out."""
    blocks: list[Block] = []
    labels, splines = phrases.findings(fit.about.regression, labels), phrases.spline_curves(fit, fit.about.regression)
    if labels:
        rows = fit.summary().loc[list(labels)].set_axis(list(map(spaced, labels.values())))
        series = [plots.Series(rows[~rows.index.duplicated()])]
        picture = plots.forest(series, ratio.capitalize(), log=True, reference=1, limits=(1e-3, 1e3))
        blocks.append(Picture(picture, f"Each {ratio} with its 95% credible interval, adjusted for the other terms."))
    if len(splines):
        curves = list(splines.groupby("column", sort=False))
        picture, panels = plots.grid(len(curves), 2, 2.8)
        for axes, (column, curve) in zip(panels, curves, strict=True):
            plots.ratio_curve(axes, curve["value"], curve)
            axes.set(xlabel=fit.about.settings.asked.labels.column(column), ylabel=ratio.capitalize())
        caption = f"The {ratio} at each value of the covariate, compared with its median. Others are at typical values."
        blocks.append(Picture(picture, f"{caption} The band is the 95% credible interval."))
    return blocks


def ratio_tables(fit: Results, labels: dict[str, str], ratio: str) -> list[Block]:
    """Return the table of these ratios. If an exposure is named, the other covariates' ratios stand apart."""
    own = phrases.findings(fit.about.regression, labels)
    blocks: list[Block] = [estimates_table(fit, own, f"{ratio.capitalize()}s.")]
    if others := {name: label for name, label in labels.items() if name not in own}:
        caption = (
            "The covariates that were included to adjust the exposure's effect. These figures are not findings, "
            "because the model was not chosen to remove confounding from them (Westreich and Greenland 2013)."
        )
        blocks.append(estimates_table(fit, others, caption))
    return blocks


def coefficient_tables(fit: Results, labels: dict[str, str], ratio: str, methods: dict[str, str]) -> list[Block]:
    blocks = ratio_tables(fit, labels, ratio)
    if fit.has_table("joint_tests"):
        tests = fit.table("joint_tests")
        tests["method"] = tests["method"].map(methods | {"posterior": "Posterior"})
        blocks.append(tests_table(tests, "Wald tests that a set of terms has no effect."))
    return blocks


def on_log_scale(labels: dict[str, str], ratio: str) -> dict[str, str]:
    """Return the labels of ratios under the names of their logarithms, which the frequentist rows have."""
    return {
        name.replace(f"contrast_{ratio}", "contrast", 1).replace(ratio, "coef", 1): text
        for name, text in labels.items()
    }


def tests_table(tests: pd.DataFrame, caption: str) -> Table:
    shown = tests.assign(p_value=tests["p_value"].map(p_value)).rename(columns=str.capitalize)
    return Table(shown.rename(columns={"Chi2": "Chi-squared", "Df": "df", "P_value": "p"}), caption)
