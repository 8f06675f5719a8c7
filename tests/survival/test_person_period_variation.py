"""Extra variation between the cells of person-periods. The rows are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayes
from bayes.survival.person_period import extra_variation
from bayes.survival.person_period.comparison import fit_block


def doubts(month_sd=0.0, site_sd=0.0, seed=0):
    rng = np.random.default_rng(seed)
    month, site, _ = (each.ravel() for each in np.indices((48, 12, 40)))
    chance = 0.02 * np.exp(rng.normal(0, month_sd, 48)[month] + rng.normal(0, site_sd, 12)[site])
    rows = pd.DataFrame({"month": month, "site": site, "policy": month >= 30, "event": rng.random(len(month)) < chance})
    model = bayes.PersonPeriod(rows, formula="policy", time="month", strata="site", event="event")
    beta = fit_block(model.logistic).beta
    draws = {"intercept": beta[None, :1], "effect": beta[None, 1:]}
    return extra_variation.doubts(model.data, model.logistic, draws, model.settings)


@pytest.mark.parametrize(("column", "spread"), [("month", {"month_sd": 0.5}), ("site", {"site_sd": 0.5})])
def test_the_doubt_names_the_column_that_varies(column, spread):
    (found,) = doubts(**spread)
    assert found.code == "overdispersion" and found.is_doubt and f"“{column}”" in found.text


def test_rows_that_follow_the_model_raise_no_doubt():
    assert not doubts()
