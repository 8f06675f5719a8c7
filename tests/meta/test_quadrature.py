"""Quadrature against independent integrals, against the PyMC model, and on awkward tables. The tables are made up."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import at, codes, problems, python
from scipy import stats
from scipy.special import expit, logsumexp

import bayes
from bayes.meta.exact import engine

FIGURES = ["mean", "sd", "lower", "upper"]
MEASURES = ["rate_ratio", "risk_ratio", "odds_ratio"]
QUICK = {"seed": 1, "skip": "all", "progress": False}


def counts(ai, n1i, ci, n2i, **more):
    table = pd.DataFrame({"ai": ai, "n1i": n1i, "ci": ci, "n2i": n2i, **more})
    return table.assign(trial=[f"T{i}" for i in table.index])


def swapped(table):
    return table.rename(columns={"ai": "ci", "ci": "ai", "n1i": "n2i", "n2i": "n1i"})


MIXED = counts([0, 4, 30, 61, 9], [20, 50, 80, 70, 200], [3, 9, 41, 66, 4], [22, 52, 75, 70, 100])
MIXED["year"], MIXED["dose"] = [2001, 1998, 2001, 2010, 2004], [1, 2, 4, 8, 3]
GIVEN = pd.DataFrame({"trial": [*"ABCDE"], "smd": [-0.9, -0.2, 0.1, -0.5, -0.3], "se": [0.4, 0.1, 0.2, 0.3, 0.15]})
ARMS = pd.DataFrame(
    {
        "trial": [*"AAABBCCDD"],
        "arm": ["c", "low", "high", *["c", "t"] * 3],
        "control": [1, 0, 0, 1, 0, 1, 0, 1, 0],
        "n": [30, 25, 40, 50, 50, 20, 22, 60, 64],
        "mean": [10, 8, 6, 12, 11, 9, 4, 11, 10.5],
        "sd": [5, 4, 6, 5, 5, 4, 5, 6, 6],
        "dose": [0, 1, 4, 0, 2, 0, 5, 0, 1],
    }
)


def moments(values, weights):
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


def test_normal_estimates_match_a_plain_sum_over_the_effect_and_tau():
    effect, tau = np.linspace(-3, 3, 1201)[:, None], np.arange(0.002, 6, 0.004)
    each = (stats.norm.logpdf(y, effect, np.hypot(se, tau)) for y, se in zip(GIVEN["smd"], GIVEN["se"], strict=True))
    weights = np.exp(sum(each) + stats.norm.logpdf(effect, 0, 2) + stats.halfnorm.logpdf(tau))
    summary = bayes.Effects(GIVEN).fit(**QUICK).summary()
    for name, values, margin in (("standardized_mean_difference", effect[:, 0], 1), ("tau", tau, 0)):
        own = weights.sum(axis=margin) / weights.sum()
        expected = [*moments(values, own), *np.interp([0.025, 0.975], own.cumsum() - own / 2, values)]
        assert list(summary.loc[name, FIGURES]) == pytest.approx(expected, abs=0.015 * expected[1])


@pytest.mark.parametrize("measure", MEASURES)
def test_one_trial_matches_a_plain_sum_over_its_two_risks(measure):
    """The sum is over the arms' log odds, and takes the prior there by a numerical Jacobian."""
    model = bayes.Trials(counts([2], [30], [14], [60]), measure=measure, pooling="common")
    treated, control = np.meshgrid(*[np.linspace(-9, 2, 700)] * 2, indexing="ij")

    def effect_and_level(treated, control):
        risks = expit(np.array([treated, control]))
        sizes = -np.log1p(-risks) if measure == "rate_ratio" else risks / (1 - risks)
        pooled = risks if measure == "risk_ratio" else sizes
        return np.log([pooled[0] / pooled[1], sizes[0] / 3 + 2 * sizes[1] / 3])

    effect, level = here = effect_and_level(treated, control)
    (a, c), (b, d) = effect_and_level(treated + 1e-6, control) - here, effect_and_level(treated, control + 1e-6) - here
    prior = stats.norm.pdf(effect, 0, model.used_priors()[model.effect].sd) * stats.norm.pdf(level, -2.3, np.sqrt(20))
    weights = (
        prior * abs(a * d - b * c) * stats.binom.pmf(2, 30, expit(treated)) * stats.binom.pmf(14, 60, expit(control))
    )
    summary = model.fit(**QUICK).summary()
    assert list(summary.loc[model.effect, ["mean", "sd"]]) == pytest.approx(moments(effect, weights), abs=0.004)
    risk = summary.loc["arm_risk_control[T0: treated]", ["mean", "sd"]]
    assert list(risk) == pytest.approx(moments(expit(control), weights), abs=0.003)


def test_two_trials_match_importance_sampling_from_the_prior():
    rng, size = np.random.default_rng(0), 2_000_000
    effect, tau, centre = rng.normal(0, 1, size), np.abs(rng.normal(0, 0.5, size)), rng.normal(-2.3, 4, size)
    log_weights = 0
    for a, c, years in ((0, 3, 1), (4, 6, 2)):
        ratio = np.exp(rng.normal(effect, tau))
        control = np.exp(rng.normal(centre, 2)) * years * 2 / (1 + ratio)
        for events, hazard in ((a, control * ratio), (c, control)):
            log_weights = log_weights + events * np.log(-np.expm1(-hazard)) - (10 - events) * hazard
    weights = np.exp(log_weights - logsumexp(log_weights))
    fit = bayes.Trials(counts([0, 4], 10, [3, 6], 10, followup=["1 year", "2 years"])).fit(**QUICK)
    for name, values, room in (
        ("log_rate_ratio", effect, 0.02),
        ("tau", tau, 0.01),
        ("log_typical_hazard", centre, 0.08),
    ):
        found = fit.flat_draws(name)
        assert (found.mean(), found.std()) == pytest.approx(moments(values, weights), abs=room), name


@pytest.mark.parametrize("measure", MEASURES)
def test_swapping_the_arms_inverts_the_effect_and_the_order_of_rows_changes_nothing(measure):
    tables = MIXED, swapped(MIXED), MIXED[::-1]
    one, other, backwards = (bayes.Trials(each, measure=measure).fit(**QUICK).summary() for each in tables)
    name = f"log_{measure}"
    assert list(-other.loc[name, ["mean", "upper", "lower"]]) == pytest.approx(
        list(one.loc[name, ["mean", "lower", "upper"]]), abs=1e-3
    )
    for each in (other, backwards):
        assert list(each.loc["tau", FIGURES]) == pytest.approx(list(one.loc["tau", FIGURES]), abs=1e-3)


def test_a_design_effect_divides_the_counts():
    table = counts([8, 20, 12], 200, [16, 28, 10], 200)
    clustered = bayes.Trials(table.assign(design_effect=2)).fit(**QUICK)
    halved = bayes.Trials(counts([4, 10, 6], 100, [8, 14, 5], 100)).fit(**QUICK)
    rows = ["log_rate_ratio", "tau"]
    np.testing.assert_allclose(clustered.summary().loc[rows, FIGURES], halved.summary().loc[rows, FIGURES], atol=1e-6)


AWKWARD = {
    "no events": counts([0] * 6, 50, 0, 50),
    "all events": counts([30] * 4, 30, 30, 30),
    "one trial": counts([5], 50, 5, 50),
    "one huge trial": counts([200_000, 1, 2], [2_000_000, 20, 15], [200_000, 2, 1], [2_000_000, 20, 15]),
}


@pytest.mark.slow
@pytest.mark.parametrize("priors", ["default", "vague"])
@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("table", AWKWARD.values(), ids=AWKWARD)
def test_an_awkward_table_with_equal_arms_shows_no_effect(table, measure, priors, tmp_path):
    fit = bayes.Trials(table, measure=measure, priors=priors, sampler="exact").fit(seed=1)
    assert fit.converged and set(fit.results()["stages"].values()) == {"done"}
    effect = fit.summary().loc[f"log_{measure}"]
    assert abs(effect["mean"]) < 0.06 * effect["sd"]
    if not table["ai"].any():
        assert effect["sd"] == pytest.approx(fit.model.used_priors()[f"log_{measure}"].sd, rel=0.01)


def test_leaving_out_trials_and_adding_them_by_year_are_the_fits_of_those_trials():
    for kind, table in ((bayes.Effects, GIVEN.assign(year=MIXED["year"])), (bayes.Trials, MIXED)):
        fit = kind(table).fit(**QUICK).run("influence", "cumulative")
        by_year, without = fit.table("cumulative").set_index("year"), fit.table("influence")
        assert dict(by_year["trials"]) == {1998: 1, 2001: 3, 2004: 4, 2010: 5}
        for row, kept in ((by_year.loc[2001], table["year"] <= 2001), (without.iloc[3], table.index != 3)):
            own = kind(table[kept]).fit(**QUICK).summary().loc[fit.model.effect]
            limits = ["median", "lower", "upper"]
            assert list(row[limits]) == pytest.approx(list(own[limits]), abs=0.05 * own["sd"])


def test_years_come_from_names_and_a_trial_without_one_is_named():
    fit = bayes.Effects(GIVEN.assign(trial=["Ash 1999a", "Ash 1999b", "ISIS-4", "Oak 2005", "NCT01999000"])).fit(seed=1)
    assert list(fit.table("cumulative")["trials"]) == [2, 3] and "year_missing" in codes(fit)
    assert "cumulative" not in bayes.Effects(GIVEN).fit(**QUICK).results()["stages"]


def test_other_priors_are_always_shown_and_are_the_fits_under_those_priors():
    rows = pd.DataFrame(bayes.Trials(MIXED).fit(seed=1).results()["sensitivity"]).set_index(["setting", "name"])
    for name in ("sceptical", "vague"):
        own = bayes.Trials(MIXED, priors=name).fit(**QUICK).summary().loc["log_rate_ratio"]
        assert list(rows.loc[(f"priors={name}", "log_rate_ratio"), FIGURES]) == pytest.approx(
            list(own[FIGURES]), abs=0.02 * own["sd"]
        )


def test_the_settings_choose_the_method():
    assert bayes.Trials(MIXED).quadrature and bayes.Trials(MIXED, sampler="exact", tune=500).quadrature
    for settings in ({"tune": 500}, {"target_accept": 0.9}, {"sampler": "fast"}, {"sampler": "public"}, {"r_hyp": 0.3}):
        assert bayes.Trials(MIXED, **settings).quadrature is None, settings
    assert "`r_hyp` above 0" in problems(bayes.Trials(MIXED, r_hyp=0.3).fit, sampler="exact")[0].message
    rates = bayes.Rates(pd.DataFrame({"events": [10], "person_years": 100}))
    assert "only the sampler" in problems(rates.fit, sampler="exact")[0].message


@pytest.mark.slow
def test_an_edited_model_is_sampled_and_one_that_was_only_looked_at_is_not():
    model = bayes.Effects(GIVEN)
    with model.pymc:
        assert model.fit(**QUICK).results()["diagnostics"]["method"] == "quadrature"
        pm.set_data({"tau_prior_sd": 0.01})
    assert "edited" in problems(model.fit, sampler="exact")[0].message
    fit = model.fit(**QUICK)
    assert fit.results()["diagnostics"]["method"] == "nuts" and fit.summary().loc["tau", "upper"] < 0.03


@pytest.mark.slow
def test_a_grid_that_fails_its_check_gives_way_to_the_sampler(monkeypatch):
    right = bayes.Trials(MIXED).fit(**QUICK).summary().loc["log_rate_ratio"]
    monkeypatch.setattr(engine, "FINENESS", (0.45, 0.5))
    fit = bayes.Trials(MIXED).fit(**QUICK)
    assert fit.converged and fit.results()["diagnostics"]["method"] == "nuts" and "quadrature_not_used" in codes(fit)
    assert fit.summary().loc["log_rate_ratio", "mean"] == pytest.approx(right["mean"], abs=0.1 * right["sd"])
    insisted = bayes.Trials(MIXED, sampler="exact").fit(**QUICK)
    assert not insisted.converged and "finer grid" in insisted.doubts[0]


MODELS = {
    "means": (bayes.Effects, ARMS, {"formula": "dose"}),
    "rates": (bayes.Trials, MIXED.assign(followup=["1 year", "2 years", "6 months", "1 year", "3 years"]), {}),
    "odds": (bayes.Trials, MIXED, {"measure": "odds_ratio", "formula": "dose"}),
    "risks": (bayes.Trials, MIXED.assign(design_effect=[1, 1, 2.5, 1, 1]), {"measure": "risk_ratio"}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "table", "settings"), MODELS.values(), ids=MODELS)
def test_quadrature_and_the_sampler_give_the_same_posterior(kind, table, settings):
    model = kind(table, **settings)
    exact, sampled = (model.fit(**QUICK, draws=4000, sampler=each) for each in ("exact", "fast"))
    assert list(exact.summary().index) == list(sampled.summary().index)
    for group in ("posterior", "log_likelihood", "log_prior"):
        ours, theirs = exact.idata[group].to_dataset(), sampled.idata[group].to_dataset()
        assert {name: each.dims for name, each in ours.items()} == {name: each.dims for name, each in theirs.items()}
        for name in ours:
            one, other = (each[name].to_numpy().reshape(16_000, -1).astype(float) for each in (ours, theirs))
            varies = other.std(axis=0) > 1e-9
            # Chance alone passes 0.036 once in 10,000 times, if the sampler's draws are worth 5,000 independent ones.
            assert (stats.ks_2samp(one[:, varies], other[:, varies], method="asymp").statistic < 0.036).all(), name
            np.testing.assert_allclose(one[0, ~varies], other[0, ~varies], atol=1e-6, err_msg=name)

    # At one draw's free variables, the PyMC model gives that draw's other variables and its likelihood.
    draw = {name: values[0] for name, values in exact.arrays().items()}
    free = {each.name: draw[each.name] for each in model.built.free_RVs if each.name in draw}
    free["tau"] = np.log(np.expm1(5 * draw["tau"] / model.used_priors()["tau"].sd))
    found = at(model, **free)
    for name in found["draw"].keys() & draw.keys():
        np.testing.assert_allclose(found["draw"][name], draw[name], rtol=1e-4, atol=1e-5, err_msg=name)
    np.testing.assert_allclose(
        found["likelihood"]["reported"], exact.arrays("log_likelihood")["reported"][0], rtol=1e-4
    )


@pytest.mark.slow
def test_the_draws_are_independent_to_arviz_and_survive_saving(tmp_path):
    fit = bayes.Trials(MIXED).fit(seed=1)
    summary = az.summary(fit.idata, var_names=["log_rate_ratio", "tau", "log_hazard"], round_to="none")
    assert summary["ess_bulk"].min() > 3000 and summary["r_hat"].max() < 1.005
    again = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert again.idata.equals(fit.idata) and again.results() == fit.results()
    assert "numerical integration (quadrature)" in again.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_whole_analysis_by_quadrature_imports_no_compiler(tmp_path):
    MIXED.to_csv(tmp_path / "trials.csv", index=False)
    code = """import sys, bayes
bayes.Trials(sys.argv[1]).fit().write(sys.argv[2], "report")
print(*sorted({"pymc", "pytensor", "numba", "nutpie", "arviz", "docx", "openpyxl"} & set(sys.modules)), "are loaded")"""
    assert python(code, tmp_path / "trials.csv", tmp_path / "out").strip() == "are loaded"
