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
from bayes.survival.person_period.standardize import frequentist_rates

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


def repeated(counts):
    counts = pd.DataFrame(counts)
    return counts.loc[counts.index.repeat(counts.pop("n"))].reset_index(drop=True)


def by_maximum_likelihood(model):
    logistic = model.by_period().logistic
    fits = [fit_block(logistic, block) for block in range(len(model.periods))]
    return pd.DataFrame(frequentist_rates(logistic, fits, 1 / 12, model.periods)).set_index("name")["estimate"]


@pytest.mark.parametrize("first_late_month", [36, 30])
def test_a_calendar_trend_is_not_composition_though_a_year_spans_two_periods(first_late_month):
    rows = repeated(
        {
            "year": month // 12,
            "era": "early" if month < first_late_month else "late",
            "sex": sex,
            "event": event,
            "n": n,
        }
        for month in range(72)
        for sex, rate in (("f", 4), ("m", 8))
        for events in [round(rate * np.exp(0.2 * (month // 12)))]
        for event, n in ((1, events), (0, 300 - events))
    )
    model = bayes.PersonPeriod(rows, formula="sex", event="event", time="year", period="era")
    assert by_maximum_likelihood(model)["change_from_composition[late]"] == pytest.approx(0, abs=1e-6)


def test_time_in_service_is_composition_and_is_said_to_be():
    rows = ROWS.assign(service=(ROWS["month"] + ROWS["person"]) % 30)
    model = bayes.PersonPeriod(rows, formula="sex", event="event", time="service", period="years")
    assert "service" in model.by_period().regression.design.names
    assert any(each.code == "time_is_composition" for each in model.remarks)


def test_sampling_by_a_column_that_a_fit_leaves_out():
    population = [("f", "a", 900_000, 90), ("f", "b", 100_000, 100), ("m", "a", 500_000, 50), ("m", "b", 500_000, 500)]
    rows = repeated(
        {"era": era, "sex": sex, "z": z, "kept": kept, "event": event, "n": n}
        for era in ("early", "late")
        for sex, z, others, events in population
        for kept in [{"a": 0.001, "b": 0.0002}[z]]
        for event, n in ((1, events), (0, round(others * kept)))
    )
    settings, crude = {"event": "event", "sampling_fraction": "kept"}, np.log(550 / 190)
    model = bayes.PersonPeriod(rows, formula="sex", strata="z", period="era", **settings)
    assert model.frequentist(None)[0]["estimate"] == pytest.approx(crude)
    assert by_maximum_likelihood(model)["rate[early]"] == pytest.approx(12e5 * 740 / 2_000_740)
    assert any("reweighted" in note for note in model.notes)
    # The sandwich variance of the weighted fit, by hand: 1 / events + sum(weights^2) / sum(weights)^2 for each sex.
    by_hand = (1 / 190 + 1 / 550 + (900 * 1e6 + 20 * 25e6) / 1e12 + (500 * 1e6 + 100 * 25e6) / 1e12) / 2
    assert model.frequentist(None)[0]["se"] == pytest.approx(by_hand**0.5, rel=0.02)

    both = bayes.PersonPeriod(rows, formula="sex + z", **settings)
    assert both.frequentist(None)[0]["estimate"] == pytest.approx(0, abs=1e-6) and not both.notes
    assert screen(both.data, both.settings)["screening_coefficients"]["estimate"][0] == pytest.approx(crude)
