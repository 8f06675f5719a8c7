"""What an epidemiologist asks of a cohort: one exposure, a prior on it, counts of events, and a choice of formula."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, at, codes, problems

import bayes
from bayes.inference import named_priors
from bayes.survival.lifetable import LifeTable
from bayes.survival.person_period import simulate

VETERAN, RHDNASE, TRANSPLANT = (
    pd.read_csv(DATA / name) for name in ("veteran.csv", "rhdnase.csv.gz", "transplant.csv.gz")
)
LUNG = {"stop": "time", "event": "status", "seed": 1}
INFECTIONS = {"start": "tstart", "stop": "tstop", "event": "infect", "cluster": "id", "times": 168, "seed": 1}


def by_unit(model, **point):
    """Return the log-likelihood of each unit of cross-validation at one point, and the sampler's own total there."""
    found = at(model, **point)
    draws = {name: np.asarray(value)[None] for name, value in found["draw"].items()}
    return found["draw"], model.left_out(draws, {})["events"][1][0], found["likelihood"]["events"].sum()


@pytest.mark.parametrize(
    ("formula", "focus", "findings"),
    [
        ("karno + trt", "trt", ["trt"]),
        ("age + factor(trt) * karno", "factor(trt)", ["trt[T.2]", "trt[T.2]:karno"]),
        ("trt + log(karno)", "Karno", ["log(karno)"]),
        ("trt + ns(age, 2)", "age", ["ns(age, 2)[1]", "ns(age, 2)[2]"]),
    ],
)
def test_the_focus_is_every_term_that_holds_the_exposure(formula, focus, findings):
    assert bayes.Frailty(VETERAN, **LUNG, formula=formula, focus=focus).effects == [f"coef[{x}]" for x in findings]


def test_a_focus_outside_the_formula_is_refused():
    (problem,) = problems(bayes.Frailty, VETERAN, **LUNG, formula="trt + karno", focus="karnof")
    assert "not in the formula" in problem.message and "karno" in problem.remedy


def test_a_prior_on_one_coefficient_is_in_the_users_units(tmp_path):
    priors = {"hazard_ratio[karno]": {"lower": 0.7, "upper": 0.9}}
    fit = bayes.Frailty(VETERAN, **LUNG, formula="karno", per={"karno": 10}, priors=priors).fit()
    # The prior is Normal(-0.2310, 0.0641). The likelihood is nearly normal, so the two combine by their precisions.
    own = fit.compare().query("method == 'piecewise'").iloc[0]
    precisions = np.array([0.0641, own["se"]]) ** -2
    assert own["posterior_mean"] == pytest.approx(np.average([-0.2310, own["estimate"]], weights=precisions), abs=0.005)
    assert own["posterior_sd"] == pytest.approx(precisions.sum() ** -0.5, rel=0.07)
    assert "far_from_frequentist" not in codes(fit)
    loaded = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert "normal (mean -0.231, SD 0.0641) for the log ratio of “karno (per 10)”" in loaded.page().methods.priors


def test_a_narrow_prior_is_not_credited_to_the_data():
    priors = {"hazard_ratio[trt]": {"lower": 2.9, "upper": 3.1}}
    fit = bayes.Frailty(VETERAN, **LUNG, formula="trt", priors=priors).fit(skip="prior_checks")
    assert "prior belief that the ratio lies between 2.90 and 3.10" in fit.finding()
    assert "The data are compatible" not in fit.finding() and "prior_conflict" in codes(fit) and fit.doubts


def test_stated_priors_hold_exactly_and_leave_unrelated_coefficients_alone():
    priors = {"coef[celltype[T.large]]": {"mean": 0.3, "sd": 0.1}, "coef[karno]": {"mean": -0.02, "sd": 0.01}}
    model = bayes.Frailty(VETERAN, **LUNG, formula="celltype + karno + trt", priors=priors)
    mean, covariance = named_priors.moments(model.priors, "effect", model.regression)
    to_terms = model.regression.to_terms
    means, sds = to_terms @ mean, 2.5 * np.sqrt(np.diag(to_terms @ covariance @ to_terms.T))
    np.testing.assert_allclose(np.c_[means, sds][[0, 3, 4]], [[0.3, 0.1], [-0.02, 0.01], [0, 2.5]], atol=1e-9)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"coef[karnof]": {"mean": 0, "sd": 1}}, "not a coefficient of the formula"),
        ({"coef[karno]": {"sd": 1}}, "needs mean and sd"),
        ({"hazard_ratio[karno]": {"mean": 0.8, "sd": 0.1}}, "needs lower and upper"),
        ({"hazard_ratio[karno]": {"lower": -1, "upper": 2}}, "above 0"),
    ],
)
def test_a_bad_prior_on_a_coefficient_is_refused(priors, words):
    assert words in str(problems(bayes.Frailty, VETERAN, **LUNG, formula="karno", priors=priors)[0])


def test_a_meta_analysis_does_not_ignore_such_a_prior():
    table, priors = bayes.examples()["self_harm"] / "trials.csv", {"coef[year]": {"mean": 0, "sd": 1}}
    assert "takes no such prior" in problems(bayes.Trials, table, priors=priors)[0].message


def test_recurrent_events_are_counted_as_nelson_and_aalen_do(tmp_path):
    fit = bayes.Frailty(RHDNASE, formula="fev + trt", focus="trt", **INFECTIONS).fit(skip="prior_checks", draws=500)
    rows = fit.compare().set_index("name").loc[[f"standardized_events[{level}, 168]" for level in (0, 1)]]
    # R survival 3.5.3: survfit(Surv(tstart, tstop, infect) ~ trt, id = id), and a frailty variance of 1.195
    np.testing.assert_allclose(rows[["estimate", "se"]], [[0.700, 0.061], [0.522, 0.053]], atol=5e-4)
    assert (abs(rows["posterior_mean"] - rows["estimate"]) < 0.6 * rows["se"]).all()
    assert fit.summary().loc["frailty_variance", "mean"] == pytest.approx(1.195, abs=0.1)
    assert "people_assumed" in codes(fit) and "frailty_unidentified" not in codes(fit)
    assert "Events per person by time 168 for “trt 1”" in fit.finding()
    assert "expected-events" in bayes.load(fit.save(tmp_path / "fit.nc")).figures()


def test_death_ends_the_count():
    # One of four dies at time 2, so each later event counts for 3/4 of its share: 1/4 + 3/4 * 2/3.
    table = LifeTable(np.array([1.0, 2, 3]), np.array([4.0, 4, 3]), np.array([1.0, 0, 2]), np.array([0.0, 1, 0]))
    np.testing.assert_allclose(table.mean_count(), [0.25, 0.25, 0.75])


def test_clusters_of_overlapping_rows_are_not_taken_for_people():
    model = bayes.Frailty(RHDNASE, formula="trt", **INFECTIONS | {"cluster": "inst"})
    assert "people_assumed" not in codes(model) and not model.coords["count_time"]


@pytest.mark.parametrize("times", [365, ()])
def test_a_competing_cause_is_tested_for_proportional_hazards(times):
    waiting = {"stop": "futime", "event": "event", "event_value": "death", "censored": "censored", "times": times}
    model = bayes.Frailty(TRANSPLANT, formula="abo", **waiting, no_followup="extend", seed=1)
    fit = model.fit(skip="prior_checks", draws=200)
    tests = fit.table("competing_proportional_hazards").set_index(["cause", "term"])
    assert tests.loc[("ltx", "abo"), "chi2"] == pytest.approx(20.63, abs=0.01)  # R survival 3.5.3, cox.zph
    (remark,) = (each for each in fit.remarks if each.code == "competing_not_proportional")
    assert "'abo' on “ltx”" in remark.text and remark.is_doubt == bool(times)


def test_each_unit_of_cross_validation_is_one_person():
    model = bayes.Frailty(VETERAN, **LUNG, formula="trt", cuts=[100])
    draw, found, total = by_unit(model, effect=0.3, baseline_shape_shifted=np.array([-4.5, -5.0]))
    rates = np.exp(draw["log_hazard"] + 0.3 * (VETERAN[["trt"]].to_numpy() - model.regression.centre))
    time = VETERAN["time"].to_numpy()
    at_the_end = np.where(time <= 100, *rates.T)
    expected = VETERAN["status"] * np.log(at_the_end) - (rates * np.c_[time.clip(max=100), (time - 100).clip(0)]).sum(1)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert found.sum() == pytest.approx(total)


def test_arviz_compares_two_formulas_on_the_same_people():
    formulas = {"without": "trt", "with": "trt + I(karno > 50)"}
    fits = {name: bayes.Frailty(VETERAN, **LUNG, formula=each, intervals=3).fit() for name, each in formulas.items()}
    assert az.compare({name: fit.idata for name, fit in fits.items()}).index[0] == "with"
    assert fits["with"].idata["posterior_predictive"]["events"].shape[2] == len(VETERAN)


def test_blocks_of_people_depend_on_the_people_and_not_on_the_formula():
    rows = pd.read_csv(DATA / "nafld.csv.gz")
    settings = {"stop": "futime", "event": "status", "intervals": 2, "drop_missing": True}
    one, other, fewer = (bayes.Frailty(rows, formula=each, **settings) for each in ("male", "male + age", "bmi"))
    np.testing.assert_array_equal(one.observed()["events"][1], other.observed()["events"][1])
    assert one.coords["unit"] == other.coords["unit"] != fewer.coords["unit"]


def test_person_periods_are_left_out_by_person():
    rows = simulate.simulate(np.random.default_rng(1), people=300, logit=-5)
    model = bayes.PersonPeriod(rows, formula="sex", event="event", id="person")
    _, found, total = by_unit(model, intercept=-5.0, effect=0.0)
    by_person = rows.groupby("person")["event"].agg(["sum", "size"])
    expected = -5 * by_person["sum"] - by_person["size"] * np.log1p(np.exp(-5))
    np.testing.assert_allclose(np.sort(found), np.sort(expected))
    assert found.sum() == pytest.approx(total)
