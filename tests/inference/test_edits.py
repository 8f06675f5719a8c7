"""What users may and may not do to ``model.pymc``."""

import pickle

import pandas as pd
import pymc as pm
import pytensor
import pytest
from helpers import DATA, problems

import bayes

COUNTS = pd.DataFrame({"group": ["a", "b"], "events": [10, 40], "person_years": 100})


def test_a_prior_changed_by_set_data_is_the_one_reported(tmp_path):
    model = bayes.Rates(COUNTS, by="group")
    pm.set_data({"effect_prior_sd": 0.01}, model=model.pymc)
    fit = bayes.load(model.fit(seed=1).save(tmp_path / "fit.nc"))
    assert fit.summary().loc["log_rate_ratio[group=b]", "sd"] == pytest.approx(0.01, rel=0.1)
    assert "The prior was normal (mean 0, SD 0.01)" in fit.report(tmp_path / "report.html").read_text()
    assert any("pm.set_data" in each for each in fit.warnings)


def test_other_data_changed_by_hand_are_a_doubt():
    model = bayes.Rates(COUNTS, by="group")
    pm.set_data({"counted": [50, 25, 25]}, model=model.pymc)
    assert any("changed by hand" in each and "counted" in each for each in model.fit(seed=1).doubts)


def test_a_discrete_variable_and_float32_are_refused():
    model = bayes.Rates(COUNTS)
    with model.pymc:
        pm.Bernoulli("switch", 0.5)
    assert "'switch' is int64" in problems(model.fit)[0].message
    with pytensor.config.change_flags(floatX="float32"):
        assert "float32" in problems(bayes.Rates(COUNTS).fit)[0].message


def test_second_derivatives_are_refused():
    visits = pd.DataFrame({"id": [1, 1, 2, 2], "visit": [0, 1] * 2, "x": [1, 0, 1, 1]})
    for model in (bayes.Trials(DATA / "cases" / "ten_days.csv", r_hyp=0.3), bayes.RtmBinary(visits, x="x")):
        with pytest.raises(NotImplementedError, match="no second derivatives"):
            model.pymc.d2logp()


def test_an_edited_model_keeps_its_edits_when_pickled():
    model = bayes.Rates(COUNTS, by="group")
    pm.set_data({"effect_prior_sd": 0.01}, model=model.pymc)
    fit = pickle.loads(pickle.dumps(model)).fit(seed=1, skip="all")
    assert fit.summary().loc["log_rate_ratio[group=b]", "sd"] == pytest.approx(0.01, rel=0.1)
