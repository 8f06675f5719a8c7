"""Parts of the report that the cohort regressions share."""

import numpy as np
import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.regression import Regression
from bayes.inference.reporting import estimates_table
from bayes.report import plots
from bayes.report.page import Block, Picture, Table
from bayes.report.words import listing, p_value, with_interval

EFFECT_SCALE = "The prior on each effect applied to a step between two levels, or to two SDs of a continuous covariate."


def clearest(fit: Fit, labels: dict[str, str], most: int) -> str:
    """Return in words the few of these ratios that lie furthest from 1 for their uncertainty, and any curves."""
    rows = [(label.replace(":", ""), fit.summary().loc[name]) for name, label in labels.items()]
    if fit.has_table("splines"):
        name = fit.model.settings.asked.labels.column
        quartiles = fit.table("splines").query("upper_quartile and value != against")
        rows += [
            (f"{name(row['column'])} {row['value']:.4g} against {row['against']:.4g}", row)
            for _, row in quartiles.iterrows()
        ]
    rows.sort(
        key=lambda pair: -abs(np.log(pair[1]["median"])) / max(np.log(pair[1]["upper"] / pair[1]["lower"]), 1e-12)
    )
    parts = [f"{with_interval(row, spelled=i == 0)} for {label}" for i, (label, row) in enumerate(rows[:most])]
    return listing(parts) + (", with less clear effects below" if len(rows) > most else "")


def ratio_sentence(fit: Fit, labels: dict[str, str], ratio: str) -> str:
    effects = clearest(fit, {name: label for name, label in labels.items() if not name.startswith("contrast")}, 3)
    return f"the {ratio} was {effects}" if effects else "no covariates were modelled"


def ratio_labels(regression: Regression, ratio: str) -> dict[str, str]:
    labels = {f"{ratio}[{name}]": regression.words(name) for name in regression.readable}
    return labels | {f"contrast_{ratio}[{name}]": name for name in regression.contrasts}


def ratio_pictures(fit: Fit, labels: dict[str, str], ratio: str) -> list[Block]:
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
            axes.set(xlabel=fit.model.settings.asked.labels.column(column), ylabel=ratio.capitalize())
        caption = f"The {ratio} along each spline, against the median and with other covariates at typical values."
        blocks.append(Picture(picture, f"{caption} The band is the 95% interval."))
    return blocks


def coefficient_tables(fit: Fit, labels: dict[str, str], ratio: str, methods: dict[str, str]) -> list[Block]:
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


def terms(formula: str) -> str:
    return "no covariates" if formula.strip(" ~") in ("", "1") else f"the terms {formula}"


def tests_table(tests: pd.DataFrame, caption: str) -> Table:
    shown = tests.assign(p_value=tests["p_value"].map(p_value)).rename(columns=str.capitalize)
    return Table(shown.rename(columns={"Chi2": "Chi-squared", "Df": "df", "P_value": "p"}), caption)
