"""Real cohorts, against R survival 3.5.3. tests/data/README.md credits them."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, at, doubts, problems

import bayes
from bayes.cli.main import main
from bayes.inference.infer import infer
from bayes.survival import phrases

R = json.loads((DATA / "cohorts.json").read_text())
FLCHAIN, NAFLD, VETERAN = (pd.read_csv(DATA / name) for name in ("flchain.csv.gz", "nafld.csv.gz", "veteran.csv"))
MGUS, CGD = (bayes.examples()[name] / f"{name}.csv" for name in ("mgus", "cgd"))
DAYS = {"stop": "futime", "no_followup": "drop", "seed": 1}
AGES = {"formula": "sex + age + mgus", "start": "age", "stop": "exit", "event": "death", "no_followup": "drop"}
CIRCULATORY = DAYS | {"formula": "age + sex", "event": "chapter", "event_value": "Circulatory"}
LUNG = {"stop": "time", "event": "status", "seed": 1}
PROGRESSION = {"stop": "months", "event": "cause", "event_value": "progression", "seed": 1}


def frequentist(model, method):
    return pd.DataFrame(model.frequentist(None)).query("method == @method").set_index("name")


@pytest.mark.parametrize(
    ("name", "table", "settings"),
    [
        ("flchain_age_scale", FLCHAIN, AGES | {"seed": 1}),
        ("flchain_circulatory", FLCHAIN, CIRCULATORY | {"censored": "blank"}),
        ("nafld", NAFLD, DAYS | {"formula": "age + male + bmi", "event": "status", "draws": 500}),
        ("nafld_matched", NAFLD, DAYS | {"formula": "bmi", "event": "status", "strata": "case.id"}),
    ],
)
def test_the_posterior_lies_within_a_third_of_an_se_of_r(name, table, settings):
    model = bayes.Frailty(table, **settings, drop_missing=table is NAFLD)
    posterior, expected = infer(model), pd.DataFrame(R[name])
    assert posterior.diagnostics.converged and not doubts(model)
    np.testing.assert_allclose(frequentist(model, "cox").loc[model.effects, ["estimate", "se"]], expected, atol=1e-6)
    assert (
        abs(posterior.summary.loc[model.effects, "mean"].to_numpy() - expected["coef"]) < 0.3 * expected["se"]
    ).all()


def test_a_baseline_too_coarse_for_cox_is_doubted():
    coarse, fine = (bayes.Frailty(FLCHAIN, **AGES, intervals=count).fit(seed=1) for count in (12, None))
    assert any("each unit of age”" in each and "far from those of a Cox model" in each for each in coarse.doubts)
    assert not any("a Cox model" in each for each in fine.doubts)
    assert "time scale was exit" in (methods := fine.model.content(fine).methods) and "late entry" in methods


def test_a_prior_may_explain_a_gap_from_cox():
    fit = bayes.Frailty(VETERAN, formula="karno", **LUNG, priors={"effect": {"sd": 0.2}}).fit()
    assert fit.summary().loc["coef[karno]", "mean"] > -0.022 and not any("a Cox model" in each for each in fit.doubts)


def test_a_spline_matches_r_and_is_drawn(tmp_path):
    labels = {"sex": "Sex", "sex.M": "men", "age": "Age in years"}
    fit = bayes.Frailty(FLCHAIN, **DAYS, formula="sex + ns(age, 3)", event="death", labels=labels).fit()
    rows = fit.compare().query("method == 'cox'")
    assert list(rows["estimate"]) == pytest.approx(
        [R["flchain_spline"]["sexM"], 2.275669, 4.888136, 5.351953], abs=1e-5
    )
    assert (abs(rows["posterior_mean"] - rows["estimate"]) < 0.3 * rows["se"]).all()
    curve = fit.table("splines").set_index("value")["median"]
    assert curve[63] == 1 and curve.is_monotonic_increasing
    assert "is higher for “men” than for “F”" in fit.finding()  # sex is the formula's first term
    by_age = phrases.first_term(fit, fit.about.regression, {}, "ns(age, 3)").finding("the rate")
    assert by_age == "The data show that the rate is higher for “Age in years 72” than for “Age in years 63”."
    page = fit.report(tmp_path / "report.html").read_text()
    assert "at each value of the covariate" in page and "log scale" not in page and "numbers at 0" not in page


@pytest.mark.parametrize("formula", ["1", "age + sex"])
def test_the_risk_allows_for_death(formula, tmp_path):
    expected = pd.DataFrame(R["mgus_progression"])
    fit = bayes.Frailty(MGUS, **PROGRESSION, formula=formula, censored="censored", times=expected["times"]).fit()
    rows = fit.compare().query("method == 'aalen_johansen'")
    np.testing.assert_allclose(rows[["estimate", "se"]], expected[["risk", "se"]], atol=1e-7)
    assert (abs(rows["posterior_mean"] - rows["estimate"]) < rows["se"]).all()
    saved = bayes.load(fit.save(tmp_path / "fit.nc"))
    person = {} if formula == "1" else {"age": 70, "sex": "F"}
    assert 0.08 < 1 - saved.survival(person, [360])["median"][0] < 0.17
    months = pd.read_csv(MGUS)["months"]
    counts = fit.table("at_risk").query("group == 'everyone'")
    assert list(counts["at_risk"]) == [(months >= time).sum() for time in counts["time"]]


def test_values_of_the_event_column():
    table = pd.read_csv(MGUS)
    assert bayes.Frailty(table, **PROGRESSION).data.competing == ["death"]
    either = bayes.Frailty(table, **PROGRESSION | {"event_value": ["progression", "death"]})
    assert either.hazards.events().sum() == 975 and not either.data.competing
    assert "never holds" in doubts(bayes.Frailty(table, **PROGRESSION, censored="alive"))[0]
    coded = table.assign(cause=table["cause"].map({"censored": 1, "progression": 2, "death": 3}))
    assert "overstate" in bayes.Frailty(coded, **PROGRESSION | {"event_value": 2}).notes[0]
    assert "`censored`" in problems(bayes.Frailty, coded, **PROGRESSION | {"event_value": 2}, times=120)[0].remedy


def test_a_flag_of_several_values_may_come_before_the_table(capsys):
    assert (
        main(["frailty", "--stop", "months", "--event", "cause", "--event-value", "death", str(MGUS), "--check"]) == 0
    )
    assert "860 events and 115 competing" in capsys.readouterr().out


def test_late_entry_and_other_units_give_the_same_risk():
    table = pd.read_csv(MGUS).assign(id=lambda rows: rows.index, start=0.0)
    halves = pd.concat(
        [table.assign(months=table["months"] / 2, cause="censored"), table.assign(start=table["months"] / 2)]
    )
    halves[["start", "months"]] /= 12
    model = bayes.Frailty(halves[::-1], **PROGRESSION, formula="sex", start="start", id="id", times=20)
    assert frequentist(model, "aalen_johansen").loc["risk[20]", "estimate"] == pytest.approx(0.09981372)
    found = infer(model).summary.loc["risk[20]"]
    assert (found["mean"], found["sd"]) == pytest.approx((0.0998, 0.0098), abs=0.002)


@pytest.mark.parametrize("kind", [bayes.Frailty, bayes.Rates, bayes.PersonPeriod])
def test_a_drop_that_depends_on_the_outcome_is_doubted(kind):
    table = FLCHAIN.query("futime > 0")
    settings = {"formula": "sex", "event": "chapter", "event_value": "Circulatory"}
    settings |= {} if kind is bayes.PersonPeriod else {"stop": "futime"}
    (problem,) = problems(kind, table, **settings)
    assert "`censored`" in problem.remedy and "drop_missing" not in problem.remedy
    model = kind(table, **settings, drop_missing=True)
    assert any("5,705 lacked chapter" in each for each in model.notes) and "is blank" in doubts(model)[0]
    settings |= {"censored": "", "formula": "creatinine", "drop_missing": True}
    assert "rows that lack 'creatinine' had" in doubts(kind(table, **settings))[0]
    at_random = table.assign(creatinine=table["age"].where(table.index % 3 > 0))
    assert not doubts(kind(at_random, **settings))


def test_outcomes_are_no_covariates():
    assert "`varying`" in problems(bayes.Frailty, VETERAN, formula="karno + karno:log(time)", **LUNG)[0].remedy
    for kind, more in ((bayes.Frailty, LUNG), (bayes.Rates, LUNG), (bayes.PersonPeriod, {"event": "status"})):
        assert "part of the outcome" in problems(kind, VETERAN, formula="karno + Status", **more)[0].message
    assert "part of the outcome" in problems(bayes.Trials, DATA / "cases" / "ten_days.csv", formula="events")[0].message
    copied = VETERAN.assign(weeks=VETERAN["time"] / 7)
    assert "length of follow-up" in doubts(bayes.Frailty(copied, formula="karno + weeks", **LUNG))[0]


def test_the_effect_of_karno_fades_as_in_r(tmp_path):
    times, (start, slope) = np.array([10, 50, 200]), R["veteran_log_time"]["coef"].values()
    fit = bayes.Frailty(
        VETERAN, formula="karno", varying="karno", times=times, per={"karno": "10 points"}, **LUNG
    ).fit()
    curve = fit.summary().filter(like="coef_at_time", axis=0)
    assert curve["upper"].iloc[0] < 0 and curve["mean"].is_monotonic_increasing
    assert (abs(curve["mean"] - 10 * (start + slope * np.log(times))) < curve["sd"]).all()
    assert not fit.doubts and "karno (per 10 points)" in fit.sentence()
    assert "Hazard ratios over time" in fit.report(tmp_path / "report.html").read_text()


def test_split_risk_sets_are_those_of_split_rows():
    rows = pd.read_csv(CGD)
    settings = {"start": "tstart", "stop": "tstop", "event": "status", "strata": "sex", "cuts": [150]}
    varying = bayes.Frailty(rows, formula="age", varying="age", times=(75, 400), **settings)
    early = rows.assign(
        tstop=rows["tstop"].clip(upper=150), status=rows["status"] * (rows["tstop"] <= 150), a=rows["age"], b=0
    )
    late = rows.assign(tstart=rows["tstart"].clip(lower=150), a=0, b=rows["age"])
    split = bayes.Frailty(pd.concat([early, late]).query("tstop > tstart"), formula="a + b", **settings)
    found, expected = (frequentist(model, "cox")[["estimate", "se"]] for model in (varying, split))
    np.testing.assert_allclose(found.filter(like="at_time", axis=0), expected, atol=1e-7)


def test_matched_sets_are_conditioned_out(tmp_path):
    fit = bayes.Frailty(DATA / "rats.csv", formula="rx", strata="litter", **LUNG).fit()
    rows = fit.compare()
    np.testing.assert_allclose(rows[["estimate", "se"]], [[0.8054009, 0.3683999]] * 2, atol=1e-6)
    assert abs(rows["posterior_mean"][0] - 0.8054) < 0.3 * 0.3684
    saved = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert saved.survival({"rx": 1}, [100], stratum=1)["median"].between(0, 1).all()
    assert "partial likelihood" in saved.report(tmp_path / "report.html").read_text()


def test_the_conditional_likelihood_by_hand():
    pairs = pd.DataFrame(
        {"set": [1, 1, 1, 2, 2], "x": [1, 0, 0, 0, 1], "time": [2, 2, 5, 1, 3], "status": [1, 1, 0, 1, 0]}
    )
    found = at(bayes.Frailty(pairs, formula="x", strata="set", **LUNG), effect=np.log(3))["likelihood"]["events"]
    assert found == pytest.approx(np.log([3 / 5 * 1 / (5 - 4 / 2), 1 / 4]))


@pytest.mark.parametrize("kind", [bayes.Frailty, bayes.Rates])
def test_repeated_events_taken_as_independent_are_doubted(kind):
    assert "17 of the people" in doubts(kind(CGD, start="tstart", stop="tstop", event="status", id="id"))[0]


def test_standardized_survival_matches_r():
    # The means over the cohort of survfit(coxph(Surv(time, status) ~ trt + karno)) at day 100, and of its rmean.
    fit = bayes.Frailty(VETERAN, formula="trt + karno", standardize="trt", times=100, **LUNG).fit()
    expected = {
        "standardized_survival[1, 100]": 0.4171,
        "standardized_survival[2, 100]": 0.3644,
        "risk_difference[2, 100]": 0.4171 - 0.3644,
        "restricted_mean[1, 100]": 64.69,
        "restricted_mean_difference[2, 100]": 60.55 - 64.69,
    }
    found = fit.summary().loc[list(expected)]
    assert (abs(found["mean"] - pd.Series(expected)) < 0.35 * found["sd"]).all()


def test_rows_with_no_follow_up():
    settings = {"stop": "futime", "event": "death"}
    assert "`no_followup`" in problems(bayes.Frailty, FLCHAIN, **settings)[0].remedy
    dropped, extended = (bayes.Frailty(FLCHAIN, **settings, no_followup=each) for each in ("drop", "extend"))
    assert [each.hazards.events().sum() for each in (dropped, extended)] == [2166, 2169]


def test_adjusted_rates_match_rs_poisson_regression():
    fit = bayes.Rates(FLCHAIN, **DAYS, event="death", formula="sex + age", time_unit="days").fit()
    rows = fit.compare().query("method == 'poisson'")
    np.testing.assert_allclose(rows[["estimate", "se"]], [[0.3895769, 0.0438345], [0.1067295, 0.0021619]], atol=1e-5)
    assert (abs(rows["posterior_mean"] - rows["estimate"]) < 0.3 * rows["se"]).all()


def test_direct_standardization_by_hand(tmp_path):
    counts = {"events": [20, 300, 90, 60], "person_years": [10_000, 30_000, 30_000, 4000]}
    table = pd.DataFrame({"town": [*"aabb"], "age": [20, 70, 30, 65]} | counts)
    standard = pd.DataFrame({"Age": ["0–64", "65+"], "Population": [800, 200]})
    fit = bayes.Rates(table, by="town", standard=standard).fit(seed=1)
    rows = fit.compare().set_index("name").loc[["standardized_rate[town=a]", "standardized_rate[town=b]"]]
    assert list(rows["estimate"]) == pytest.approx([0.8 * 200 + 0.2 * 1000, 0.8 * 300 + 0.2 * 1500])
    assert list(rows["posterior_mean"]) == pytest.approx([360, 540], rel=0.015)
    assert list(rows["posterior_sd"]) == pytest.approx(
        [np.hypot(8 * 20**0.5, 2 / 3 * 300**0.5), rows["se"].iloc[1]], rel=0.05
    )
    assert fit.summary().loc["standardized_rate_ratio[town=b]", "median"] == pytest.approx(1.5, rel=0.02)
    assert "standard population" in bayes.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "a.html").read_text()
    assert "no age group for 65" in problems(bayes.Rates, table[3:], standard=standard[:1])[0].message


def test_a_lone_other_outcome_is_not_taken_for_censoring():
    table = pd.DataFrame({"time": np.arange(1.0, 41), "end": ["died", "discharged"] * 20})
    settings = {"stop": "time", "event": "end", "event_value": "died", "times": 40}
    assert "`censored`" in problems(bayes.Frailty, table, **settings)[0].remedy
    model = bayes.Frailty(table, **settings, censored="none")
    assert not model.notes and frequentist(model, "aalen_johansen").loc["risk[40]", "estimate"] == pytest.approx(0.5)


def test_matched_sets_give_no_risks():
    (problem,) = problems(bayes.Frailty, DATA / "rats.csv", formula="rx", strata="litter", times=90, **LUNG)
    assert "about 3 people" in problem.message


def test_an_age_on_the_edge_of_two_bands_is_in_the_later():
    table = pd.DataFrame({"age": [40, 50], "events": [10, 60], "person_years": 1000})
    standard = pd.DataFrame({"age": ["40-50", "50-60"], "population": [3, 1]})
    found = frequentist(bayes.Rates(table, standard=standard), "gamma")
    assert found["estimate"].iloc[0] == pytest.approx(1e5 * (0.75 * 0.01 + 0.25 * 0.06))


def test_per_is_read_whole_or_refused():
    def coefficient(per):
        return frequentist(bayes.Frailty(VETERAN, formula="karno", per={"karno": per}, **LUNG), "cox")["estimate"].iloc[
            0
        ]

    assert coefficient("1 000 points") == pytest.approx(1000 * coefficient("1"))
    assert "own unit" in problems(coefficient, "1 SD")[0].remedy


def test_a_large_cohort_is_approximated_unasked_unless_that_proves_poor(monkeypatch):
    settings = DAYS | {"formula": "age + bmi", "event": "status", "draws": 400, "tune": 200, "chains": 2}
    rows = NAFLD.dropna(subset="bmi").sort_values("status", ascending=False, kind="stable")[:2500]
    approximate = infer(model := bayes.Frailty(rows, **settings))
    monkeypatch.setattr("bayes.sampler.run.GOOD_K_HAT", -np.inf)
    sampled = infer(model)
    assert approximate.diagnostics.k_hat < 0.5 and sampled.diagnostics.k_hat is None
    ours, exact = (each.summary.loc[model.effects] for each in (approximate, sampled))
    assert (abs(ours["mean"] - exact["mean"]) < 0.2 * exact["sd"]).all()
    np.testing.assert_allclose(ours["sd"], exact["sd"], rtol=0.15)
    assert not bayes.Frailty(rows, **settings, laplace=False).sampling.laplace
