"""The answer for event trials, on made-up tables whose right values can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, PEERS, problems

import bayes
from bayes.inference.checks import compare
from bayes.inference.infer import infer
from bayes.meta.trials import checks


def case(name, **settings):
    return bayes.Trials(DATA / "cases" / f"{name}.csv", seed=1, **settings)


def frequentist(model):
    return pd.DataFrame(model.frequentist(np.random.default_rng(0))).set_index(["name", "method"])


def test_deaths_give_the_hazard_ratio_and_a_yearly_nnt(tmp_path):
    fit = case("deaths_five_years", pooling="common").fit()
    summary, control, treated = fit.summary(), 1 - 250 / 5000, 1 - 176 / 5000
    assert summary.loc["rate_ratio", "median"] == pytest.approx(np.log(treated) / np.log(control), abs=0.01)
    assert summary.loc["nnt[T1: treated]", "median"] == pytest.approx(1 / (treated**0.2 - control**0.2), rel=0.03)
    assert summary.loc["pooled_risk_difference", "median"] == pytest.approx(treated - control, rel=0.03)
    assert summary.loc["odds_ratio", "median"] == pytest.approx(176 / 4824 / (250 / 4750), abs=0.01)
    assert summary.loc[["alpha[T1]", "baseline_rate[T1]"], "mean"].isna().all()
    assert fit.results()["settings"]["r_hyp"] == 0 and not fit.doubts
    assert not any(
        each.code == "no_baseline" or "baseline" in each.text or "extrapolate" in each.text for each in fit.remarks
    )
    assert "r_hyp is 0" in fit.report(tmp_path / "report.html").read_text()


def test_good_events_turn_every_sign_and_word(tmp_path):
    fit = case("response", events_are="good", outcome="response", pooling="common").fit()
    summary, sentence = fit.summary(), fit.sentence()
    assert summary.loc["risk_ratio", ["median", "lower", "upper"]].tolist() == pytest.approx(
        [1.125, 1.08, 1.17], abs=0.01
    )
    assert summary.loc["pooled_nnt", "median"] == pytest.approx(10, abs=0.3)
    assert summary.loc["probability_of_benefit", "mean"] > 0.99
    signed = summary.filter(regex="^(arm_risk_difference|cohen_d|risk_difference|nnt)", axis=0)
    assert (signed["median"] > 0).all()
    assert (fit.compare().query("name == 'cohen_d'")["estimate"] > 0).all()
    assert sentence.index("Response:") < sentence.index("raises the chance") < sentence.index("Risk ratio: 1.1")
    forest, rates = (each.figure.axes[0] for each in fit.model.content(fit).main[:2])
    places = {text.get_text(): text.get_position()[0] for text in forest.texts}
    assert places["Favours control"] < places["Favours treatment"] and "Outcome: response." in places
    assert rates.get_xlabel() == "Rate ratio for response (above 1 favours treatment)"
    assert "below 1" not in fit.report(tmp_path / "report.html").read_text()


def test_risks_are_for_the_follow_up_observed_and_yearly_ones_are_marked(tmp_path):
    fit = case("ten_days").fit()
    alone = fit.summary().filter(like="_alone[Alder", axis=0)
    assert alone.loc["arm_risk_control_alone[Alder: treated]", "mean"] == pytest.approx(9 / 200, rel=0.1)
    assert 1 / alone.loc["arm_risk_difference_alone[Alder: treated]", "mean"] == pytest.approx(200 / 7, rel=0.15)
    assert fit.table("follow_up")["extrapolated"].all()
    (warning,) = (each for each in fit.results()["warnings_by_part"]["estimates"] if "extrapolate" in each)
    page = fit.report(tmp_path / "report.html").read_text()
    assert page.index("<h2>Estimates") < page.index(warning[:40]) and "Alder: treated †" in page


def test_follow_up_may_be_left_out():
    table = pd.read_csv(DATA / "cases" / "zero_arm.csv")
    timed, bare = (
        model.fit(skip="all").summary()
        for model in (bayes.Trials(each, seed=1) for each in (table, table.drop(columns="followup")))
    )
    assert bare.loc["risk_ratio", "mean"] == pytest.approx(timed.loc["risk_ratio", "mean"])
    assert list(bare.index) == list(timed.index)
    assert bare.filter(regex="^(annual_risk|risk_difference|control_rate)", axis=0)["mean"].isna().all()
    partly = table.assign(followup=["1 year", None, "1 year", "1 year"])
    assert "has no followup" in problems(bayes.Trials, partly)[0].message


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, 0),
        ({"entry": [None, "index event"]}, 0.3),
        ({"baseline_rate": [0.1, None]}, 0.3),
        ({"r_hyp": [0, None]}, 0.3),
    ],
)
def test_the_default_r_hyp(columns, expected):
    table = pd.read_csv(DATA / "cases" / "ten_days.csv").assign(**columns)
    assert bayes.Trials(table).settings.r_hyp == expected


def test_sparse_unequal_arms_show_no_effect_by_either_route():
    model = case("sparse_unequal")
    posterior, rows = infer(model).summary.loc["log_risk_ratio"], frequentist(model)
    row = rows.loc["log_risk_ratio", "mantel_haenszel"]
    assert np.exp(row["estimate"] + np.array([0, -1.96, 1.96]) * row["se"]) == pytest.approx(
        [1.03, 0.52, 2.03], abs=0.01
    )
    assert abs(posterior["mean"] - row["estimate"]) < 0.5 * posterior["sd"]
    assert (rows.loc["log_rate_ratio", "estimate"].abs() < 1.96 * rows.loc["log_rate_ratio", "se"]).all()


@pytest.mark.parametrize("r_hyp", [0, 0.3])
def test_an_arm_with_0_or_1_events_has_the_se_of_so_few(r_hyp):
    model = case("zero_arm", r_hyp=r_hyp)
    sizes = model.likelihood.effect_sizes(model.subject, np.random.default_rng(0))["log_rate_ratio"]
    errors = np.sqrt(np.diag(sizes.covariance))
    assert errors[0] > errors[1] > errors[2]
    if r_hyp == 0:  # the rate ratio is then nearly the risk ratio
        assert errors == pytest.approx([1.45, 1.02, 0.59, 0.50], rel=0.2)


def test_mantel_haenszel_peto_and_hartung_knapp_match_metafor():
    rows = frequentist(bayes.Trials(pd.DataFrame(PEERS["bcg"]["data"]), bootstrap=20))
    expected = pd.read_csv(DATA / "bcg_conventional.csv").set_index(["name", "method"])
    np.testing.assert_allclose(rows.loc[expected.index, ["estimate", "se"]], expected[["estimate", "se"]], atol=1e-4)
    key = "log_risk_ratio", "hartung_knapp"
    assert rows.loc[key, "lower"] == pytest.approx(expected.loc[key, "lower"], abs=1e-4)


def test_a_prior_that_overrules_the_counts_is_doubted_in_the_answer(tmp_path):
    priors = {"log_typical_hazard": {"mean": 0, "sd": 0.01}, "trial_hazard": {"sd": 0.1}}
    fit = case("ten_days", priors=priors | {"log_rate_ratio": {"mean": 1, "sd": 0.05}}, pooling="common").fit()
    for words in ("people with an event in all control arms was 16,", "0.31 by Mantel-Haenszel"):
        assert any(words in each for each in fit.doubts)
    assert set(fit.doubts) <= set(fit.warnings) and len(fit.doubts) == fit.sentence().count("Doubt: ")
    assert all(each.plain in fit.sentence() for each in fit.remarks if each.is_doubt)
    assert "all control arms" in fit.report(tmp_path / "report.html").read_text().partition("<nav")[0]


def test_totals_fail_where_every_arm_passes():
    model = case("equal_rare")
    replicates = np.random.default_rng(0).poisson(1.6, (4000, len(model.likelihood.figures)))
    assert not compare(model.coords["figure"], model.observed()["reported"][1], replicates)["outside"].any()
    totals = checks.totals(model.data, model.likelihood.figures, replicates)
    assert totals["observed"].tolist() == [8, 8] and len(checks.failed_totals(totals)) == 2
