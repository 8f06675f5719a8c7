import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xiong_tables
from helpers import places, problems

import bayes
from bayes.survival.recurrent.simulate import SETTINGS, TRUTH, registry, simulate


@pytest.fixture(scope="module")
def made():
    return simulate(np.random.default_rng(0))


def test_setting_1_is_reproduced_and_the_cohort_alone_is_biased():
    found = xiong_tables.run(xiong_tables.SETTING_1, replicates=8)
    assert (abs(found["mean"] - [0.3, 0.7, 0.15]) < 3 * found["se"] / np.sqrt(8)).all()
    assert list(found["se"]) == pytest.approx([0.0424, 0.0360, 0.0485], rel=0.1)  # Table 4, (B.1.4)
    assert found["cohort_mean"]["coef[z]"] < 0.2


def test_setting_2_is_reproduced():
    found = xiong_tables.run(xiong_tables.SETTING_2, replicates=8)
    assert (abs(found["mean"] - [0.2434, 0.8602, 0.1346]) < 3 * found["se"] / np.sqrt(8)).all()  # Table 5, (B.2.4)


def test_the_posterior_agrees_with_the_equations(made):
    fit = bayes.Recurrent(**SETTINGS, **made).fit(seed=1)
    found = fit.compare().set_index("name")
    coefficients = found.loc[list(TRUTH)]
    assert fit.converged and "whole population" in fit.sentence()
    assert (abs(coefficients["posterior_mean"] - coefficients["estimate"]) < 0.25 * coefficients["se"]).all()
    assert (coefficients["posterior_sd"] < 1.05 * coefficients["se"]).all()  # the paper's sandwich is an upper bound
    total = found.loc["mean_visits[18]"]
    assert abs(total["posterior_mean"] - 18 * 0.012) < 3 * total["posterior_sd"]
    assert total["estimate"] == pytest.approx(total["posterior_mean"], rel=0.01)
    assert (fit.table("people")["p_value"] > 0.002).all()


@pytest.mark.parametrize("census", [True, False])
def test_with_common_visits_the_posterior_has_the_cluster_robust_spread(census):
    rng, size = np.random.default_rng(0), 3000
    born, z = (
        rng.uniform(-18, 6, size),
        rng.integers(0, 2, size),
    )  # in years since 2000, which opens six years of records
    person, year = np.indices((size, 6)).reshape(2, -1)
    rows = pd.DataFrame({"id": person, "z": z[person], "year": 2000 + year, "late": 1 * (year >= 3)})
    rows = rows.assign(age=np.floor(year + 0.5 - born[person]).astype(int)).query("0 <= age < 18")
    rows["n"] = rng.poisson(1.5 * np.exp(0.5 * rows["z"]) * rng.gamma(4, 1 / 4, size)[rows["id"]])
    visits = rows.loc[rows.index.repeat(rows["n"])].assign(date=lambda each: each["year"].astype(str) + "-07-02")
    counted = rows.groupby(["year", "age", "z"]).size().reset_index(name="population") if census else None
    windows = {"early": "2000-01-01,2002-12-31", "late": "2003-01-01,2005-12-31"}
    fit = bayes.Recurrent(visits, age="age", formula="period + z", windows=windows, census=counted).fit(seed=1)
    peer = sm.GLM.from_formula("n ~ late + z + C(age)", rows, family=sm.families.Poisson())
    errors = peer.fit(cov_type="cluster", cov_kwds={"groups": rows["id"]}).bse
    assert list(fit.summary().loc[["coef[period[T.late]]", "coef[z]"], "sd"]) == pytest.approx(
        list(errors[["late", "z"]]), rel=0.15
    )


def test_ages_with_no_person_time_are_left_out(made):
    older = {name: table.query("age >= 12") for name, table in made.items()}
    fit = bayes.Recurrent(**SETTINGS | {"varying": ["z"]}, **older).fit(seed=1)
    total = fit.summary().loc["mean_visits[18]"]
    assert abs(total["mean"] - 6 * 0.012) < 3 * total["sd"] < 0.02
    assert "baseline_rate[11]" not in fit.summary().index and fit.table("curves")["age"].min() == 12.5


def test_a_census_counts_each_person_once(made):
    visits, census = made["data"][:50], made["census"]
    parts = [
        census.assign(region=name, population=census["population"] * times)
        for name, times in zip("NSX", (1, 2, 3), strict=True)
    ]
    assert "total" in problems(bayes.Recurrent, visits, **SETTINGS, census=pd.concat(parts))[0].message
    revised = pd.concat([census, census[:1].assign(population=7)])
    assert "same people" in problems(bayes.Recurrent, visits, **SETTINGS, census=revised)[0].message
    model = bayes.Recurrent(visits, **SETTINGS, census=pd.concat([*parts[:2], parts[0][:1].assign(age="90+")]))
    assert model.data.exposure == pytest.approx(3 * bayes.Recurrent(visits, **SETTINGS, census=census).data.exposure)
    assert any("added together: region" in note for note in model.notes)


def test_a_visit_on_a_birthday_has_the_new_age():
    visit = pd.DataFrame({"id": [1], "date": "2011-06-01", "born": "1996-06-01"})
    model = bayes.Recurrent(visit, birthdate="born", formula="1", windows={"all": "2011-01-01,2011-12-31"})
    assert model.observed()["visits"][1].argmax() == 15


def test_repeating_every_visit_adds_no_certainty(made):
    once, thrice = (
        bayes.Recurrent(**SETTINGS, data=pd.concat([made["data"]] * times), census=made["census"])
        .fit(seed=1)
        .compare()[:3]
        for times in (1, 3)
    )
    assert list(thrice["se"]) == pytest.approx(list(once["se"]))
    assert list(thrice["posterior_sd"]) == pytest.approx(list(once["posterior_sd"]), rel=0.08)


@pytest.mark.parametrize("census", [True, False])
def test_hiding_birthdates_barely_moves_the_estimates(made, census):
    def estimates(visits):
        settings = SETTINGS | {"census": made["census"] if census else None, "varying": ["z"]}
        return bayes.Recurrent(visits, **settings).fit(seed=1).compare().set_index("name").filter(like="coef", axis=0)

    visits = made["data"]
    known = estimates(visits)
    for shown in (visits["id"] < 0, visits["id"] % 2 == 0):
        found = estimates(visits.assign(birthdate=visits["birthdate"].where(shown)))
        assert (abs(found["posterior_mean"] - known["posterior_mean"]) < 0.25 * known["posterior_sd"]).all()
        # A kernel fit at one age does use the exact ages, so only the constant terms are compared.
        assert (abs(found["estimate"] - known["estimate"]) < 0.25 * known["se"]).filter(like="coef[").all()


def test_a_local_fit_is_a_kernel_weighted_poisson_regression(made):
    model = bayes.Recurrent(**SETTINGS | {"formula": "z", "varying": "all"}, **made)
    step, pattern = np.indices(model.data.visits.shape).reshape(2, -1)
    near, z = abs(step - 60) < 6, model.data.patterns["z"].to_numpy()[pattern]
    for degree in (0, 1):
        x = np.column_stack(
            [*(z * (step - 60) ** power for power in range(degree + 1)), *(step == each for each in range(55, 66))]
        )
        peer = sm.GLM(
            model.data.visits.ravel()[near], x[near], sm.families.Poisson(), exposure=model.data.exposure.ravel()[near],
            var_weights=1 - ((step[near] - 60) / 6) ** 2,
        ).fit()  # fmt: skip
        assert model.solved(degree).curves[60, 0] == pytest.approx(peer.params[0], abs=1e-5)


def test_windows_are_censored_on_both_sides_by_hand():
    visits = pd.DataFrame(
        {
            "id": [1, 1, 2],
            "date": ["2001-06-01", "2003-06-01", "2002-06-01"],
            "born": ["1999-01-01"] * 2 + ["2002-01-01"],
        }
    )
    model = bayes.Recurrent(visits, birthdate="born", formula="1", windows={"all": "2001-01-01,2004-12-31"}, max_age=5)
    assert model.data.by_year(model.data.exposure).ravel() == pytest.approx([1, 1, 2, 1, 1], abs=0.01)
    assert list(model.observed()["visits"][1]) == [1, 0, 1, 0, 1]
    assert model.remarks[0].code == "no_census"


def test_an_effect_that_changes_sign_is_recovered_and_a_constant_one_is_not_called_varying():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"z": rng.integers(0, 2, 120_000), "w": rng.integers(0, 2, 120_000)})

    def log_rate(who, age, late):
        return (
            np.log(0.015) + who["z"].to_numpy() * 0.6 * np.tanh((9 - age) / 4) + 0.4 * who["w"].to_numpy() + 0.2 * late
        )

    settings = SETTINGS | {"formula": "period + z + w", "varying": "all", "compare_varying": True}
    fit = bayes.Recurrent(**settings, **registry(rng, people, log_rate, 2.0)).fit(seed=1)
    curves = fit.table("curves").set_index("term")
    truth = 0.6 * np.tanh((9 - curves.loc["z", "age"]) / 4)
    assert fit.converged
    assert ((curves.loc["z", "simultaneous_lower"] < truth) & (truth < curves.loc["z", "simultaneous_upper"])).all()
    assert list(curves.loc["z", "differs"].iloc[[0, -1]]) == ["above", "below"]
    assert not curves.drop("z")["differs"].any()
    models = fit.table("models").set_index("model")
    assert sorted(models.index) == ["CC-", "CV-", "VC-", "VV-"]
    assert models["aic"].idxmin()[1] == models["elpd_loo"].idxmax()[1] == "V"


def test_bad_input(made):
    visits, census = made["data"][:50].assign(birthdate=pd.NaT), made["census"]
    late = visits.assign(date=visits["date"].mask(visits.index == 4, pd.Timestamp("2019-01-01")))
    assert places(problems(bayes.Recurrent, late, **SETTINGS)) == {(5, "date")}
    older = pd.concat([visits, visits[:1].assign(age=(visits["age"][0] + 5) % 18)])
    assert "no date of birth fits" in problems(bayes.Recurrent, older, **SETTINGS)[0].message
    first = visits.iloc[0]
    cell = (census["year"] == first["date"].year) & (census["age"] == first["age"]) & (census["z"] == first["z"])
    (problem,) = problems(bayes.Recurrent, visits, **SETTINGS, census=census[~cell])
    assert problem.row == 1 and f"year {first['date'].year}, age {first['age']}, z {first['z']}" in problem.message
    assert (
        "no year 2017" in problems(bayes.Recurrent, visits, **SETTINGS, census=census.query("year < 2017"))[0].message
    )
