"""Means and given estimates, against metafor 3.8.1 on the asthma trials of Gibson et al. (2002), and by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, places, problems
from scipy import stats

import bayes

ASTHMA = pd.read_csv(bayes.examples()["asthma_review"] / "trials.csv").dropna(subset="m1i").dropna(axis=1)
HAZARDS = pd.DataFrame(
    {"trial": [*"ABC"], "hr": [0.8, 0.5, 1.0], "lower": [0.64, 0.25, 0.8], "upper": [1.0, 1.0, 1.25]}
)
QUICK = {"seed": 1, "skip": "all"}


def rows(model):
    return pd.DataFrame(model.frequentist(None)).set_index(["name", "method"])


@pytest.mark.parametrize(
    ("measure", "metafor"),
    [
        ("mean_difference", (-2.4570270, 1.0640329, 9.6792140)),
        ("standardized_mean_difference", (-0.1942085, 0.0760567, 0.0374388)),
    ],
)
def test_reml_matches_metafor(measure, metafor):
    found = rows(bayes.Effects(ASTHMA, measure=measure))
    figures = *found.loc[(measure, "reml"), ["estimate", "se"]], found.loc[("tau", "reml"), "estimate"] ** 2
    assert figures == pytest.approx(metafor, abs=1e-4)


def test_the_posterior_is_that_found_on_a_grid():
    model = bayes.Effects(ASTHMA, measure="SMD", **QUICK)
    (y, covariance), mean, tau = model.data.sizes, *np.meshgrid(np.linspace(-1, 1, 401), np.linspace(0, 1.5, 301))
    spread = np.sqrt(np.diag(covariance) + tau[..., None] ** 2)
    density = stats.norm.pdf(y, mean[..., None], spread).prod(axis=2) * stats.norm.pdf(mean, 0, 2) * stats.norm.pdf(tau)
    found = model.fit().summary().loc[["standardized_mean_difference", "tau"], "mean"]
    assert list(found) == pytest.approx([np.average(each, weights=density) for each in (mean, tau)], abs=0.008)


def test_another_unit_swapped_arms_and_reversed_rows_change_nothing_else():
    swap = {"m1i": "m2i", "m2i": "m1i", "sd1i": "sd2i", "sd2i": "sd1i", "n1i": "n2i", "n2i": "n1i"}
    other = ASTHMA.assign(**{name: 1000 * ASTHMA[name] for name in list(swap)[:4]}).rename(columns=swap)[::-1]
    one, two = bayes.Effects(ASTHMA, **QUICK).fit(), bayes.Effects(other, events_are="good", **QUICK).fit()
    first, second = (each.summary().loc["mean_difference"] for each in (one, two))
    assert abs(first["mean"] + second["mean"] / 1000) < 0.1 * first["sd"]
    assert second["sd"] / 1000 == pytest.approx(first["sd"], rel=0.08)
    assert two.summary().loc["probability_of_benefit", "mean"] > 0.9 and "higher with treatment" in two.finding()
    assert "scales or units may not be the same" in one.doubts[0]


def test_final_scores_are_for_effects():
    assert "`effects`" in problems(bayes.Scores, DATA / "cases" / "final_scores.csv")[0].remedy
    fit = bayes.Effects(DATA / "cases" / "final_scores.csv").fit(seed=1)
    assert list(fit.effect_sizes()["yi"]) == pytest.approx([-1.6, -3.9])
    assert fit.summary().loc["arm_mean_difference_alone[Birch: treated]", "mean"] == pytest.approx(-3.9, abs=0.1)


def test_a_shared_control_counts_once():
    split = pd.DataFrame(
        {"trial": "A", "arm": ["x", "y", "usual care"], "n": [20, 20, 30], "mean": [-5, -5, -2], "sd": 4}
    )
    wide = pd.DataFrame(
        {"trial": "A", "arm": ["x", "y"], "n1i": 20, "m1i": -5, "sd1i": 4, "n2i": 30, "m2i": -2, "sd2i": 4}
    )
    for table in (split, wide):
        found = rows(bayes.Effects(table)).loc["mean_difference", "fixed"]
        assert (found["estimate"], found["se"]) == pytest.approx((-3, 4 * np.sqrt(1 / 40 + 1 / 30)))
    assert "appears twice" in problems(bayes.Effects, wide.assign(n2i=[30, 31]))[0].message


def test_a_ratio_is_the_same_however_it_is_given():
    logs, errors = np.log(HAZARDS["hr"]), np.log([1.25, 2, 1.25]) / 1.959964
    tables = [
        (HAZARDS, None),
        (HAZARDS.rename(columns={"hr": "estimate"}), "HR"),
        (HAZARDS[["trial", "hr"]].assign(se=errors), None),
        (HAZARDS[["trial"]].assign(yi=logs, vi=errors**2), "hazard_ratio"),
        (HAZARDS[["trial"]].assign(estimate=logs, se=errors), "log hazard ratio"),
        (pd.DataFrame({"studlab": [*"ABC"], "TE": logs, "seTE": errors, "measure": "Hazard Ratio"}), None),
    ]
    for table, measure in tables:
        found = rows(bayes.Effects(table, measure=measure)).loc["log_hazard_ratio", "fixed"]
        assert found["estimate"] == pytest.approx(np.average(logs, weights=errors**-2), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"se": [0.1, 0, 0.1]}, (2, "se")),
        ({"hr": [0.8, 0.5, 1.3]}, (3, "hr")),
        ({"upper": [0.5, 1, 1.25]}, (1, "upper")),
        ({"lower": [0.64, None, 0.8]}, (2, "hr")),
        ({"measure": ["HR", "HR", "OR"]}, (3, "measure")),
    ],
)
def test_bad_estimates_are_refused_by_row(change, place):
    assert places(problems(bayes.Effects, HAZARDS.assign(**change))) == {place}


def test_ratios_given_as_differences_are_refused_or_doubted():
    unnamed = HAZARDS.rename(columns={"hr": "estimate"})
    assert "appear to be ratios" in problems(bayes.Effects, unnamed)[0].message
    assert bayes.Effects(unnamed, measure="difference").notes[-1].endswith("ratios, set `measure`.")


def test_turners_prior_is_for_tau_squared_on_log_odds_ratios():
    kinds = {"turner_outcome": "all-cause mortality", "turner_comparison": "pharmacological vs. placebo"}
    odds = HAZARDS.rename(columns={"hr": "or"})
    prior = bayes.Effects(odds, **kinds).used_priors()["tau"]
    assert (prior.mean, prior.sd) == pytest.approx((-3.95 / 2, 1.34 / 2))
    scores = bayes.Effects(ASTHMA, measure="smd", turner_outcome="any").used_priors()["tau"]
    assert np.exp(scores.mean) == pytest.approx(np.exp(-2.56) ** 0.5 / 1.8138, rel=1e-4)
    one = bayes.Effects(odds[:1], turner_outcome="any", priors={"effect": {"sd": 50}}, **QUICK).fit()
    assert np.quantile(one.draws("tau") ** 2, [0.16, 0.5]) == pytest.approx(np.exp([-2.56 - 1.74, -2.56]), rel=0.2)
    assert "does not match exactly one" in problems(bayes.Effects, odds, turner_outcome="outcomes")[0].message
