"""Which model gives the answer, and what is said when another would have fitted better."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes
from plain_words import faults

import bayes
from bayes.rtm.count import simulate as counts
from bayes.rtm.normal import simulate as normal
from bayes.rtm.normal import spread

VISITS = {"pre": "pre", "post": "post", "above": 5, "design": "selected", "bootstrap": 0}
HEIGHTS = {"pre": "parent", "post": "child", "above": 69, "design": "selected", "bootstrap": 0}
GALTON = pd.read_csv(DATA / "galton.csv.gz")
QUICK = {"seed": 1, "chains": 2, "skip": "all"}


def covers(fit, name, truth):
    return fit.summary().loc[name, "lower"] < truth < fit.summary().loc[name, "upper"]


def test_untreated_visits_to_a_doctor_show_no_effect():
    model = bayes.RtmCount(pd.read_csv(DATA / "doctor_visits.csv.gz"), **VISITS)
    fit = model.fit(**QUICK)
    assert covers(fit, "rate_ratio", 0.95) and covers(fit, "rate_ratio", 1)  # 0.95 is the whole panel's ratio
    assert fit.results()["settings"]["drift"] is True and not faults(fit.sentence())
    answer = fit.finding()
    summary = fit.run("other_model").summary()
    assert fit.finding() == answer
    assert summary.loc["study_effect_drift", "median"] == summary.loc["study_effect", "median"]
    assert np.exp(summary.loc["study_effect_no_drift", "median"]) == pytest.approx(0.65, abs=0.01)
    assert {"posterior_drift", "posterior_no_drift"} <= set(fit.idata.children)


def test_a_small_sample_that_drifts_is_doubted_without_drift():
    settings = {"pre": "baseline", "post": "followup", "above": 20, "design": "selected", "drift": False}
    fit = bayes.RtmCount(bayes.examples()["epilepsy"] / "seizures.csv", **settings).fit(**QUICK).run("other_model")
    assert "rates_drift" in codes(fit) and {"study_effect_drift", "study_effect_no_drift"} <= set(fit.summary().index)


def test_the_gamma_form_is_used_where_no_slope_shows_or_the_user_has_a_prior_for_it():
    rows = counts.simulate(np.random.default_rng(0))
    assert bayes.RtmCount(rows, **counts.SETTINGS).settings.drift_form == "free"
    informed = bayes.RtmCount(rows, **counts.SETTINGS).variant(priors={"logit_lasting": {"mean": 1, "sd": 0.2}})
    assert informed.settings.drift_form == "gamma" and informed.used_priors()["logit_lasting"].sd == 0.2
    zeros = rows.assign(post=np.where(rows["pre"] == 0, 1, np.nan))
    assert bayes.RtmCount(zeros, pre="pre", post="post", below=0.5, design="selected").settings.drift_form == "gamma"


def test_galtons_generations_have_unequal_sds():
    fit = bayes.RtmNormal(GALTON, **HEIGHTS).fit(**QUICK)
    assert covers(fit, "study_effect", -0.22)  # the difference between the whole generations
    assert [each.code for each in fit.remarks if each.is_doubt] == ["sds_unequal"]
    assert not faults(fit.sentence())


def test_a_chosen_model_that_fails_still_leads_and_is_doubted():
    fit = bayes.RtmNormal(GALTON, **HEIGHTS, equal_sds=True).fit(**QUICK)
    assert fit.model.settings.equal_sds and covers(fit, "study_effect", 0.5)
    (doubt,) = (each for each in fit.remarks if each.code == "another_model_fits")
    assert doubt.is_doubt and "`equal_sds` to false" in doubt.text
    assert "box-cox" not in " ".join(fit.warnings).lower() and "assumes equal standard deviations" in fit.finding()


def test_unequal_sds_are_doubted_where_the_design_cannot_show_them():
    for table, changes in ((GALTON, {"effect": "multiplicative"}), (GALTON.dropna(), {"design": "truncated"})):
        settings = bayes.RtmNormal(table, **HEIGHTS | changes, equal_sds=False).settings
        assert [each.code for each in spread.doubts(settings, None)] == ["sds_unidentified"]


def test_a_usual_model_that_fails_gives_way_whatever_is_skipped(tmp_path):
    rows = normal.simulate(np.random.default_rng(0), people=4000, design="complete")
    rows["post"] -= 0.55 * (rows["pre"] - 50) * (rows["pre"] > 60)  # the slope of 0.6 becomes 0.05
    model = bayes.RtmNormal(rows, **normal.SETTINGS | {"design": "complete", "bootstrap": 0})
    fit, fuller = model.fit(**QUICK), model.fit(**QUICK | {"skip": "prior_checks"})
    assert model.settings.effect == "additive" and fit.results()["settings"]["effect"] == "multiplicative"
    assert covers(fit, "gamma", 0.05 / 0.6) and fit.finding() == fuller.finding()
    assert "model_replaced" in codes(fit) and "poor_predictions" not in codes(fit)
    assert {"study_effect_additive", "study_effect_multiplicative"} <= set(fuller.summary().index)
    loaded = bayes.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.sentence() == fit.sentence() and loaded.model.settings.effect == "multiplicative"
    chosen = model.variant(effect="additive").fit(**QUICK)
    assert chosen.model.settings.effect == "additive" and "another_model_fits" in codes(chosen)


def test_a_yes_or_no_model_that_fails_still_leads_if_the_other_fails_too():
    chances = np.array([1, 0.2, 0.8, 0.2])  # no chain with one effect goes up and down like this
    seen = np.random.default_rng(0).random((200, 4)) < chances
    visits = pd.DataFrame({"id": np.arange(800) // 4, "visit": np.arange(800) % 4, "x": 1 * seen.ravel()})
    fit = bayes.RtmBinary(visits, x="x", screened=800, screened_positive=200).fit(**QUICK)
    assert list(fit.table("model_checks")["passed"]) == [False, False]
    assert fit.model.settings.heterogeneity is False and "poor_predictions" in codes(fit)


@pytest.mark.parametrize(
    ("name", "setting", "value", "words"),
    [("rtm-normal", "equal_sds", True, "with one mean and SD"), ("rtm-count", "drift", False, "stayed the same")],
)
def test_an_earlier_fit_keeps_the_model_that_it_had(name, setting, value, words, tmp_path):
    with zipfile.ZipFile(DATA / "format-4" / f"{name}.zip") as archive:
        fit = bayes.load(archive.extract(f"{name}/fit.nc", tmp_path))
    assert getattr(fit.model.settings, setting) is value
    assert getattr(fit.model.settings, "drift_form", "gamma") == "gamma"
    assert words in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_first_screen_explains_parts_that_do_not_add_up():
    """With 13 people the posterior is skewed, so the medians of the parts miss the median of the whole."""
    fit = bayes.from_toml(bayes.examples()["epilepsy"] / "model.toml").fit(skip="all")
    whole, *parts = fit.summary().loc[["change", "change_from_rtm", "change_from_study"], "median"]
    assert abs(sum(parts) - whole) > 0.2 and "do not add up exactly" in fit.sentence()
