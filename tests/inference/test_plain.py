"""``model.pymc`` under PyMC's own functions. The tables are made up."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import problems
from scipy import stats

import bayes

TRIALS = pd.DataFrame({"trial": [*"ABC"], "ai": [4, 6, 3], "n1i": 50, "ci": [8, 7, 9], "n2i": 60, "dose": [10, 20, 60]})
OTHER = TRIALS.assign(ai=[20, 0, 11], ci=[1, 30, 5])
GIVEN = pd.DataFrame({"trial": [*"ABC"], "yi": [0.1, 0.4, -0.2], "sei": [0.2, 0.3, 0.25]})
KIDNEY = {"data": bayes.examples()["kidney"] / "kidney.csv", "stop": "time", "event": "status"}


def evaluate(model, outputs, **free):
    """Return these outputs where each free variable has the value that is given, or else 0.3."""
    shapes = model.eval_rv_shapes()
    values = {model.rvs_to_values[each]: free.get(each.name, 0.3) for each in model.free_RVs}
    point = {each.name: np.broadcast_to(value, shapes[each.name]).astype(float) for each, value in values.items()}
    outputs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")(point)


def log_likelihood(model, **free):
    return evaluate(model, model.logp(model.observed_RVs, sum=False), **free)[0]


def test_observing_other_counts_gives_their_binomial_likelihood():
    model = bayes.Trials(TRIALS).pymc
    counts = bayes.Trials(OTHER).observed()["reported"][1]
    sizes = [60 if "control" in label.lower() else 50 for label in model.coords["figure"]]
    (risks,) = evaluate(model, [model["risk"]])
    assert log_likelihood(pm.observe(model, {"reported": counts})) == pytest.approx(
        stats.binom.logpmf(counts, sizes, risks)
    )


def test_observing_other_estimates_gives_their_normal_likelihood():
    model = bayes.Effects(GIVEN, measure="mean_difference").pymc
    (effects,) = evaluate(model, [model["arm_mean_difference"]])
    other = np.array([1.0, -0.5, 0.0])
    change = log_likelihood(pm.observe(model, {"reported": other})) - log_likelihood(model)
    expected = stats.norm.logpdf(other, effects, GIVEN["sei"]) - stats.norm.logpdf(GIVEN["yi"], effects, GIVEN["sei"])
    assert change == pytest.approx(expected)


def test_observing_other_means_gives_the_likelihood_of_the_table_that_holds_them():
    arms = pd.DataFrame({"trial": "A", "arm": [*"ct"], "control": [1, 0], "n": 40, "followup": "1 year"})
    first, second = (bayes.Trials(arms.assign(mean=each), means_are_counts=True) for each in ([1.5, 1], [0.5, 2]))
    observed = pm.observe(first.pymc, {"reported": np.array([0.5, 2])})
    # The sampler's guides follow the table, so the other model is given the first one's, to be at the same point.
    same_point = pm.do(second.pymc, {"independent_effect": evaluate(observed, [observed["independent_effect"]])[0]})
    at_first = pm.do(observed, {"independent_effect": evaluate(observed, [observed["independent_effect"]])[0]})
    assert log_likelihood(at_first) == pytest.approx(log_likelihood(same_point), rel=1e-4)
    assert log_likelihood(observed) != pytest.approx(log_likelihood(first.pymc), rel=0.01)


def test_a_cohort_refuses_other_totals_rather_than_ignore_them():
    model = bayes.Frailty(**KIDNEY, formula="age").pymc
    (variable,) = model.observed_RVs
    other = pm.observe(model, {variable: model.rvs_to_values[variable].eval() + 1})
    assert "built for those in the original table" in problems(other.logp)[0].message


def test_a_fit_uses_what_was_observed_and_doubts_its_report():
    model = bayes.Trials(TRIALS, pooling="common")
    model.pymc = pm.observe(model.pymc, {"reported": bayes.Trials(OTHER).observed()["reported"][1]})
    fit, other = (each.fit(seed=1, skip="all") for each in (model, bayes.Trials(OTHER, pooling="common")))
    assert fit.draws("log_rate_ratio").mean() == pytest.approx(other.draws("log_rate_ratio").mean(), abs=0.03)
    assert "data_edited" in [each.code for each in fit.remarks if each.is_doubt]


def test_coef_is_in_the_covariates_own_units():
    years, decades = (bayes.Frailty(**KIDNEY, formula=formula).pymc for formula in ("age", "I(age / 10)"))
    assert evaluate(decades, [decades["coef"]])[0] == pytest.approx(10 * evaluate(years, [years["coef"]])[0])
    model = bayes.Trials(TRIALS, formula="dose").pymc
    (intercept, slope), effects = evaluate(model, [model["coef"], model["arm_log_rate_ratio"]], tau=-40.0)
    assert effects == pytest.approx(intercept + slope * TRIALS["dose"].to_numpy(), abs=1e-6)
