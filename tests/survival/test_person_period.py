import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import at
from scipy import stats
from scipy.special import expit

import bayes
from bayes.survival.person_period.comparison import fit_block
from bayes.survival.person_period.screening import screen
from bayes.survival.person_period.simulate import SETTINGS, TRUTH, simulate

ROWS = simulate(np.random.default_rng(0), people=500, logit=-4.3)
BASIC = {"formula": "sex + deployment", "event": "event", "time": "month"}


def logit(formula, rows=ROWS):
    return smf.logit(f"event ~ {formula}", rows.astype({"sex": str, "deployment": str, "rank": str})).fit(disp=0)


def coefficients(rows, **settings):
    model = bayes.PersonPeriod(rows, **settings)
    return pd.DataFrame(model.regression.rows("logit", fit_block(model.logistic).slopes)).set_index("name")


def test_cells_give_the_fit_of_the_rows():
    expected, found = logit("sex + deployment + month"), coefficients(ROWS, **BASIC)
    for name in expected.params.index[1:]:
        assert tuple(found.loc[f"coef[{name}]", ["estimate", "se"]]) == pytest.approx(
            (expected.params[name], expected.bse[name])
        )


def test_cells_give_the_log_density_of_the_rows():
    model = bayes.PersonPeriod(ROWS, formula="sex", time="month", event="event", sampling_fraction=0.5)
    found = at(model, intercept=-4, effect=[0.3, 0.8])["likelihood"]["events"].sum()
    x = np.c_[ROWS["sex"] == "male", ROWS["month"]]
    chance = expit(-4 + (x - model.regression.centre) / model.regression.scale @ [0.3, 0.8] + np.log(2))
    assert found == pytest.approx(stats.bernoulli.logpmf(ROWS["event"], chance).sum())


def test_screening_matches_row_by_row_fits():
    model = bayes.PersonPeriod(ROWS, formula="rank + sex", event="event", time="month", strata="deployment")
    tables = screen(model.data, model.settings)
    tests = tables["screening"].set_index(["predictor", "stratum"])
    for stratum, rows in (("overall", ROWS), ("never", ROWS.query("deployment == 'never'"))):
        with_rank = logit("rank + month", rows)
        assert tests.loc[("rank", stratum), "chi2"] == pytest.approx(2 * (with_rank.llf - logit("month", rows).llf))
        assert tests.loc[("rank", stratum), "wald_chi2"] == pytest.approx(
            with_rank.wald_test(np.eye(4)[1:3], scalar=True).statistic
        )
    differs = tables["stratum_differences"].iloc[0]
    expected = 2 * (logit("deployment * (rank + month)").llf - logit("deployment * month + rank").llf)
    assert (differs["chi2"], differs["df"]) == pytest.approx((expected, 4))
    rate = tables["screening_rates"].query("level == 'officer' and stratum == 'overall'")["estimate"].item()
    assert rate == pytest.approx(12e5 * ROWS.query("rank == 'officer'")["event"].mean())


def standardized(rows, **settings):
    fit = bayes.PersonPeriod(rows, **SETTINGS | {"strata": None} | settings).fit(seed=1)
    assert fit.converged
    return fit, fit.compare().set_index("name")


def test_a_rise_that_is_all_composition():
    truth = TRUTH | {"coef[month]": 0, "coef[deployment[T.current]]": 1.2, "coef[deployment[T.previous]]": 1.5}
    rows = simulate(np.random.default_rng(0), truth, people=40_000, logit=-7)
    fit, found = standardized(rows)
    rest, composition = (
        found.loc["change_at_fixed_composition[2008-2009]"],
        found.loc["change_from_composition[2008-2009]"],
    )
    assert composition["posterior_mean"] > 10 * composition["posterior_sd"]
    assert abs(rest["posterior_mean"]) < 3 * rest["posterior_sd"]
    for row in (rest, composition):
        assert abs(row["estimate"] - row["posterior_mean"]) < 0.25 * row["se"]
        assert row["se"] == pytest.approx(row["posterior_sd"], rel=0.1)
    assert list(fit.table("period_differences")["df"]) == [10, 10]
    assert (fit.table("period_differences")["p_value"] > 0.003).all()


def test_a_rise_that_owes_nothing_to_composition_from_sampled_rows(tmp_path):
    rng = np.random.default_rng(0)
    rows = simulate(rng, TRUTH | {"coef[month]": 0.012}, people=40_000, logit=-7.5, deploying=0)
    fit, found = standardized(rows[(rows["event"] == 1) | (rng.random(len(rows)) < 0.1)], sampling_fraction=0.1)
    rest, composition = (
        found.loc["change_at_fixed_composition[2008-2009]"],
        found.loc["change_from_composition[2008-2009]"],
    )
    assert rest["posterior_mean"] > 5 * rest["posterior_sd"]
    assert abs(composition["posterior_mean"]) < 0.05 * rest["posterior_mean"]
    crude = 12e5 * rows.query("years == '2008-2009'")["event"].mean()
    assert found.loc["rate[2008-2009]", "posterior_mean"] == pytest.approx(crude, rel=0.02)
    fit.write(tmp_path)
    assert (
        bayes.load(tmp_path / "fit.nc").report(tmp_path / "again.html").read_text()
        == (tmp_path / "report.html").read_text()
    )


def test_before_comes_first():
    rows = pd.DataFrame({"era": ["after", "before"] * 4, "sex": [*"ffffmmmm"], "event": [0, 0, 1, 1] * 2})
    assert bayes.PersonPeriod(rows, formula="sex", event="event", period="era").periods == ["before", "after"]
