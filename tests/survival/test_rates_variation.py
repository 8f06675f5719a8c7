"""Rates that vary by row, cluster and time, without the sampler.

Figures from R are those of glm, MASS::glm.nb, lme4::glmer and glmer.nb, and sandwich::NeweyWest with a lag of 4 and no
prewhitening. Tables other than the bundled examples are simulated.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, numerical_gradient, problems
from scipy import special, stats

import bayes
from bayes.survival.rates import estimates, residuals
from bayes.survival.rates.drift import levels
from bayes.survival.rates.points import Points, rising
from bayes.survival.rates.simulate import SCENARIOS

ROADS, INFANTS, BELTS = (
    pd.read_csv(bayes.examples()[name] / f"{name}.csv") for name in ("road_deaths", "infant_deaths", "seat_belts")
)
INFANTS = INFANTS.rename(columns={"births": "person_years"})
BELTS = BELTS.rename(columns={"distance": "person_years", "month": "date"}).assign(
    t=np.arange(1, 193), month=np.tile(np.arange(1, 13), 16), law=np.arange(1, 193) >= 170
)
BELTS["law"] = BELTS["law"].astype(int)
SERIES = {"time": "t", "interruption": 170}
BREATH = "coef[breath[T.yes]]"


def found(table, name, method, **settings):
    rows = pd.DataFrame(bayes.Rates(table, **settings).frequentist(None)).set_index(["name", "method"]).sort_index()
    return tuple(rows.loc[(name, method), ["estimate", "se"]])


def doubted(table, **settings):
    return {each.code: each.text for each in residuals.doubts(bayes.Rates(table, **settings).structure)}


def test_the_regressions_match_rs():
    assert found(ROADS, BREATH, "poisson", formula="breath") == pytest.approx((-0.113375, 0.003655282), rel=1e-4)
    estimate, error = found(ROADS, BREATH, "negative_binomial", formula="breath")
    assert (estimate, error) == (pytest.approx(-0.1553386, rel=1e-4), pytest.approx(0.02868054, rel=0.005))
    assert found(ROADS, "dispersion", "negative_binomial", formula="breath")[0] == pytest.approx(1 / 15.11253, rel=1e-3)


@pytest.mark.parametrize(
    ("dispersion", "in_r", "sd"), [("poisson", (0.02112, 0.01083), 0.26592), ("auto", (-0.01283, 0.02344), 0.25971)]
)
def test_the_mixed_model_matches_glmer(dispersion, in_r, sd):
    settings = {"cluster": "state", "dispersion": dispersion}
    assert found(ROADS, BREATH, "glmm", formula="breath", **settings) == pytest.approx(in_r, rel=0.01)
    assert found(ROADS, "log_rate_ratio[breath=yes]", "glmm", by="breath", **settings) == pytest.approx(in_r, rel=0.01)
    assert found(ROADS, "cluster_sd", "glmm", formula="breath", **settings)[0] == pytest.approx(sd, rel=0.005)


def test_the_mixed_model_of_follow_up_matches_glmer():
    path, times = bayes.examples()["cgd"] / "cgd.csv", {"start": "tstart", "stop": "tstop", "event": "status"}
    settings = times | {"formula": "treat", "id": "id", "cluster": "id"}
    assert found(path, "coef[treat[T.rIFN-g]]", "glmm", **settings) == pytest.approx((-1.03311, 0.32581), rel=0.01)
    assert found(path, "cluster_sd", "glmm", **settings)[0] == pytest.approx(0.924949, rel=0.005)


def test_newey_west_matches_r_in_any_order_and_unit():
    shuffled, months = BELTS.sample(frac=1, random_state=0), {"formula": "factor(month)"}
    for table, settings in ((BELTS, SERIES), (shuffled.assign(t=BELTS["t"] / 12), {"time": "t", "interruption": 14.1})):
        in_r = pytest.approx((-0.140526, 0.0385186), rel=1e-4)
        assert found(table, "log_level_change", "newey_west", **months, **settings) == in_r
    assert found(BELTS, "coef[law]", "newey_west", formula="law + t + factor(month)", time="t") == in_r
    dated = {"time": "date", "interruption": "Feb 1983", **months}
    assert found(shuffled, "log_level_change", "newey_west", **dated) == pytest.approx((-0.140526, 0.03852), rel=0.01)
    assert found(shuffled, "log_trend", "poisson", **dated)[0] == pytest.approx(12 * -0.003753413, rel=1e-3)


def test_a_gap_counts_its_missing_steps_and_packed_months_are_dates():
    gappy = BELTS.drop(index=[10, 11]).assign(date=lambda table: table["date"].str.replace("-", "").astype(int))
    for time in ("t", "date"):
        gaps = bayes.Rates(gappy, time=time).structure.series.gaps
        assert gaps[9] == pytest.approx(3, abs=0.1) and np.delete(gaps, 9) == pytest.approx(1, abs=0.1)


def test_the_doubts_name_their_causes():
    assert "59.6 times" in doubted(ROADS, formula="breath", dispersion="poisson")["overdispersion"]  # as R's Pearson
    assert "59.6 times" in doubted(ROADS, by="breath", dispersion="poisson")["overdispersion"]
    for settings in ({"formula": "breath"}, {"by": "breath"}):
        ((code, text),) = doubted(ROADS, **settings).items()
        assert code == "grouping_ignored" and "“state”" in text
    assert set(doubted(ROADS, formula="breath", cluster="state")) == {"autocorrelation", "times_shared"}
    assert "few_clusters" in doubted(ROADS[:21], cluster="state")
    shuffled = BELTS.sample(frac=1, random_state=0)
    assert "“t”" in doubted(shuffled.drop(columns="date"), formula="law + t + factor(month)")["autocorrelation"]
    by_year = shuffled.assign(year=(BELTS["t"] - 1) // 12).drop(columns=["date", "t"])
    assert "“year and month”" in doubted(by_year, formula="law + year + factor(month)")["autocorrelation"]
    assert not doubted(BELTS, **SERIES, season=12)
    few = pd.DataFrame({"group": [*"aabb"], "events": [100, 200, 150, 300], "person_years": 1e4})
    assert "dispersion_uncertain" in doubted(few, by="group")


def test_a_trend_is_advised_only_if_the_formula_has_none():
    advice = [doubted(ROADS, formula=each, cluster="state")["autocorrelation"] for each in ("breath", "breath + year")]
    assert ["Add a trend" in text for text in advice] == [True, False]


def test_poisson_rows_raise_no_doubt():
    rng, scenario = np.random.default_rng(0), SCENARIOS["few-poisson-rows"]
    table = scenario.simulate(rng, scenario.truth, rows=120).assign(t=range(120), site=[*"uvwxyz"] * 20)
    assert not doubted(table, formula="group") and not doubted(table, formula="group", dispersion="poisson")


def test_rows_that_cannot_show_dispersion_stay_poisson():
    cells = pd.DataFrame({"sex": [*"ffmm"], "age": [*"yoyo"], "events": [5, 90, 40, 70], "person_years": 1e4})
    people = pd.DataFrame({"sex": [*"fm"] * 10, "events": [0, 1, 1, 0, 0] * 4, "person_years": range(1, 21)})
    for table, settings in (
        (cells, {"by": ["sex", "age"]}),
        (cells, {"by": "sex", "formula": "sex * age"}),
        (people, {"by": "sex", "formula": "sex"}),
    ):
        assert not any("extra_variation" in name for name in bayes.Rates(table, **settings).used_priors())
    assert "adjusted_extra_variation" in bayes.Rates(cells, formula="sex + age").used_priors()


@pytest.mark.parametrize("dispersion", [1e-9, 0.02, 3.0])
def test_interpolated_points_give_the_likelihood_of_the_rows(dispersion):
    rng = np.random.default_rng(0)
    cell, years = rng.integers(3, size=5000), rng.lognormal(6, 1.5, 5000)
    rates = np.array([0.001, 0.02, 0.3])
    events = rng.poisson(rates[cell] * years).astype(float)
    points = Points.interpolated(cell, events, years)
    value = points.log_likelihood(points.log_years + np.log(rates)[cell[points.like]], dispersion)
    value += np.sum(rising(events, dispersion) - special.gammaln(events + 1))
    means = rates[cell] * years
    exact = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * means)) if dispersion > 1e-6 else stats.poisson(means)
    assert len(points.like) < 500 and value == pytest.approx(exact.logpmf(events).sum(), abs=0.01)


def test_blocks_of_a_long_table_have_its_rows_likelihood_whatever_the_formula():
    table = pd.concat([ROADS] * 4, ignore_index=True)
    draws = {"yearly_rate": np.ones((1, 1)), "adjusted_log_rate": np.array([-8.5])}
    draws |= {"adjusted_effect": np.zeros((1, 1)), "adjusted_dispersion": np.array([0.05])}
    rows = stats.nbinom.logpmf(table["events"], 20, 1 / (1 + 0.05 * np.exp(-8.5) * table["person_years"]))
    for formula in ("breath", "year"):
        by_unit = estimates.unit_log_likelihood(bayes.Rates(table, formula=formula).structure.main, draws)
        assert by_unit[0] == pytest.approx(np.bincount(np.arange(len(table)) % 1000, rows))


def test_the_drifting_level_by_hand_and_its_gradient():
    events, run = np.array([30.0, 4, 12, 9]), levels.py_func
    point = np.r_[10.0, 8, 11, 14, 0.5, 0.25, 0.5, 0.1]
    weights = np.random.default_rng(0).normal(size=(2, 4))

    def at(values, weights):
        return run(values[:4], events, values[4:7], values[7:], weights)

    # Gamma(10, 10) and 30 events against 10 give Gamma(40, 20), with mean 2 and scale 0.05. Half of that is kept.
    assert at(point, weights)[0][:, 1] == pytest.approx([1.5, 0.25 * 0.05 + 0.75 * 0.1])
    expected = numerical_gradient(lambda values: np.sum(at(values, weights)[0] * weights), point)
    assert np.concatenate(at(point, weights)[1:]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("column", "labels", "settings", "pooled"),
    [
        ("place", [f"Town {i}" for i in range(20)], {}, True),
        ("county", range(37001, 37021), {}, True),
        ("place", [f"Town {i}" for i in range(20)], {"pool": "none"}, False),
        ("place", [f"Town {i}" for i in range(20)], {"reference": {"place": "Town 3"}}, False),
        ("band", [f"{5 * i}-{5 * i + 4}" for i in range(20)], {}, False),
        ("year", range(2000, 2020), {}, False),
        ("year", range(2000, 2020), {"pool": "year"}, True),
        ("place", [*"abcde"], {}, False),
    ],
)
def test_which_columns_are_pooled(column, labels, settings, pooled):
    table = pd.DataFrame({column: labels, "events": 7, "person_years": 1000})
    assert bayes.Rates(table, by=column, **settings).data.pooled == ([column] if pooled else [])


def test_people_as_clusters_are_numbered_and_their_repeats_allowed_for():
    rows = pd.DataFrame({"who": np.repeat([f"NHS-{i}" for i in range(8)], 2), "from": [0, 1] * 8, "to": [1, 3] * 8})
    rows["event"], settings = [1, 1, 0, 0] * 4, {"start": "from", "stop": "to", "id": "who"}
    model = bayes.Rates(rows, **settings, cluster="who")
    assert model.data.clusters == [*"12345678"] and "NHS" not in repr(vars(model.data)) + repr(model.coords)
    assert sorted(model.data.table.groupby("cluster")["events"].sum()) == [0] * 4 + [2] * 4
    assert "recurrence_ignored" in set(codes(bayes.Rates(rows, **settings))) - set(codes(model))


def test_an_exposure_that_is_not_time_is_named_and_left_as_it_is():
    model = bayes.Rates(INFANTS.rename(columns={"person_years": "days"}), exposure="days", exposure_unit="bed-days")
    assert model.evidence == "667 events in 329,962 bed-days" and not model.remarks


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (ROADS, {"formula": "breath + (1|state)"}, "set `cluster` to 'state'"),
        (ROADS, {"formula": "breath + (1 + year | state)"}, "varies between the groups"),
        (ROADS, {"formula": "state", "cluster": "state"}, "both the cluster and a covariate"),
        (ROADS, {"cluster": "events"}, "part of the outcome"),
        (ROADS, {"cluster": "stat"}, "Did you mean 'state'"),
        (ROADS[:7], {"cluster": "state"}, "only one cluster"),
        (ROADS, {"by": "breath", "pool": "state"}, "not in `by`"),
        (ROADS, {"by": "breath", "pool": "breath"}, "too few groups"),
        (ROADS, {"time": "year"}, "one row for each time"),
        (ROADS, {"time": "year", "cluster": "state"}, "single series"),
        (ROADS, {"exposure_unit": "births", "time_unit": "days"}, "not time"),
        (BELTS, {"interruption": 170}, "needs a time series"),
        (BELTS, {"time": "t", "change": "slope"}, "needs an interruption"),
        (BELTS, {"time": "t", "interruption": 1983}, "runs from 1 to 192"),
        (BELTS, {"time": "t", "interruption": "1983-02-01"}, "holds numbers"),
        (BELTS, {"time": "date", "interruption": 170}, "holds dates"),
        (BELTS, {"time": "date", "season": 12}, "Give 'year'"),
        (BELTS, {"time": "t", "season": "month"}, "factor(month)"),
        (BELTS, {"time": "t", "season": 1}, "cannot show a `season`"),
        (BELTS, SERIES | {"formula": "law"}, "repeats the change"),
        (BELTS, SERIES | {"formula": "factor(month)", "season": 12}, "repeats `season`"),
        (BELTS, {"time": "t", "by": "law", "focus": "law"}, "cannot lead with a column of `by`"),
        (BELTS[:6], {"time": "t"}, "only 6 times"),
        (BELTS.assign(events=0), {"time": "t"}, "no events"),
    ],
)
def test_bad_input_names_its_cause(table, settings, words):
    assert words in str(problems(bayes.Rates, table, **settings)[0])


@pytest.mark.parametrize("settings", [{}, {"cluster": "state"}])
def test_a_level_with_no_events_has_no_frequentist_estimate(settings):
    table = ROADS.assign(events=ROADS["events"].where(ROADS["breath"] == "no", 0))
    rows = pd.DataFrame(bayes.Rates(table, formula="breath", **settings).frequentist(None)).set_index("name")
    assert list(rows.loc[BREATH, "note"]) == ["infinite", "infinite"]
