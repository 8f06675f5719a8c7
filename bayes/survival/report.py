"""Parts of the report that the cohort regressions share."""

import pandas as pd

from bayes.inference import Results
from bayes.inference.reporting import estimates_table
from bayes.report import plots
from bayes.report.page import Block, Picture, Table
from bayes.report.words import p_value


def ratio_pictures(fit: Results, labels: dict[str, str], ratio: str) -> list[Block]:
    """Return a forest plot of these ratios, and the curve of each spline."""
    blocks: list[Block] = []
    if labels:
        rows = fit.summary().loc[list(labels)].set_axis(list(labels.values()))
        series = [plots.Series(rows[~rows.index.duplicated()])]
        picture = plots.forest(series, ratio.capitalize(), log=True, reference=1, limits=(1e-3, 1e3))
        blocks.append(Picture(picture, f"Each {ratio}, adjusted for the other terms: medians with 95% intervals."))
    if fit.has_table("splines"):
        curves = list(fit.table("splines").groupby("column", sort=False))
        picture, panels = plots.grid(len(curves), 2, 2.8)
        for axes, (column, curve) in zip(panels, curves, strict=True):
            plots.ratio_curve(axes, curve["value"], curve)
            axes.set(xlabel=fit.about.settings.asked.labels.column(column), ylabel=ratio.capitalize())
        caption = f"The {ratio} along each spline, against the median and with other covariates at typical values."
        blocks.append(Picture(picture, f"{caption} The band is the 95% interval."))
    return blocks


def coefficient_tables(fit: Results, labels: dict[str, str], ratio: str, methods: dict[str, str]) -> list[Block]:
    blocks: list[Block] = [estimates_table(fit, labels, f"{ratio.capitalize()}s.")]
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
