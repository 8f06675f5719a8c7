"""Bayes factors, and the priors that the literature uses for them."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, problems
from scipy import stats
from scipy.special import expit

import bayes
from bayes.inference.priors import load_priors
from bayes.meta.sides.bayes_factors import section

SMD = "standardized_mean_difference"
ONLY = {"seed": 1, "skip": "all", "progress": False}
# Poulsen et al. (2006), with the priors and the answers of Bartoš et al. (2021).
POULSEN = pd.DataFrame(
    {
        "trial": [*"ABCDE"],
        "d": [0.907305049, 0.720758933, 1.330582868, 1.768887216, 1.328682827],
        "se": [0.272045625, 0.197776948, 0.272164784, 0.265648334, 0.358261657],
    }
)
PUBLISHED = {
    "effect": {"distribution": "student-t", "df": 5, "scale": 0.51},
    "tau": {"distribution": "inverse-gamma", "shape": 1.79, "scale": 0.28},
}
# These figures are made up.
WEAK = pd.DataFrame({"trial": [*"ABCDE"], "smd": [-0.5, -0.2, 0.1, -0.4, 0.0], "se": [0.3, 0.1, 0.2, 0.3, 0.15]})


def factors(model):
    fit = model.fit(**ONLY).run("bayes_factors")
    return fit, list(fit.table("bayes_factors")["bayes_factor"])


def from_evidence(evidence):
    return [evidence[1].sum() / evidence[0].sum(), evidence[:, 1].sum() / evidence[:, 0].sum()]


def test_the_published_bayes_factors_are_matched_and_the_priors_are_saved(tmp_path):
    fit, found = factors(bayes.Effects(POULSEN, priors=PUBLISHED))
    assert found == pytest.approx([218.526, 3.524], abs=0.002)
    assert fit.summary().loc["bayes_factor_effect", "mean"] == found[0] and "Bayes" not in fit.sentence()
    saved = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert saved.model.used_priors() == fit.model.used_priors()
    text = saved.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "strong evidence for an effect" in text and "inverse-gamma (shape 1.79, scale 0.28)" in text


def test_the_average_and_the_curve_match_plain_sums():
    effect, tau = np.linspace(-4, 4, 4001), np.r_[0, np.arange(0.002, 6, 0.004)]
    each = (
        stats.norm.pdf(y, effect[:, None], np.hypot(se, tau)) for y, se in zip(WEAK["smd"], WEAK["se"], strict=True)
    )
    likelihood = np.prod(list(each), axis=0)
    by_effect = np.c_[likelihood[:, 0], likelihood[:, 1:] @ stats.halfnorm.pdf(tau[1:]) * 0.004]
    fit, found = factors(bayes.Effects(WEAK, priors={"effect": {"sd": 0.2}}))
    weighted = by_effect * stats.norm.pdf(effect, 0, 0.2)[:, None] * 0.002
    evidence = np.array([by_effect[2000], weighted.sum(axis=0)])
    assert found == pytest.approx(from_evidence(evidence), rel=0.003)
    assert fit.summary().loc[f"{SMD}_averaged", "mean"] == pytest.approx(
        (effect @ weighted).sum() / evidence.sum(), abs=0.001
    )
    for width, log_factor in fit.table("bayes_factor_by_width").itertuples(index=False):
        expected = 0.002 * (stats.norm.pdf(effect, 0, width) @ by_effect).sum() / evidence[0].sum()
        assert np.exp(log_factor) == pytest.approx(expected, rel=0.01)


def test_counts_match_a_plain_average_over_the_prior():
    """Each trial's level is the log of its arms' mean odds. The levels are normal about a centre that they share."""
    table = pd.DataFrame({"trial": [*"ABC"], "ai": [3, 10, 0], "n1i": 40, "ci": [9, 12, 4], "n2i": 40})
    model = bayes.Trials(table, measure="odds_ratio")
    priors, effect, level = model.used_priors(), np.linspace(-8, 8, 641), np.linspace(-14, 6, 201)
    centre, tau = np.linspace(-14, 8, 89), np.arange(0.025, 3, 0.05)
    control = level - np.log((1 + np.exp(effect[:, None])) / 2)
    of_levels = stats.norm.pdf(level[:, None], centre, priors["trial_hazard"].sd)
    curves = [
        stats.binom.pmf(a, 40, expit(control + effect[:, None])) * stats.binom.pmf(c, 40, expit(control)) @ of_levels
        for a, c in zip(table["ai"], table["ci"], strict=True)
    ]
    of_centre = stats.norm.pdf(centre, priors["log_typical_hazard"].mean, priors["log_typical_hazard"].sd)

    def given(spread):
        kernel = stats.norm.pdf(effect[:, None], effect, spread) * 0.025 if spread else np.eye(len(effect))
        return np.prod([kernel @ each for each in curves], axis=0) @ of_centre

    varying = sum(given(each) * stats.halfnorm.pdf(each, scale=priors["tau"].sd) * 0.05 for each in tau)
    by_effect = np.c_[given(0), varying]
    evidence = np.array([by_effect[320], 0.025 * stats.norm.pdf(effect, 0, priors["log_odds_ratio"].sd) @ by_effect])
    assert factors(model)[1] == pytest.approx(from_evidence(evidence), rel=0.01)


def test_a_network_of_two_treatments_and_a_nested_table_have_their_own_marginal_likelihoods():
    pairs = WEAK.assign(treat1="Therapy", treat2="Placebo")
    assert factors(bayes.Network(pairs))[1] == pytest.approx(factors(bayes.Effects(WEAK))[1], rel=0.005)
    nested, same = WEAK.assign(trial=[*"AABBC"]), np.equal.outer(*[np.array([*"AABBC"])] * 2)
    sampling = np.outer(WEAK["se"], WEAK["se"]) * (0.6 * same + 0.4 * np.eye(5))
    sds = stats.halfnorm.ppf((np.arange(150) + 0.5) / 150)

    def density(effect, tau, within):
        covariance = (
            sampling + 4 * effect + tau[:, None, None, None] ** 2 * same + within[:, None, None] ** 2 * np.eye(5)
        )
        squares = np.linalg.inv(covariance) @ WEAK["smd"].to_numpy() @ WEAK["smd"].to_numpy()
        return np.exp(-(squares + np.linalg.slogdet(covariance)[1]) / 2).mean()

    evidence = np.array([[density(effect, each, each) for each in (np.zeros(1), sds)] for effect in (0, 1)])
    assert factors(bayes.Effects(nested, nested_in="trial"))[1] == pytest.approx(from_evidence(evidence), rel=0.005)


@pytest.mark.parametrize(
    ("name", "entry", "reference"),
    [
        ("effect", {"distribution": "student-t", "df": 1, "scale": 0.7, "mean": 0.2}, stats.cauchy(0.2, 0.7)),
        ("tau", {"distribution": "half-student-t", "df": 1, "scale": 0.3}, stats.halfcauchy(0, 0.3)),
        ("tau", PUBLISHED["tau"], stats.invgamma(1.79, 0, 0.28)),
        ("tau", {"distribution": "log-normal", "mean": -1, "sd": 0.8}, stats.lognorm(0.8, 0, np.exp(-1))),
    ],
)
def test_each_distribution_has_scipys_density_and_follows_the_unit(name, entry, reference):
    prior, shares = load_priors("effects", {name: entry})[name], np.array([0.01, 0.4, 0.99])
    assert prior.quantile(shares) == pytest.approx(reference.ppf(shares))
    assert prior.log_density(reference.ppf(shares)) == pytest.approx(reference.logpdf(reference.ppf(shares)))
    assert prior.times(10).quantile(shares) == pytest.approx(10 * reference.ppf(shares))


def test_a_distribution_needs_all_its_figures_and_a_prior_that_can_take_it():
    assert "no df" in problems(load_priors, "effects", {"effect": {"distribution": "student-t", "scale": 1}})[0].message
    assert "inverse-gamma" in problems(load_priors, "effects", {"tau": {"distribution": "normal", "sd": 1}})[0].remedy
    assert "cannot be set" in problems(load_priors, "effects", {"moderator": PUBLISHED["effect"]})[0].message


def test_the_report_says_when_the_width_of_the_prior_decides_the_verdict():
    def said(model):
        return " ".join(block.text for block in section(factors(model)[0]) if hasattr(block, "text"))

    text = said(bayes.Network(bayes.examples()["parkinson_network"] / "trials.csv"))
    assert (
        "evidence against a difference" in text and "the prior decides" in text and "evidence for a difference" in text
    )
    assert "the prior decides" not in said(bayes.Effects(POULSEN, priors=PUBLISHED))


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(("df", "scale"), [(5, 0.12), (1, 0.1)])
def test_a_student_t_prior_far_from_the_data_keeps_both_peaks(df, scale, is_nested):
    """The nested table has a second estimate that says nothing, and next to no variation within studies."""
    table = pd.DataFrame({"trial": [*"ABC"], "smd": [3, 2.9, 3.2], "se": [0.15, 0.2, 0.25]})
    effect, log_tau = np.arange(-3, 9, 0.002), np.arange(-5, 5, 0.02)
    tau, of_tau = (
        np.r_[0, np.exp(log_tau)],
        stats.invgamma.pdf(np.exp(log_tau), 1.71, scale=0.4) * np.exp(log_tau) * 0.02,
    )
    each = (
        stats.norm.pdf(y, effect[:, None], np.hypot(se, tau)) for y, se in zip(table["smd"], table["se"], strict=True)
    )
    likelihood = np.prod(list(each), axis=0)
    by_effect = np.c_[likelihood[:, 0], likelihood[:, 1:] @ of_tau]
    priors = {
        "effect": {"distribution": "student-t", "df": df, "scale": scale},
        "tau": {"distribution": "inverse-gamma", "shape": 1.71, "scale": 0.4},
        "tau_within": {"sd": 1e-4},
    }
    more = {"nested_in": "trial", "rho": 0} if is_nested else {}
    rows = pd.concat([table, table[:1].assign(se=1000.0)], ignore_index=True) if is_nested else table
    fit, found = factors(bayes.Effects(rows, priors=priors, sampler="exact", **more))
    weighted = by_effect * stats.t.pdf(effect, df, 0, scale)[:, None] * 0.002
    limits = np.interp([0.025, 0.975], weighted[:, 1].cumsum() / weighted[:, 1].sum(), effect)
    assert fit.converged and list(fit.summary().loc[SMD, ["lower", "upper"]]) == pytest.approx(limits, abs=0.05)
    assert found == pytest.approx(from_evidence(np.array([by_effect[1500], weighted.sum(axis=0)])), rel=0.01)
    for width, log_factor in fit.table("bayes_factor_by_width").itertuples(index=False):
        expected = 0.002 * (stats.t.pdf(effect, df, 0, width) @ by_effect).sum() / by_effect[1500].sum()
        assert np.exp(log_factor) == pytest.approx(expected, rel=0.02)


def test_leaving_out_a_trial_under_a_student_t_prior_is_the_fit_without_it():
    fit = bayes.Effects(WEAK, priors=PUBLISHED).fit(seed=1)
    without = bayes.Effects(WEAK[1:], priors=PUBLISHED).fit(**ONLY).summary().loc[SMD, ["mean", "lower", "upper"]]
    assert list(fit.table("influence").loc[0, list(without.index)]) == pytest.approx(without, abs=0.02)
    assert set(fit.results()["stages"].values()) == {"done"} and "quadrature_not_used" not in codes(fit)


def test_a_prior_on_a_mean_difference_says_in_which_unit_it_was_read():
    table = WEAK.rename(columns={"smd": "md"}).assign(n1i=50, n2i=50)
    assert "in units of 1.5" in bayes.Effects(table.assign(se=0.3), priors=PUBLISHED).used_priors()["tau"].reason
    absurd = {"tau": {"distribution": "inverse-gamma", "shape": 0.001, "scale": 0.001}}
    assert "not on its square" in problems(load_priors, "effects", absurd)[0].remedy
