"""The selection model. Its maximum-likelihood answers are those of selmodel in metafor 3.8.1, unless a test says so."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, problems, python
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bayes
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.selection import importance
from bayes.meta.selection.data import Studies
from bayes.meta.selection.posterior import Density

NAME = "standardized_mean_difference_selection"
THREE = (0.025, 0.1, 0.5)
MADE_UP = pd.DataFrame(
    {
        "study": [f"S{number}" for number in range(20)],
        "yi": np.array([62, 48, 71, 15, 55, -8, 33, 90, 27, 5, 44, 38, 105, 21, -25, 58, 12, 80, 30, 2]) / 100,
        "vi": (np.array([28, 22, 33, 10, 26, 12, 15, 41, 18, 20, 21, 25, 30, 9, 24, 14, 16, 37, 29, 8]) / 100) ** 2,
        "dose": [1, 2, 3, 4] * 5,
    }
)


def fitted(table, **settings):
    model = bayes.Effects(table, **{"measure": "smd", "events_are": "good"} | settings)
    return model.fit(seed=1, skip="all").run("selection")


def by_likelihood(fit):
    return fit.compare().query("method == 'selection'").iloc[0]


def magnesium():
    """The log odds ratios of Egger, Davey Smith and Altman (2001), with a half added where a cell is empty."""
    table = pd.read_csv(DATA / "magnesium.csv")
    cells = np.array([table["ai"], table["n1i"] - table["ai"], table["ci"], table["n2i"] - table["ci"]], float)
    cells += 0.5 * (cells == 0).any(axis=0)
    return pd.DataFrame({"study": table["study"], "yi": [1, -1, -1, 1] @ np.log(cells), "vi": (1 / cells).sum(axis=0)})


@pytest.mark.parametrize(
    ("settings", "expected", "weight", "chi2"),
    [
        ({}, (0.05183, 0.04796), 0.04031, 10.266),
        ({"pooling": "common"}, (0.05183, 0.04796), 0.04031, 19.758),
        ({"formula": "dose"}, (0.05593, 0.05031), 0.04189, 10.071),
    ],
)
def test_maximum_likelihood_agrees_with_metafor(settings, expected, weight, chi2):
    fit = fitted(MADE_UP, **settings)
    assert tuple(by_likelihood(fit)[["estimate", "se"]]) == pytest.approx(expected, abs=1e-4)
    assert list(fit.table("selection")["estimate"]) == pytest.approx([1, weight], abs=1e-4)
    assert fit.table("selection_test")["chi2"][0] == pytest.approx(chi2, abs=2e-3)


@pytest.mark.parametrize(
    ("steps", "expected", "tau"), [(0.025, (-0.6206, 0.2613), 0.540), ((*THREE, 1), (-0.6791, 0.2821), 0.512)]
)
def test_the_bcg_trials_agree_with_metafor(steps, expected, tau):
    counts = bayes.Trials(bayes.examples()["bcg"] / "trials.csv").data
    (a, n1), (c, n0) = (
        counts.arms[["events", "n"]].to_numpy(float)[rows].T for rows in (counts.treated, counts.control)
    )
    table = pd.DataFrame({"study": range(13), "yi": np.log(a / n1 * n0 / c), "vi": 1 / a - 1 / n1 + 1 / c - 1 / n0})
    fit = fitted(table, measure="log_risk_ratio", events_are="bad", selection_steps=steps, priors="vague")
    rows, summary = fit.compare().set_index("name"), fit.summary()["median"]
    assert tuple(rows.loc["log_risk_ratio_selection", ["estimate", "se"]]) == pytest.approx(expected, abs=1e-4)
    assert rows.loc["tau_selection", "estimate"] == pytest.approx(tau, abs=1e-3)
    assert summary["log_risk_ratio_selection"] == pytest.approx(expected[0], abs=expected[1] / 2)
    assert summary["risk_ratio_selection"] == pytest.approx(np.exp(summary["log_risk_ratio_selection"]))


def test_the_higher_of_two_maxima_is_found_and_the_other_is_named():
    """From its usual start selmodel stops at -0.3828. From a start near 0 it finds this, which is higher."""
    row = by_likelihood(fitted(magnesium(), measure="log_odds_ratio", events_are="bad"))
    assert (row["estimate"], row["se"]) == pytest.approx((0.03766, 0.02758), abs=1e-4)
    assert "second maximum" in row["note"]


@pytest.mark.parametrize(
    "table",
    [MADE_UP, magnesium().eval("yi = -yi"), MADE_UP.eval("yi = 2.2 * vi ** 0.5"), MADE_UP.eval("yi = yi / 2 - 0.1")],
    ids=["selected", "two modes", "all significant", "none significant"],
)
def test_the_posterior_is_that_of_a_plain_grid(table):
    effects = np.linspace(-2, 2.5, 451)
    mean, tau, log_weight = effects[:, None, None], np.geomspace(1e-4, 4, 40)[:, None], np.linspace(-12, 9, 36)
    logs = (
        stats.norm.logpdf(mean, 0, 2) + stats.halfnorm.logpdf(tau) + np.log(tau) + stats.norm.logpdf(log_weight, 0, 2)
    )
    for estimate, variance in zip(table["yi"], table["vi"], strict=True):
        own, cut = stats.norm(mean, np.sqrt(variance + tau**2)), 1.959964 * variance**0.5
        logs += (
            own.logpdf(estimate)
            + log_weight * (estimate < cut)
            - np.log(own.sf(cut) + np.exp(log_weight) * own.cdf(cut))
        )
    mass = np.exp(logs - logs.max()).sum(axis=(1, 2))
    limits = np.interp([0.025, 0.5, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), effects)
    draws = fitted(table).draws(NAME)
    assert [np.mean(draws < limit) for limit in limits] == pytest.approx([0.025, 0.5, 0.975], abs=0.015)
    assert np.mean((draws < limits[0]) | (draws > limits[2])) == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize(
    "settings",
    [{"events_are": "bad", "formula": "factor(dose)", "selection_steps": THREE}, {"pooling": "common"}],
    ids=["random", "common"],
)
def test_the_density_is_that_of_the_pymc_model(settings):
    fit, rng = fitted(MADE_UP, **settings), np.random.default_rng(0)
    model, graph = fit.model, remove_value_transforms(fit.selection_model())
    density = Density(Studies.of(model), Hierarchy.of(model.pooling, model.all_priors, model.effect))
    points = rng.normal(0, 0.7, (6, len(density.modes()[0])))
    at, logp, theirs = density.parameters(points), graph.compile_logp(jacobian=False, mode="FAST_COMPILE"), []
    for coefficients, log_step, tau in zip(at["coefficients"], at["log_step"], at["tau"], strict=True):
        values = {model.effect: coefficients[0], "log_step": log_step}
        if model.pooling.random:
            values |= {"moderator": coefficients[1:], "tau": tau}
        theirs.append(logp(values) + (np.log(tau) if model.pooling.random else 0))  # ours is a density of log(tau)
    assert np.ptp(density(points) - theirs) < 1e-8


def test_importance_sampling_owns_up_to_a_density_that_it_cannot_follow():
    def needles(points):
        return 1e7 * np.cos(50 * points).sum(axis=1) - (points**2).sum(axis=1)

    found = importance.sample(needles, [(np.zeros(4), np.eye(4))], [0], 4000, np.random.default_rng(0))
    assert found.ess < 400


@pytest.mark.parametrize(
    ("table", "settings", "factor"),
    [
        (MADE_UP.eval("yi = -yi"), {"events_are": "bad"}, -1),
        (MADE_UP.assign(yi=1000 * MADE_UP["yi"], vi=1e6 * MADE_UP["vi"]), {}, 1000),
        (MADE_UP[::-1], {}, 1),
    ],
    ids=["sign", "unit", "order"],
)
def test_the_answer_does_not_depend_on_how_the_table_is_written(table, settings, factor):
    first, second = fitted(MADE_UP, measure="md"), fitted(table, measure="md", **settings)
    assert by_likelihood(second)["estimate"] / factor == pytest.approx(by_likelihood(first)["estimate"], abs=1e-6)
    assert by_likelihood(second)["se"] / abs(factor) == pytest.approx(by_likelihood(first)["se"], abs=1e-5)
    one, other = first.draws("mean_difference_selection"), second.draws("mean_difference_selection") / factor
    assert stats.ks_2samp(one.ravel(), other.ravel(), method="asymp").statistic < 0.04


def test_a_study_with_two_treated_arms_counts_once():
    """Two equal arms of 30 against one control are one arm of 60."""
    rows = [
        (f"S{i}", arm, arm == "c", 60, mean * (arm == "t"), 1.0) for i, mean in enumerate(MADE_UP["yi"]) for arm in "ct"
    ]
    whole = pd.DataFrame(rows, columns=["trial", "arm", "control", "n", "mean", "sd"])
    split = pd.concat([whole.drop(index=1), whole.loc[[1, 1]].assign(n=30, arm=["t", "u"])], ignore_index=True)
    one, other = (fitted(table, measure="md") for table in (whole, split))
    assert other.table("selection")["studies"].sum() == 20
    assert by_likelihood(other)["estimate"] == pytest.approx(by_likelihood(one)["estimate"], abs=1e-6)


def test_an_empty_interval_has_the_weight_0():
    """selmodel refuses this table. The answer is from R's nlminb, on the likelihood without that interval."""
    fit = fitted(MADE_UP.query("yi > 0"), selection_steps=(0.025, 0.5))
    assert by_likelihood(fit)["estimate"] == pytest.approx(0.02902, abs=1e-4)
    assert list(fit.table("selection")["estimate"]) == pytest.approx([1, np.exp(-3.0363), 0], abs=1e-4)
    assert "boundary" in by_likelihood(fit)["note"] and "selection_interval_empty" in codes(fit)
    assert not fit.has_table("selection_test")


def test_studies_that_all_lie_in_one_interval_have_no_maximum_likelihood_estimate(tmp_path):
    fit = fitted(MADE_UP.eval("yi = yi + 2"))
    assert np.isnan(by_likelihood(fit)["estimate"]) and "selection_interval_empty" in codes(fit)
    assert "selection_changes_conclusion" not in codes(fit)
    assert "one interval" in fit.report(tmp_path / "report.html").read_text()


def test_only_clear_selection_that_changes_the_conclusion_is_a_doubt():
    assert "selection_changes_conclusion" in [each.code for each in fitted(MADE_UP).remarks if each.is_doubt]
    even = MADE_UP.assign(yi=0.3 + np.sqrt(MADE_UP["vi"]) * stats.norm.ppf((np.arange(20) * 7 % 20 + 0.5) / 20))
    assert not [code for code in codes(fitted(even)) if code.startswith("selection")]


def test_it_needs_ten_studies():
    assert NAME in fitted(MADE_UP[:10]).summary().index
    fit = bayes.Effects(MADE_UP[:9], measure="smd").fit(seed=1)
    assert "selection" not in fit.record["stages"]
    assert "ten studies" in str(problems(fit.selection_model)[0])


@pytest.mark.parametrize("steps", [0, 1, 2.5, [], np.linspace(0.01, 0.9, 11)])
def test_bad_steps_are_refused(steps):
    assert "selection_steps" in str(problems(bayes.Effects, MADE_UP, measure="smd", selection_steps=steps)[0])


def test_a_saved_fit_can_run_it_later_and_report_it(tmp_path):
    model = bayes.Effects(MADE_UP, measure="smd", events_are="good", selection_steps=THREE)
    later = bayes.load(model.fit(seed=1, skip="selection").save(tmp_path / "fit.nc")).run("selection")
    again = bayes.load(later.save(tmp_path / "again.nc"))
    assert np.array_equal(again.draws(NAME), fitted(MADE_UP, selection_steps=THREE).draws(NAME))
    assert again.draws("selection_weight[0.5 to 1]").shape == (4, 1000)
    assert "selection" in again.figures()


def test_a_run_imports_no_pymc(tmp_path):
    MADE_UP.to_csv(path := tmp_path / "table.csv", index=False)
    code = (
        "import sys, bayes; fit = bayes.Effects(sys.argv[1], measure='smd').fit();"
        "print(fit.record['stages']['selection'], 'pymc' in sys.modules, 'scipy.optimize' in sys.modules)"
    )
    assert python(code, path).split() == ["done", "False", "False"]
