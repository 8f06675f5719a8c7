"""Parts of the report that the cohort regressions share."""

from typing import Any

import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.report import plots
from bayes.report.page import Block, Picture, Table
from bayes.report.words import listing, p_value, with_interval

EFFECT_SCALE = "The prior on each effect applied to a step between two levels, or to two SDs of a continuous covariate."


def first_ratios(fit: Fit, labels: dict[str, str], most: int) -> str:
    """Return the first few of these estimates in words, each with its label."""
    summary = fit.summary()
    parts = [
        f"{with_interval(summary.loc[name], spelled=i == 0)} for {labels[name].replace(':', '')}"
        for i, name in enumerate(list(labels)[:most])
    ]
    return listing(parts) + ", with more terms below" * (len(labels) > most)


def ratio_sentence(fit: Fit, regression: Any, ratio: str) -> str:
    if not regression.weights:
        return "no covariates were modelled"
    labels = {f"{ratio}[{name}]": regression.words(name) for name in regression.weights}
    return f"the {ratio.replace('_', ' ')} was {first_ratios(fit, labels, 3)}"


def ratio_labels(regression: Any, ratio: str) -> dict[str, str]:
    labels = {f"{ratio}[{name}]": regression.words(name) for name in regression.weights}
    return labels | {f"contrast_{ratio}[{name}]": name for name in regression.contrasts}


def ratio_picture(fit: Fit, regression: Any, ratio: str) -> list[Block]:
    labels = ratio_labels(regression, ratio)
    if not labels:
        return []
    rows = fit.summary().loc[list(labels)].set_axis(list(labels.values()))
    rows = rows[~rows.index.duplicated()]
    name = ratio.replace("_", " ")
    picture = plots.forest([plots.Series(rows)], name.capitalize(), log=True, reference=1, limits=(1e-3, 1e3))
    return [Picture(picture, f"Each {name}, adjusted for the other terms: posterior medians with 95% intervals.")]


def coefficient_tables(fit: Fit, regression: Any, ratio: str, methods: dict[str, str]) -> list[Block]:
    blocks: list[Block] = [
        estimates_table(fit, ratio_labels(regression, ratio), f"{ratio.replace('_', ' ').capitalize()}s.")
    ]
    if fit.has_table("joint_tests"):
        tests = fit.table("joint_tests")
        tests["method"] = tests["method"].map(methods | {"posterior": "Posterior"})
        blocks.append(tests_table(tests, "Wald tests that all of a set of terms are 0."))
    return blocks


def coefficient_comparison(fit: Fit, regression: Any, methods: dict[str, str], more: Any = None) -> Table:
    labels = {f"coef[{name}]": regression.words(name) for name in regression.weights}
    labels |= {f"contrast[{name}]": name for name in regression.contrasts}
    return comparison_table(fit, labels | (more or {}), methods, "Coefficients are on the log scale.")


def tests_table(tests: pd.DataFrame, caption: str) -> Table:
    shown = tests.assign(p_value=tests["p_value"].map(p_value)).rename(columns=str.capitalize)
    return Table(shown.rename(columns={"Chi2": "Chi-squared", "Df": "df", "P_value": "p"}), caption)
