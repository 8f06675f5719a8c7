"""The posteriors of rates that vary by row, cluster and time. Figures from R are as in test_rates_variation.py."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import at
from plain_words import faults
from scipy import stats

import bayes

ROADS = pd.read_csv(bayes.examples()["road_deaths"] / "road_deaths.csv")
BREATH = "coef[breath[T.yes]]"
QUICK = {"seed": 1, "chains": 2, "skip": "prior_checks"}


def example(name, **changes):
    return bayes.from_toml(bayes.examples()[name] / "model.toml", **changes)


@pytest.fixture(scope="module")
def fits():
    models = {name: example(name) for name in ("infant_deaths", "seat_belts")}
    models["road_deaths"] = example("road_deaths", formula="breath")
    models["rows"] = bayes.Rates(ROADS, by="breath", formula="breath")
    return {name: model.fit(**QUICK) for name, model in models.items()}


def assert_like(row, estimate, error):
    assert row["mean"] == pytest.approx(estimate, abs=error / 2) and row["sd"] == pytest.approx(error, rel=0.1)


def test_overdispersed_rows_match_glm_nb_and_crude_rates_stay_centred(fits):
    summary = fits["rows"].summary()
    assert_like(summary.loc[BREATH], -0.1553386, 0.02868054)
    # R's sandwich gives the crude log ratio an SE of 0.037, where Poisson's is 0.0037.
    assert summary.loc["log_rate_ratio[breath=yes]", "median"] == pytest.approx(-0.113375, abs=0.005)
    assert summary.loc["log_rate_ratio[breath=yes]", "sd"] == pytest.approx(0.037, rel=0.2)
    assert summary.loc["rate[all]", "median"] == pytest.approx(1e5 * 312_031 / 1_656_571_222, rel=0.003)
    assert "more than chance" in fits["rows"].sentence()


def test_row_order_and_the_reference_change_nothing(fits):
    other = bayes.Rates(ROADS[::-1], by="breath", formula="breath", reference={"breath": "yes"}).fit(**QUICK).summary()
    row = fits["rows"].summary().loc[BREATH]
    assert_like(other.loc["coef[breath[T.no]]"], -row["mean"], row["sd"])


def test_two_formulas_can_be_compared_by_their_rows(fits):
    other = bayes.Rates(ROADS, by="breath", formula="year").fit(**QUICK)
    assert az.compare({"breath": fits["rows"].idata, "year": other.idata}).index[0] == "breath"
    draws = other.arrays()
    years = (ROADS["year"] - other.model.regression.centre[0]) * draws["coef"][0, 0]
    means, size = ROADS["person_years"] * np.exp(draws["adjusted_log_rate"][0] + years), 1 / draws["dispersion"][0]
    expected = stats.nbinom.logpmf(ROADS["events"], size, size / (size + means))
    assert other.arrays("log_likelihood")["cells"][0] == pytest.approx(expected)


@pytest.mark.parametrize("extra_variation", [-12.0, 1.0])
def test_a_long_table_has_the_density_of_its_rows(extra_variation):
    table = pd.concat([ROADS] * 4)
    found = at(
        bayes.Rates(table, by="breath", formula="breath"),
        adjusted_log_rate=-8.5,
        adjusted_extra_variation=extra_variation,
    )
    size, means = 1 / found["draw"]["adjusted_dispersion"], table["person_years"] * np.exp(-8.5)
    expected = stats.nbinom.logpmf(table["events"], size, size / (size + means)).sum()
    assert found["likelihood"]["cells"].sum() == pytest.approx(expected, abs=0.05)


def test_poisson_rows_get_nearly_the_poisson_interval():
    table = pd.DataFrame({"breath": ["no", "yes"] * 3, "events": [410, 290, 380, 317, 410, 293], "person_years": 1e5})
    summary = bayes.Rates(table, by="breath", formula="breath").fit(**QUICK).summary()
    poisson = 2 * 1.96 * np.sqrt(1 / 1200 + 1 / 900)
    for name in (BREATH, "log_rate_ratio[breath=yes]"):
        assert poisson * 0.95 < summary.loc[name, "upper"] - summary.loc[name, "lower"] < poisson * 1.3


def test_pure_poisson_gives_the_narrow_interval_with_a_doubt():
    fit = bayes.Rates(ROADS, formula="breath", dispersion="poisson").fit(**QUICK)
    assert_like(fit.summary().loc[BREATH], -0.113375, 0.003655282)
    assert "overdispersion" in [each.code for each in fit.remarks if each.is_doubt]


def test_clusters_match_glmer_nb(fits):
    summary = fits["road_deaths"].summary()
    assert_like(summary.loc[BREATH], -0.01282744, 0.02343699)
    assert summary.loc["cluster_sd", "median"] == pytest.approx(0.259711, abs=summary.loc["cluster_sd", "sd"] / 2)


def test_pooled_counties_match_glmer(fits):
    fit = fits["infant_deaths"]
    for county, rate, error in (("Anson", 553.9025, 0.2603), ("Alexander", 142.8568, 0.3544)):
        assert np.log(fit.draws(f"rate[county={county}]")).mean() == pytest.approx(np.log(rate), abs=error / 2)
        ratio = fit.summary().loc[f"ratio_to_overall[county={county}]", "median"]
        assert np.log(ratio) == pytest.approx(np.log(rate / (1e5 * 667 / 329_962)), abs=error / 2)
    checked = fit.compare().query("method == 'glmm'").set_index("name")["estimate"]
    assert (checked["rate[county=Anson]"], checked["group_sd[county]"]) == pytest.approx((553.9, 0.4063), rel=0.005)
    assert "Anson" in fit.sentence() and "clearest" not in fit.sentence() and not fit.doubts


def test_the_seat_belt_law(fits):
    """R's gls, with AR(1) errors on the log rates and a level for each month, gives -0.148 with an SE of 0.046."""
    fit = fits["seat_belts"]
    row, course = fit.summary().loc["log_level_change"], fit.table("series").query("after")
    assert row["mean"] == pytest.approx(-0.1479, abs=0.0457 / 2) and row["sd"] == pytest.approx(0.0457, rel=0.25)
    since = pd.read_csv(bayes.examples()["seat_belts"] / "seat_belts.csv")["events"][169:].sum()
    by_hand = since * (np.exp(-row["median"]) - 1)
    assert fit.summary().loc["events_averted", "median"] == pytest.approx(by_hand, rel=0.05)
    ratios = (course["fitted_median"] / course["otherwise_median"]).to_numpy()
    assert len(course) == 23 and ratios == pytest.approx(np.exp(row["median"]), rel=0.01)
    assert "after the interruption was lower" in fit.opening().finding and not fit.doubts


@pytest.mark.parametrize(("focus", "leads"), [(None, True), ("petrol", False)])
def test_the_main_figure_is_that_of_the_finding(focus, leads):
    """The prices of petrol are simulated."""
    table = pd.read_csv(bayes.examples()["seat_belts"] / "seat_belts.csv")
    table["petrol"] = np.random.default_rng(0).normal(size=len(table))
    settings = {"time": "month", "interruption": "1983-02", "season": "year", "exposure": "distance"}
    fit = bayes.Rates(table, **settings, formula="petrol", focus=focus).fit(**QUICK)
    assert ("interruption" in fit.opening().finding) == leads
    assert ("marks the interruption" in fit.model.content(fit).main[0].caption) == leads


def test_a_series_has_the_same_density_in_any_order():
    model = example("seat_belts")
    table = pd.read_csv(bayes.examples()["seat_belts"] / "seat_belts.csv").drop(index=[5, 6, 50])
    order, point = np.random.default_rng(0).permutation(len(table)), {"adjusted_log_rate": -4.8, "series_effect": 0.1}
    settings = {name: getattr(model.settings, name) for name in ("time", "interruption", "season", "exposure")}
    straight, shuffled = (at(bayes.Rates(each, **settings), **point) for each in (table, table.iloc[order]))
    assert shuffled["likelihood"]["cells"] == pytest.approx(straight["likelihood"]["cells"][order])


@pytest.mark.parametrize("name", ["rows", "road_deaths", "infant_deaths", "seat_belts"])
def test_a_fit_reloads_whole_and_speaks_plainly(fits, name, tmp_path):
    fit = fits[name]
    again = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert fit.converged and not faults(fit.sentence())
    assert str(again.model) == str(fit.model) and again.sentence() == fit.sentence()
    assert "<figure>" in again.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_pymcs_own_functions_give_the_likelihood_of_a_series_and_new_counts(fits):
    fit = fits["seat_belts"]
    few = fit.idata.isel(draw=slice(10))
    options = {"model": fit.model.pymc, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    theirs = pm.compute_log_likelihood(few, extend_inferencedata=False, **options)
    np.testing.assert_allclose(theirs["cells"], few["log_likelihood"]["cells"], rtol=1e-8)
    new = pm.sample_posterior_predictive(few, random_seed=1, **options)["posterior_predictive"]["cells"]
    assert new.mean().item() == pytest.approx(fit.model.data.table["events"].mean(), rel=0.03)
