"""The frequentist fits, overall and by period, set beside the posterior."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results, rubin, wald
from bayes.survival.fit import inference_tables
from bayes.survival.person_period.frequentist import LogitFit, fit_logit, likelihood_ratio
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.standardize import frequentist_rates
from bayes.tables import durations


def fit_block(logistic: Logistic, block: int = 0) -> LogitFit:
    return fit_logit(logistic.cells, logistic.regression.scaled, logistic.block == block)


def overall(copies: list[Logistic], effect: np.ndarray) -> Findings:
    """There is one regression for each imputed copy of the data, or else only one."""
    regression, slopes = copies[0].regression, [fit_block(each).slopes for each in copies]
    pooled = rubin.estimate(slopes)
    tables = inference_tables(regression, effect, {"logit": pooled})
    warnings = regression.warnings(copies[0].cells.counts["events"].to_numpy(), pooled)
    return Findings(rubin.rows([regression.rows("logit", each) for each in slopes]), tables, warnings)


def by_period(copies: list[Logistic], periods: list[str], results: Results) -> Findings:
    logistic, regression, years = copies[0], copies[0].regression, durations.years(results.about.settings.row_length)
    fits = [[fit_block(each, block) for block in range(len(periods))] for each in copies]
    found = Findings(rubin.rows([_rows(each, own, years, periods) for each, own in zip(copies, fits, strict=True)]))
    for block, (period, fit) in enumerate(zip(periods, fits[0], strict=True)):
        events = logistic.cells.counts["events"].to_numpy() * (logistic.block == block)
        found.warnings += regression.warnings(events, fit.slopes, f" in {period}")

    if regression.weights:
        effects = results.arrays("posterior_by_period")["coef_by_period"]
        differences = (effects[:, 1:] - effects[:, :1]).reshape(len(effects), -1)
        tests = [{"method": "posterior"} | wald(differences.mean(axis=0), np.atleast_2d(np.cov(differences.T)))]
        if len(copies) == 1:
            levels = logistic.block[:, None] == np.arange(1, len(periods))
            shared = fit_logit(logistic.cells, np.c_[levels, regression.scaled])
            tests.insert(0, {"method": "logit"} | likelihood_ratio(fits[0], shared))
        found.tables["period_differences"] = pd.DataFrame(tests)
    return found


def _rows(logistic: Logistic, fits: list[LogitFit], years: float, periods: list[str]) -> list[dict[str, Any]]:
    return frequentist_rates(logistic, fits, years, periods) + [
        row | {"name": row["name"].replace("coef[", f"coef_by_period[{period}, ", 1)}
        for period, fit in zip(periods, fits, strict=True)
        for row in logistic.regression.rows("logit", fit.slopes)
    ]
