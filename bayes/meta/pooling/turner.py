"""Empirical priors for the SD between trials (Turner et al. 2015, Table IV)."""

import math
from dataclasses import replace
from importlib.resources import files

import pandas as pd

from bayes.inference import Prior
from bayes.tables import cells
from bayes.tables.problems import refuse

REFERENCE = (
    "Turner RM, Jackson D, Wei Y, Thompson SG, Higgins JPT (2015). Predictive distributions for between-study "
    "heterogeneity and simple methods for their application in Bayesian meta-analysis. Statistics in Medicine "
    "34:984-998."
)


def prior(default: Prior, outcome: str, comparison: str, per_log_odds: float) -> Prior:
    """Return the prior on tau, for an effect that changes by ``per_log_odds`` when a log odds ratio does by 1.

    The paper's figures are the mean and SD of log tau *squared*, for log odds ratios.
    """
    with (files("bayes.bundled_priors") / "turner_2015.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, index_col=["outcome", "comparison"])
    outcome = _named(outcome, list(table.index.unique("outcome")), "turner_outcome")
    comparison = _named(comparison, list(table.index.unique("comparison")), "turner_comparison")
    if (outcome, comparison) not in table.index:
        raise refuse(
            f"Turner gives no prior for {outcome} with {comparison}",
            "Name both the type of outcome and the type of comparison, or write 'any' for both.",
        )
    mean, sd = table.loc[outcome, comparison]
    reason = f"Turner et al. (2015); outcome: {outcome}; comparison: {comparison}."
    reason += "" if per_log_odds == 1 else f" Their SD of log odds ratios is multiplied by {per_log_odds:.3g}."
    mean = mean / 2 + math.log(per_log_odds)
    return replace(default, distribution="log-normal", mean=mean, sd=sd / 2, shape=0.0, reason=reason)


def _named(text: str, known: list[str], setting: str) -> str:
    """Return the one kind that is, starts with or holds this text."""
    for test in (str.__eq__, str.startswith, str.__contains__):
        if len(found := [name for name in known if test(cells.key(name), cells.key(text))]) == 1:
            return found[0]
    raise refuse(
        f"`{setting}` is '{text}', which does not match exactly one of Turner's categories",
        f"Choose from: {'; '.join(known)}.",
    )
