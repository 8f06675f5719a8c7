"""Words that the cohort regressions share."""

from collections.abc import Container

import numpy as np

from bayes.inference import Regression, Results
from bayes.report.words import listing, with_interval

EFFECT_SCALE = "The prior on each effect applied to a step between two levels, or to two SDs of a continuous covariate."


def clearest(fit: Results, labels: dict[str, str], most: int) -> str:
    """Return in words the few of these ratios that lie furthest from 1 for their uncertainty, and any curves."""
    rows = [(label.replace(":", ""), fit.summary().loc[name]) for name, label in labels.items()]
    if fit.has_table("splines"):
        name = fit.about.settings.asked.labels.column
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


def ratio_sentence(fit: Results, labels: dict[str, str], ratio: str) -> str:
    effects = clearest(fit, {name: label for name, label in labels.items() if not name.startswith("contrast")}, 3)
    return f"the {ratio} was {effects}" if effects else "no covariates were modelled"


def estimate_name(kind: str, term: str, varying: Container[str]) -> str:
    """Return the name of a term's estimate, which for one of the ``varying`` terms is its average."""
    return f"{kind}_average[{term}]" if term in varying else f"{kind}[{term}]"


def ratio_labels(
    regression: Regression, ratio: str, varying: Container[str] = (), averaged: str = ""
) -> dict[str, str]:
    """Return the label of each ratio and contrast. That of a ``varying`` term ends in the words ``averaged``."""
    labels = {
        estimate_name(ratio, term, varying): regression.words(term) + (averaged if term in varying else "")
        for term in regression.readable
    }
    return labels | {f"contrast_{ratio}[{name}]": name for name in regression.contrasts}


def terms(formula: str) -> str:
    return "no covariates" if formula.strip(" ~") in ("", "1") else f"the terms {formula}"
