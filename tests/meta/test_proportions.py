"""Proportions and rates. The expected fits are those of ``rma.glmm`` in metafor 3.8.1, with ``nAGQ = 25``.

The real data are by way of R's metadat: Zhou et al. (1999), and one group of Niel-Weise et al. (2007, 2008).
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import codes, places, problems
from one_group import OF_TWO_GROUPS, matches, row, texts
from plain_words import faults
from scipy import special, stats

import bayes
from bayes.cli.main import main
from bayes.meta.groups.words import Words
from bayes.report.words import LIMITS, prevalence

IMPROVED = pd.read_csv(bayes.examples()["vasospasm"] / "studies.csv")
RARE = pd.DataFrame(
    {
        "events": [0, 1, 2, 0, 5, 1, 1, 1, 1, 1, 0, 0, 3, 6, 0, 0, 1, 4],
        "n": [116, 44, 208, 130, 151, 98, 174, 74, 97, 113, 66, 70, 188, 187, 118, 252, 345, 64],
        "year": 2000 + np.array([-4, -3, -3, -3, -2, -1, -1, -1, 0, 0, 3, 3, 4, 4, 4, 5, 5, 6]),
    }
)
RATES = pd.DataFrame(
    {"events": [7, 8, 3, 6, 1, 1, 17, 3, 2], "person_days": [1344, 1600, 12012, 1536, 370, 729, 6760, 1107, 320]}
)
QUICK = {"seed": 1, "skip": "all"}


def pooled(table, **settings):
    fit = bayes.Proportions(table, **settings).fit(**QUICK)
    return fit.summary().loc[fit.model.subject.shown, LIMITS].to_numpy(float)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (IMPROVED, (1.37659, 0.28838, 0.76766)),
        (RARE, (-4.81185, 0.35520, 0.90848)),
        (RATES, (-6.05834, 0.33024, 0.8088)),
    ],
)
def test_maximum_likelihood_is_metafors(table, expected):
    model = bayes.Proportions(table)
    found = row(model, model.effect, "ml")
    assert (found["estimate"], found["se"], row(model, "tau", "ml")["estimate"]) == pytest.approx(expected, abs=1e-4)
    vague = bayes.Proportions(table, priors="vague").fit(**QUICK).summary().loc[model.effect]
    assert abs(vague["mean"] - expected[0]) < expected[1] / 2


def test_a_common_proportion_and_a_slope_are_metafors():
    common = row(bayes.Proportions(IMPROVED, pooling="common"), "logit_proportion", "ml_common")
    assert (common["estimate"], common["se"]) == pytest.approx((1.12330, 0.12871), abs=1e-4)
    slope = row(bayes.Proportions(RARE, formula="year"), "coef[year]", "ml")
    assert (slope["estimate"], slope["se"]) == pytest.approx((0.03470, 0.09453), abs=1e-4)


def test_identical_studies_put_tau_on_its_boundary():
    model = bayes.Proportions(pd.DataFrame({"events": [10] * 4, "n": 100}))
    assert row(model, "tau", "ml")["estimate"] == 0
    assert row(model, "proportion", "ml")["estimate"] == pytest.approx(0.1)
    assert row(model, "logit_proportion", "ml")["se"] == pytest.approx((1 / 40 + 1 / 360) ** 0.5)


@pytest.mark.parametrize("events", [[0, 0, 0], [20, 20, 20], [0, 20, 0]])
def test_a_likelihood_with_no_maximum_gives_no_estimate(events):
    assert np.isnan(row(bayes.Proportions(pd.DataFrame({"events": events, "n": 20})), "proportion", "ml")["estimate"])


@pytest.mark.parametrize("size", ["n", "person_time"])
def test_the_posterior_is_that_of_a_plain_grid(size):
    events, sizes = np.array([0, 3, 12, 1]), np.array([40, 25, 12, 90])
    model = bayes.Proportions(pd.DataFrame({"events": events, size: sizes}))
    prior, own = model.used_priors()[model.effect], np.arange(-35, 25, 0.04)[:, None]
    means, taus = np.arange(-12, 8, 0.04), np.arange(0.05, 8, 0.1)
    likelihoods = (
        stats.binom.pmf(events, sizes, special.expit(own))
        if size == "n"
        else stats.poisson.pmf(events, sizes * np.exp(own))
    )
    density = sum(
        stats.halfnorm.pdf(tau, scale=1.5) * (likelihoods.T @ stats.norm.pdf(own, means, tau)).prod(axis=0)
        for tau in taus
    ) * stats.norm.pdf(means, prior.mean, prior.sd)
    expected = np.interp([0.5, 0.025, 0.975], (density.cumsum() - density / 2) / density.sum(), means)
    found = model.fit(**QUICK).summary().loc[model.effect]
    assert list(found[LIMITS]) == pytest.approx(expected, abs=0.02 * found["sd"])


def test_the_order_of_rows_the_side_counted_and_the_unit_of_time_change_nothing():
    plain = pooled(IMPROVED)
    assert pooled(IMPROVED[::-1]) == pytest.approx(plain, abs=1e-4)
    assert 1 - pooled(IMPROVED.assign(events=IMPROVED["n"] - IMPROVED["events"]))[[0, 2, 1]] == pytest.approx(
        plain, abs=1e-3
    )
    years = pd.DataFrame({"events": RATES["events"], "person_years": RATES["person_days"] / 365.25})
    assert pooled(years) / 365.25 == pytest.approx(pooled(RATES), rel=1e-3)


def test_a_prior_on_the_log_rate_itself_is_not_moved():
    prior = bayes.Proportions(RATES, priors={"log_rate": {"mean": -7, "sd": 0.5}}).used_priors()["log_rate"]
    assert (prior.mean, prior.sd) == (-7, 0.5)


def test_each_studys_interval_is_that_of_r():
    """The figures are those of binom.test(16, 17) and poisson.test(7, 1344). With 10 of 10, the limit is a root."""
    lower, upper = bayes.Proportions(IMPROVED).data.counts.exact_limits()
    assert (lower[0], upper[0], lower[4], upper[4]) == pytest.approx((0.7131106, 0.9985118, 0.025**0.1, 1))
    lower, upper = bayes.Proportions(RATES).data.counts.exact_limits()
    assert (lower[0], upper[0]) == pytest.approx((0.00209402, 0.01073116), rel=1e-5)


def test_the_first_screen_gives_the_unit_of_a_rate():
    fit = bayes.Proportions(RATES).fit(**QUICK)
    assert f"{1000 * fit.summary().loc['rate', 'median']:.2f} per 1,000 person-days" in fit.opening().finding
    assert "per 100,000 person-days" in bayes.Proportions(RATES, per=100_000).fit(**QUICK).opening().finding
    assert not faults(fit.sentence())


@pytest.mark.parametrize(("events", "limit"), [(0, 1 - 0.025**0.01), (50, 0.025**0.01)])
def test_with_no_events_or_nothing_else_only_the_exact_limit_is_given(events, limit):
    fit = bayes.Proportions(pd.DataFrame({"events": [events] * 2, "n": 50})).fit(**QUICK)
    assert "no_events" in codes(fit) and f"limit is {limit:.1%}" in fit.sentence()
    assert list(fit.opening().figures[0]) == ["Evidence"]


def test_a_percentage_is_never_rounded_to_none_or_all():
    shares = [0, 0.00004, 0.2786, 0.9996, 1]
    assert list(map(prevalence, shares)) == ["0%", "0.0040%", "27.9%", "99.960%", "100%"]


def test_bad_figures_are_refused_by_row(tmp_path, capsys):
    (path := tmp_path / "bad.csv").write_text("study,xi,ni\nA,12,10\nB,2.5,10\nC,-1,10\nD,1,0\nE,1,\nF,1,10\n,1,9\n")
    expected = {(2, "xi"), (3, "xi"), (4, "xi"), (5, "ni"), (6, "ni"), (8, "study")}
    assert places(problems(bayes.Proportions, path)) == expected
    assert main(["proportions", str(path), "--check"]) == 2 and "row 2" in capsys.readouterr().err
    assert places(problems(bayes.Proportions, RATES.assign(person_days=[0, *RATES["person_days"][1:]]))) == {
        (1, "person_days")
    }


def test_the_refusal_of_an_unknown_header_suggests_one_that_works():
    table = pd.DataFrame(
        {"author": ["Ash", "Oak"], "year": 2001, "males": [60.5, 70], "depr": [5, 9], "n": [3000, 2500]}
    )
    assert problems(bayes.Proportions, table)[0].remedy.endswith("--columns events=depr")
    assert bayes.Proportions(table, columns={"events": "depr"}).data.comparisons == ["Ash 2001", "Oak 2001"]
    assert problems(bayes.Proportions, pd.DataFrame({"event": [3, 4], "time": [9.5, 2]}))[0].remedy.endswith(
        "person_time=time"
    )


def test_a_table_with_people_and_time_must_say_which_to_use():
    both = RATES.assign(n=100)
    assert "`measure`" in problems(bayes.Proportions, both)[0].remedy
    assert bayes.Proportions(both, measure="rate").effect == "log_rate"
    assert bayes.Proportions(both, measure="proportion").effect == "logit_proportion"
    assert "`time_unit`" in problems(bayes.Proportions, RATES, time_unit="years")[0].message


def test_repeated_events_give_a_rate_and_never_a_proportion():
    table = pd.DataFrame({"events": [3, 4], "total_events": [9, 5], "n": 20, "person_years": 30, "mi": [1, 2]})
    assert list(bayes.Proportions(table, measure="rate").data.counts.events) == [9, 5]
    assert list(bayes.Proportions(table, measure="proportion").data.counts.events) == [3, 4]
    assert "no column 'events'" in problems(bayes.Proportions, table[["total_events", "n"]])[0].message


def test_other_forms_of_the_counts_are_read_alike():
    events, n = IMPROVED["events"], IMPROVED["n"]
    total = pd.DataFrame([{"study": "Total", "events": events.sum(), "n": n.sum()}])
    for table in (
        pd.DataFrame({"xi": events, "mi": n - events}),
        pd.DataFrame({"n/N": events.astype(str) + "/" + n.astype(str)}),
        pd.concat([IMPROVED, total]),
    ):
        assert bayes.Proportions(table).data.arms[["events", "n"]].to_numpy().tolist() == np.c_[events, n].tolist()


def test_rows_that_share_a_name_are_kept_apart_and_doubted():
    table = pd.DataFrame({"trial": list("AABB"), "control": ["yes", "no"] * 2, "events": [1, 2, 3, 4], "n": 20})
    model = bayes.Proportions(table)
    assert model.data.comparisons == ["A (1)", "A (2)", "B (1)", "B (2)"]
    assert [each.code for each in model.remarks if each.is_doubt] == ["trial_repeated"]
    kept = bayes.Proportions(table, where="control == 'yes'")
    assert list(kept.data.counts.events) == [1, 3] and "trial_repeated" not in codes(kept)
    by_year = bayes.Proportions(table.drop(columns="control").assign(year=[2001, 2005] * 2))
    assert by_year.data.comparisons[:2] == ["A 2001", "A 2005"] and not any(each.is_doubt for each in by_year.remarks)


def test_clusters_are_doubted_and_settings_of_two_groups_are_refused():
    assert [each.code for each in bayes.Proportions(RARE.assign(design_effect=2)).remarks] == ["column_unused"]
    assert "not a setting" in problems(bayes.Proportions, RARE, events_are="good")[0].message


def test_rewording_spares_the_users_labels():
    words = Words.sparing("rate", ["Oslo trial", "trial"])
    assert words.text("Trials such as Oslo trial and “a trial” move the effect.") == (
        "Studies such as Oslo trial and “a trial” move the rate."
    )


def test_a_subgroup_has_its_own_maximum_likelihood_estimate():
    fit = bayes.Proportions(RARE.assign(subgroup=["early"] * 9 + ["late"] * 9)).fit(**QUICK).run("subgroups")
    early = fit.table("subgroups").iloc[0]
    assert (early["estimate"], early["se"]) == pytest.approx((-4.59037, 0.37680), abs=1e-4)


def test_subgroups_are_not_tested_without_one_that_has_no_events():
    table = pd.DataFrame({"events": [0, 0, 5, 9, 7, 8], "n": 60, "subgroup": list("aabbcc")})
    fit = bayes.Proportions(table).fit(**QUICK).run("subgroups")
    assert "subgroups_not_tested" in codes(fit) and not fit.has_table("subgroup_test")
    assert fit.summary().loc["coef[subgroup[T.b]]", "lower"] > 0


def test_a_proportion_near_a_half_has_no_conclusion_to_change():
    table = pd.DataFrame({"events": [58, 57, 56, 59, 45], "n": 100})
    fit = bayes.Proportions(table, pooling="common").fit(seed=1)
    assert len(set(fit.table("influence")["lower"] > 0)) == 2  # so a ratio's conclusion would rest on single trials
    assert not fit.warnings and fit.about.subject.one_group and not fit.about.subject.has_null
    assert "small_studies" not in fit.results()["stages"]
    assert "one group" in problems(bayes.compare, fit, fit)[0].message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (RARE.assign(subgroup=["a", "b"] * 9, rob=["low", "high", "low"] * 6), {}),
        (RATES.assign(subgroup=list("aabaabbba"), year=range(2001, 2010)), {"pooling": "common"}),
        (RATES.assign(age=range(50, 59)), {"formula": "age"}),
        (pd.DataFrame({"events": [0, 0], "n": 50}), {}),
    ],
)
def test_no_output_speaks_of_two_groups_or_of_no_effect(table, settings, tmp_path):
    fit = bayes.Proportions(table, **settings, scenarios={"vague": {"priors": "vague"}}).fit(seed=1)
    found = texts(fit, tmp_path)
    assert not matches(OF_TWO_GROUPS, found) and not matches("Egger", found)
    assert not matches(r"(?i)\btrials?\b", {"report": found["report"], "check": found["check"]})
    assert "formula" in settings or not matches("no effect", found)
    again = bayes.load(tmp_path / "fit.nc")
    assert str(again.model) == str(fit.model) and again.sentence() == fit.sentence()


@pytest.mark.slow
@pytest.mark.parametrize("table", [RARE, RATES])
def test_the_pymc_model_has_scipys_density_and_the_same_posterior(table):
    model = bayes.Proportions(table)
    exact, sampled = (model.fit(**QUICK, draws=4000, sampler=each) for each in ("exact", "fast"))
    assert list(exact.summary().index) == list(sampled.summary().index) and isinstance(model.pymc, pm.Model)
    for name in (model.effect, "tau", f"study_{model.effect}[Row 1]"):
        # Chance alone passes 0.036 once in 10,000 times, if the sampler's draws are worth 5,000 independent ones.
        assert stats.ks_2samp(exact.draws(name).ravel(), sampled.draws(name).ravel()).statistic < 0.036, name
    for fit in (exact, sampled):
        own = fit.flat_draws(f"study_{model.subject.shown}")[0]
        expected = (
            stats.binom.logpmf(table["events"], table["n"], own)
            if "n" in table
            else stats.poisson.logpmf(table["events"], table["person_days"] * own)
        )
        np.testing.assert_allclose(fit.arrays("log_likelihood")["reported"][0], expected, atol=1e-3)
