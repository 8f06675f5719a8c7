"""The frequentist fits, overall and by period, set beside the posterior."""

import numpy as np
import pandas as pd

from bayes.inference.estimate import wald
from bayes.inference.posterior import Findings
from bayes.inference.results import Results
from bayes.survival.fit import covariance_table
from bayes.survival.person_period.frequentist import LogitFit, fit_logit, likelihood_ratio
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.standardize import frequentist_rates
from bayes.tables import durations


def fit_block(logistic: Logistic, block: int = 0) -> LogitFit:
    rows = logistic.block == block
    counts = logistic.cells.counts[["rows", "events"]].to_numpy(float)
    return fit_logit(logistic.regression.scaled[rows], counts[rows], logistic.cells.offset[rows])


def overall(logistic: Logistic, effect: np.ndarray) -> Findings:
    regression, slopes = logistic.regression, fit_block(logistic).slopes
    tables = {
        "joint_tests": regression.joint_tests(effect, {"logit": slopes}),
        "covariance": covariance_table(regression, {"logit": slopes}),
    }
    warnings = regression.warnings(logistic.cells.counts["events"].to_numpy(), slopes)
    return Findings(regression.rows("logit", slopes), tables, warnings)


def by_period(logistic: Logistic, periods: list[str], results: Results) -> Findings:
    regression, found = logistic.regression, Findings()
    fits = [fit_block(logistic, block) for block in range(len(periods))]
    found.frequentist += frequentist_rates(logistic, fits, durations.years(results.about.settings.row_length), periods)
    for block, (period, fit) in enumerate(zip(periods, fits, strict=True)):
        rows = regression.rows("logit", fit.slopes)
        found.frequentist += [
            row | {"name": row["name"].replace("coef[", f"coef_by_period[{period}, ", 1)} for row in rows
        ]
        events = logistic.cells.counts["events"].to_numpy() * (logistic.block == block)
        found.warnings += regression.warnings(events, fit.slopes, f" in {period}")

    if regression.weights:
        levels = logistic.block[:, None] == np.arange(1, len(periods))
        counts = logistic.cells.counts[["rows", "events"]].to_numpy(float)
        shared = fit_logit(np.c_[levels, regression.scaled], counts, logistic.cells.offset)
        effects = results.arrays("posterior_by_period")["coef_by_period"]
        differences = (effects[:, 1:] - effects[:, :1]).reshape(len(effects), -1)
        found.tables["period_differences"] = pd.DataFrame(
            [
                {"method": "logit"} | likelihood_ratio(fits, shared),
                {"method": "posterior"} | wald(differences.mean(axis=0), np.atleast_2d(np.cov(differences.T))),
            ]
        )
    return found
