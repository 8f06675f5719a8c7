"""Correlations. The data are those of Molloy et al. (2014), by way of R's metadat, and the fits are metafor 3.8.1's."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, places, problems
from one_group import OF_TWO_GROUPS, matches, row, texts
from plain_words import faults
from scipy import stats

import bayes
from bayes.cli.main import main
from bayes.report.words import LIMITS

MOLLOY = pd.DataFrame(
    {
        "ri": [0.187, 0.162, 0.34, 0.32, 0.27, 0, 0.175, 0.05, 0.26, 0.01, -0.09, 0.37, 0, 0.15, 0.24, 0.04],
        "ni": [109, 749, 55, 107, 72, 65, 174, 326, 58, 771, 56, 91, 116, 537, 158, 65],
    }
)
QUICK = {"seed": 1, "skip": "all"}


def test_the_frequentist_check_is_metafors():
    fit = bayes.Effects(MOLLOY).fit(**QUICK).run("frequentist", "small_studies")
    z, r = (row(fit.model, name, "reml") for name in ("fisher_z", "correlation"))
    assert (z["estimate"], z["se"]) == pytest.approx((0.14992, 0.03156), abs=1e-5)
    assert (r["estimate"], r["lower"]) == pytest.approx(np.tanh([0.14992, 0.14992 - 1.96 * 0.03156]), abs=1e-4)
    assert fit.table("heterogeneity").query("method == 'reml'")["i2"].item() == pytest.approx(61.73, abs=0.01)
    assert fit.table("small_studies")["egger_z"].item() == pytest.approx(1.0216, abs=1e-3)
    assert abs(fit.summary().loc["fisher_z", "mean"] - 0.14992) < 0.03156 / 2
    assert fit.about.subject.one_group and fit.about.subject.has_null


def test_a_common_correlation_has_its_conjugate_posterior():
    fit = bayes.Effects(pd.DataFrame({"r": [0.8, 0.9], "n": [23, 43]}), pooling="common").fit(**QUICK)
    precision = 20 + 40 + 1
    z = stats.norm((20 * np.arctanh(0.8) + 40 * np.arctanh(0.9)) / precision, precision**-0.5)
    assert list(fit.summary().loc["correlation", LIMITS]) == pytest.approx(
        np.tanh(z.ppf([0.5, 0.025, 0.975])), abs=1e-3
    )


def test_reversing_every_sign_reverses_the_answer():
    one, other = (bayes.Effects(MOLLOY.assign(ri=sign * MOLLOY["ri"])).fit(**QUICK) for sign in (1, -1))
    assert one.summary().loc["correlation", "upper"] == pytest.approx(
        -other.summary().loc["correlation", "lower"], abs=1e-3
    )
    assert one.opening().finding.endswith("positive.") and other.opening().finding.endswith("negative.")
    assert not faults(one.sentence())


@pytest.mark.parametrize(
    "table",
    [
        *(MOLLOY.set_axis([name, "n"], axis=1) for name in ("r", "cor", "Correlation")),
        MOLLOY.assign(meanage=40, sd_age=9, group=["a", "b"] * 8),
        MOLLOY.assign(yi=np.arctanh(MOLLOY["ri"]).round(4), vi=1 / (MOLLOY["ni"] - 3)),
    ],
)
def test_each_form_of_the_table_is_read_alike(table):
    estimates, covariance = bayes.Effects(table).data.sizes
    np.testing.assert_allclose(estimates, np.log((1 + MOLLOY["ri"]) / (1 - MOLLOY["ri"])) / 2)
    np.testing.assert_allclose(covariance, np.diag(1 / (MOLLOY["ni"] - 3)))


def test_a_column_r_keeps_its_other_meanings():
    arms = pd.DataFrame({"trial": list("AABB"), "arm": ["drug", "placebo"] * 2, "n": 20})
    crossover = bayes.Effects(arms.assign(mean=[1, 2, 3, 5], sd=2, r=0.5, design="crossover"))
    assert crossover.effect == "mean_difference" and crossover.data.paired.all()
    assert "counts events" in problems(bayes.Effects, arms.assign(r=[1, 0, 0, 1]))[0].message
    for estimate in ("yi", "TE", "d"):
        assert not bayes.Effects(MOLLOY.assign(**{estimate: np.linspace(1, 2, 16)}, se=0.2)).subject.one_group


def test_a_table_that_also_has_means_is_pooled_only_on_request():
    table = MOLLOY.assign(MeanScore=12.5)
    assert "`measure` to correlation" in problems(bayes.Effects, table)[0].remedy
    assert bayes.Effects(table, measure="correlation").effect == "fisher_z"


def test_bad_figures_are_refused_by_row(tmp_path, capsys):
    (path := tmp_path / "bad.csv").write_text("study,cor,n\nA,1.2,30\nB,-1,30\nC,0.3,3\nD,0.3,\nE,high,30\nF,0.1,30\n")
    assert places(problems(bayes.Effects, path)) == {(2, "cor"), (3, "cor"), (4, "n"), (5, "n"), (6, "cor")}
    assert main(["effects", str(path), "--check"]) == 2 and "row 2" in capsys.readouterr().err
    assert "`proportions`" in problems(bayes.Effects, pd.DataFrame({"r": [5, 8], "n": 30}))[0].remedy
    assert "`events_are`" in problems(bayes.Effects, MOLLOY, events_are="good")[0].message


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"formula": "age", "priors": "vague"}])
def test_no_output_speaks_of_two_groups(settings, tmp_path):
    lopsided = MOLLOY.assign(ri=MOLLOY["ri"] + 3 / np.sqrt(MOLLOY["ni"]), subgroup=["a", "b"] * 8, age=range(30, 46))
    fit = bayes.Effects(lopsided.assign(year=range(2000, 2016)), **settings).fit(seed=1)
    found = texts(fit, tmp_path)
    assert "small_study_effects" in codes(fit) and not matches(OF_TWO_GROUPS, found)
    assert not matches(r"(?i)\btrials?\b", {"report": found["report"], "check": found["check"]})
    assert bayes.load(tmp_path / "fit.nc").sentence() == fit.sentence()


@pytest.mark.slow
def test_the_sampler_gives_the_posterior_of_quadrature():
    exact, sampled = (bayes.Effects(MOLLOY).fit(**QUICK, draws=4000, sampler=each) for each in ("exact", "fast"))
    for name in ("correlation", "tau", "study_correlation[Row 1]"):
        assert stats.ks_2samp(exact.draws(name).ravel(), sampled.draws(name).ravel()).statistic < 0.036, name
