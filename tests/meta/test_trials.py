import numpy as np
import pandas as pd
import pytest
from ellis import laplace, phi
from helpers import at
from scipy import optimize, stats
from scipy.special import logit

import bayes
from bayes.inference.infer import infer
from bayes.meta.pooling import gls
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials.estimates import number_needed_to_treat
from bayes.meta.trials.likelihood import EventLikelihood
from bayes.sampler.run import kernel_of


def excluding(n, events, baseline_events):
    """A trial like Wasserman's, with everyone aged 14."""
    return pd.DataFrame(
        {"trial": "W", "arm": list("cab"), "control": [1, 0, 0], "n": n, "events": events, "followup": "6 months",
         "entry": "0 in lifetime", "baseline": ">=1 in lifetime", "baseline_of": "screened", "baseline_n": n,
         "baseline_events": baseline_events, "age_mean": 14}
    )  # fmt: skip


def risks(alpha, before, rates):
    """Equations (2.2) and (2.43)."""
    return np.r_[1 - laplace(alpha, 4 * before), 1 - ((alpha + 4 * before) / (alpha + 4 * before + rates / 2)) ** alpha]


def by_scipy(observed, constrained=lambda rates: rates[0]):
    def equations(x):
        alpha, before, *rates = np.exp(x)
        r = phi(alpha, before, constrained(rates))
        return np.r_[logit(risks(alpha, before, np.array(rates))) - logit(observed), r - 0.3]

    return optimize.fsolve(equations, np.log([0.3, 0.2, 0.2, 0.2, 0.2]), xtol=1e-12)


def frequentist(table, **settings):
    model = bayes.Trials(table, **settings)
    return model.likelihood.equations, model.likelihood.effect_sizes(model.subject, np.random.default_rng(0))[
        "log_rate_ratio"
    ]


@pytest.mark.slow
def test_log_density_by_hand():
    model = bayes.Trials(excluding(400, [20, 12, 0], 120))
    found = at(
        model, log_hazard_position=-2, log_alpha_score=0.3, mean_change_position=2, independent_effect_score=[0.5, -1]
    )
    draw = found["draw"]
    alpha, before = np.exp([draw["log_alpha"][0], draw["log_baseline_rate"][0]])
    rates = before * np.exp(draw["control_change"] + np.r_[0, draw["arm_log_rate_ratio"]])
    expected = stats.binom.logpmf([120, 20, 12, 0], 400, risks(alpha, before, rates))
    np.testing.assert_allclose(found["likelihood"]["reported"], expected, rtol=1e-10)
    assert rates.mean() == pytest.approx(np.exp(draw["log_mean_rate"][0]))
    constraint = stats.norm.logpdf(logit(phi(alpha, before, rates.mean())), logit(0.3) + draw["r_shift"], 0.25)
    assert found["prior"]["r_hyp_constraint"] == pytest.approx([constraint])


@pytest.mark.parametrize("entry", ["", "index event", "index event and >=2 in 12 months"])
@pytest.mark.parametrize("log_hazard", [-6, -2, 1])
@pytest.mark.parametrize("r_hyp", [0.05, 0.7])
@pytest.mark.slow
def test_alphas_prior_integrates_to_1_whatever_the_hazard(entry, log_hazard, r_hyp):
    """So r_hyp cannot pull on the hazard, even where it is out of reach."""
    table = pd.DataFrame(
        {"trial": ["A"], "ai": 3, "n1i": 50, "ci": 6, "n2i": 50, "followup": "6 months", "entry": entry}
    )
    kernel = kernel_of((model := bayes.Trials(table, r_hyp=r_hyp)).built, model.constraints)
    scores = np.linspace(-12, 12, 841) if entry else np.linspace(-4, 4, 841)
    points = [kernel.position({"log_hazard_position": log_hazard, "log_alpha_score": score}) for score in scores]
    prior = kernel.outputs(np.array(points))["prior"]
    density = np.exp(prior["r_hyp_constraint"] + prior["_prior_alpha_from_r"] + prior["_prior_alpha_from_score"])[:, 0]
    assert np.trapezoid(density, scores) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("entry", "required"), [("0 in 4 years", 0), ("index event and <=1 in 4 years", 1)])
@pytest.mark.slow
def test_where_people_with_events_are_excluded_the_hazard_is_of_those_enrolled(entry, required):
    """Were it the population's, the counts would set no limit on it, and its rate would run to any size."""
    table = pd.DataFrame({"trial": [*"ABC"], "ai": 60, "n1i": 200, "ci": 60, "n2i": 200, "followup": "1 year"})
    model = bayes.Trials(table.assign(entry=entry), seed=1)
    for change in (-3, 0, 3):
        draw = at(model, log_hazard_position=-4, log_alpha_score=1.5, mean_change_position=change)["draw"]
        alpha, before, after = (np.exp(draw[f"log_{name}"]) for name in ("alpha", "baseline_rate", "mean_rate"))
        shape = alpha + required
        expected = (1 + np.exp(-4) / shape / 10) ** 10 - 1  # the model's stand-in for expm1
        np.testing.assert_allclose(after / (alpha + 4 * before), expected)
    posterior = infer(model)
    assert posterior.diagnostics.converged
    assert np.median(np.exp(posterior.draws["log_baseline_rate"])) < 5


@pytest.mark.slow
def test_arms_that_share_a_control_correlate_by_a_half():
    table = excluding(400, [20, 12, 9], 120)
    model = bayes.Trials(pd.concat([table, table[:2].assign(trial="X")]))
    draws = [at(model, independent_effect_score=unit)["draw"] for unit in np.eye(3)]
    independent, effects = (
        [draw[name] - draw["log_rate_ratio"] for draw in draws] for name in ("independent_effect", "arm_log_rate_ratio")
    )
    root = np.linalg.solve(independent, effects)
    np.testing.assert_allclose(root.T @ root, [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], atol=1e-12)


def test_four_equations_match_a_root_finder_on_the_printed_formulas():
    (fit,), sizes = frequentist(excluding(400, [20, 12, 30], 120))
    expected = by_scipy(np.array([120, 20, 12, 30]) / 400)
    assert fit.solution.log_alpha[0] == pytest.approx(expected[0], abs=1e-6)
    assert sizes.estimates == pytest.approx(expected[3:] - expected[2], abs=1e-6)


def test_bootstrap_covariance_matches_the_delta_method():
    n = 20_000
    observed = np.array([6000, 1000, 600, 1500]) / n
    _, sizes = frequentist(excluding(n, [1000, 600, 1500], 6000), bootstrap=4000)
    slopes = optimize.approx_fprime(observed, lambda q: by_scipy(q)[3:] - by_scipy(q)[2], 1e-6)
    expected = (slopes * observed * (1 - observed) / n) @ slopes.T
    np.testing.assert_allclose(sizes.covariance, expected, rtol=0.12)


@pytest.mark.slow
def test_with_many_people_the_posterior_closes_on_the_four_equations():
    observed = np.array([0.3, 0.05, 0.03, 0.075])
    n = 200_000
    fit = bayes.Trials(excluding(n, (observed[1:] * n).round(), 0.3 * n), r_scale=0.005).fit(seed=1)
    expected, summary = by_scipy(observed), fit.summary()
    at_mean_rate = by_scipy(observed, np.mean)  # Ellis's fourth equation has the control's rate in place of the mean
    assert summary.loc["alpha[W]", "median"] == pytest.approx(np.exp(at_mean_rate[0]), rel=0.005)
    rows = fit.compare().set_index("name").loc[[f"arm_log_rate_ratio_alone[W: {arm}]" for arm in "ab"]]
    assert rows["posterior_mean"].to_numpy() == pytest.approx(expected[3:] - expected[2], abs=0.003)
    # Had the predictive SE counted the uncertainty twice, it would be 1.41 times these.
    assert rows["predictive_se"].to_numpy() == pytest.approx(rows["posterior_sd"], rel=0.1)
    assert rows["predictive_se"].to_numpy() == pytest.approx(rows["se"], rel=0.1)
    assert any(each.code == "few_trials" for each in fit.remarks)


@pytest.mark.slow
def test_arms_with_no_events_are_kept_and_the_correction_is_stated():
    table = pd.DataFrame(
        {"trial": list("AABB"), "arm": list("ctct"), "control": [1, 0, 1, 0], "n": 30, "events": [0, 0, 5, 0]}
    )
    fit = bayes.Trials(table.assign(followup="1 year"), bootstrap=100).fit(seed=1)
    assert fit.table("four_equations")["continuity_correction"].all()
    rows = fit.compare()
    assert np.isfinite(rows["estimate"][rows["method"] != "mantel_haenszel"]).all()
    assert (rows["note"][rows["method"] == "mantel_haenszel"] == "not finite").all()  # no treated arm has an event
    assert fit.summary().loc["arm_rate_ratio_alone[B: t]", "median"] < 0.3


def test_nnt_intervals_pass_through_infinity():
    names = ["risk_difference[clear]", "risk_difference[unclear]", "risk_difference[harm]"]
    limits = {"median": [0.1, 0.1, -0.1], "lower": [0.05, -0.1, -0.2], "upper": [0.2, 0.25, 0.1]}
    rows = number_needed_to_treat(pd.DataFrame(limits, index=names))
    expected = [[10, 5, 20], [10, 4, np.nan], [-10, np.nan, -5]]
    np.testing.assert_allclose(rows[["median", "lower", "upper"]], expected)


def test_a_shared_control_counts_once():
    # Three arms of variance 1: the mean of the treated two, less the control, has variance 1.5.
    found = gls.pool(np.array([0.2, 0.4]), np.array([[2.0, 1], [1, 2]]), "reml", Pooling.of(np.zeros(2)).correlation)
    assert (found.coefficients[0], found.errors[0] ** 2, found.tau2) == pytest.approx((0.3, 1.5, 0))


@pytest.mark.slow
def test_the_guided_form_has_the_density_of_the_plain_hierarchy():
    model = bayes.Trials(excluding(400, [20, 12, 30], 120))

    def natural(x):
        found = at(model, tau=0.7, log_rate_ratio_score=x[0], independent_effect_score=x[1:])
        return np.r_[found["draw"]["log_rate_ratio"], found["draw"]["independent_effect"]], found

    scores = np.array([0.4, -1.0, 0.6])
    (pooled, *effects), found = natural(scores)
    jacobian = np.linalg.det([natural(scores + step)[0] - natural(scores)[0] for step in np.eye(3)])
    plain = stats.norm.logpdf(pooled) + stats.norm.logpdf(effects, pooled, found["draw"]["tau"]).sum()
    guided = found["prior"]["log_rate_ratio_score"] + found["prior"]["independent_effect_score"].sum()
    assert guided == pytest.approx(plain + np.log(jacobian))


@pytest.mark.slow
def test_plain_counts_have_the_same_density_with_the_engine_and_without(monkeypatch):
    table = pd.DataFrame({"trial": ["A", "B"], "ai": [4, 30], "n1i": [50, 80], "ci": [9, 41], "n2i": [52, 75]})
    plain = bayes.Trials(table.assign(followup=["6 months", "2 years"]))
    assert "rules" not in plain.built.named_vars
    monkeypatch.setattr(EventLikelihood, "is_binomial", lambda *_: False)
    full = plain.variant()
    point = {"log_hazard_position": [-1.0, -0.5], "independent_effect_score": [0.3, -1.0], "tau": 0.5}
    ours, theirs = at(plain, **point), at(full, **point)
    assert "rules" in full.built.named_vars
    np.testing.assert_allclose(ours["likelihood"]["reported"], theirs["likelihood"]["reported"], rtol=1e-4)
    for name, density in ours["prior"].items():
        np.testing.assert_allclose(density, theirs["prior"][name], atol=1e-4)


@pytest.mark.slow
def test_arms_in_which_everyone_has_the_event_do_not_diverge():
    sizes = [250, 90, 20, 50, 120]
    table = pd.DataFrame(
        {"trial": list("ABCDE"), "ai": [235, 70, 20, 47, 105], "n1i": sizes, "ci": sizes, "n2i": sizes}
    )
    fit = bayes.Trials(table).fit(seed=1, skip="all")
    assert fit.converged and not any("divergent" in each for each in fit.warnings)


@pytest.mark.slow
def test_weights_follow_the_fitted_events():
    """With a common effect and rare events, a trial's weight is its share of the events."""
    table = pd.DataFrame({"trial": list("abc"), "ai": [90, 30, 0], "ci": [90, 30, 0], "n1i": [9000, 3000, 10]})
    fit = bayes.Trials(table.assign(n2i=table["n1i"]), pooling="common").fit(seed=1, chains=2, skip="all")
    assert list(fit.table("shares")["weight"]) == pytest.approx([0.75, 0.25, 0], abs=0.006)
    assert fit.table("shares")["weight"][2] < 0.002  # half an event in each arm would give it 0.004


@pytest.mark.slow
def test_a_trial_whose_equations_have_no_root_keeps_its_weight():
    """King's counts are like Huey's, so its weight must be too, though its baseline rate contradicts them."""
    fit = bayes.Trials(bayes.examples()["self_harm"] / "trials.csv").fit(seed=1, chains=2, skip="all")
    weights = fit.table("shares").set_index("comparison")["weight"]
    assert 0.4 < weights.filter(like="King").item() / weights.filter(like="Huey").item() < 1
