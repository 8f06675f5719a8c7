"""The frequentist fits, the fits by period and the model's checks, set beside the posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes.inference import checks
from bayes.inference.estimate import wald
from bayes.inference.model import Findings
from bayes.inference.posterior import Posterior, infer
from bayes.survival.fit import covariance_table
from bayes.survival.person_period.frequentist import LogitFit, fit_logit, likelihood_ratio
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.screening import screen
from bayes.survival.person_period.settings import Settings
from bayes.survival.person_period.standardize import frequentist_rates
from bayes.tables import durations

if TYPE_CHECKING:
    from bayes.survival.person_period.analysis import PersonPeriod


def fit_block(logistic: Logistic, block: int = 0) -> LogitFit:
    rows = logistic.block == block
    counts = logistic.cells.counts[["rows", "events"]].to_numpy(float)
    return fit_logit(logistic.regression.scaled[rows], counts[rows], logistic.cells.offset[rows])


def compare(model: PersonPeriod, posterior: Posterior, replicates: np.ndarray, settings: Settings) -> Findings:
    regression, estimates = model.regression, {"logit": fit_block(model.logistic).slopes}
    check = checks.compare(model.coords["group"], model.observed()["events"][1], replicates)
    found = Findings(
        regression.rows("logit", estimates["logit"]),
        {
            "joint_tests": regression.joint_tests(posterior["effect"], estimates),
            "covariance": covariance_table(regression, estimates),
            "predictive_check": check,
            "splines": regression.spline_curves(posterior["effect"]),
            **screen(model.data, settings),
        },
        regression.warnings(model.logistic.cells.counts["events"].to_numpy(), estimates["logit"]),
    )
    found.warnings += checks.misfit(check, "groups' events")
    if model.periods:
        _add_periods(found, model.by_period(), settings)
    return found


def _add_periods(found: Findings, model: PersonPeriod, settings: Settings) -> None:
    logistic, regression, periods = model.logistic, model.regression, model.periods
    found.companions["posterior_by_period"] = posterior = infer(model, settings, "each period")
    fits = [fit_block(logistic, block) for block in range(len(periods))]
    found.frequentist += frequentist_rates(logistic, fits, durations.years(settings.row_length), periods)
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
        effects = logistic.effects(posterior.draws)
        differences = (effects[:, 1:] - effects[:, :1]).reshape(len(effects), -1)
        found.tables["period_differences"] = pd.DataFrame(
            [
                {"method": "logit"} | likelihood_ratio(fits, shared),
                {"method": "posterior"} | wald(differences.mean(axis=0), np.atleast_2d(np.cov(differences.T))),
            ]
        )
