"""The frequentist fits, overall and by period, set beside the posterior."""

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results, wald
from bayes.survival.fit import inference_tables
from bayes.survival.person_period.frequentist import LogitFit, fit_logit, likelihood_ratio
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.standardize import frequentist_rates
from bayes.tables import durations


def fit_block(logistic: Logistic, block: int = 0) -> LogitFit:
    return fit_logit(logistic.cells, logistic.regression.scaled, logistic.block == block)


def overall(logistic: Logistic, effect: np.ndarray) -> Findings:
    regression, slopes = logistic.regression, fit_block(logistic).slopes
    tables = inference_tables(regression, effect, {"logit": slopes})
    warnings = regression.warnings(logistic.cells.counts["events"].to_numpy(), slopes)
    return Findings(regression.rows("logit", slopes), tables, warnings)


def by_period(logistic: Logistic, periods: list[str], results: Results) -> Findings:
    regression, found = logistic.regression, Findings()
    fits = [fit_block(logistic, block) for block in range(len(periods))]
    found.frequentist += frequentist_rates(logistic, fits, durations.years(results.about.settings.row_length), periods)
    for block, (period, fit) in enumerate(zip(periods, fits, strict=True)):
        for row in regression.rows("logit", fit.slopes):
            found.frequentist.append(row | {"name": row["name"].replace("coef[", f"coef_by_period[{period}, ", 1)})
        events = logistic.cells.counts["events"].to_numpy() * (logistic.block == block)
        found.warnings += regression.warnings(events, fit.slopes, f" in {period}")

    if regression.weights:
        levels = logistic.block[:, None] == np.arange(1, len(periods))
        shared = fit_logit(logistic.cells, np.c_[levels, regression.scaled])
        effects = results.arrays("posterior_by_period")["coef_by_period"]
        differences = (effects[:, 1:] - effects[:, :1]).reshape(len(effects), -1)
        by_likelihood = {"method": "logit"} | likelihood_ratio(fits, shared)
        by_posterior = {"method": "posterior"} | wald(differences.mean(axis=0), np.atleast_2d(np.cov(differences.T)))
        found.tables["period_differences"] = pd.DataFrame([by_likelihood, by_posterior])
    return found
