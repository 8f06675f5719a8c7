"""A variant of a model is the model that the same table and settings would make, or else it is refused."""

import pickle

import pandas as pd
import pytest
from helpers import codes, problems

import bayes

TRIALS = pd.DataFrame({"trial": [*"ABCD"], "ai": [4, 6, 3, 9], "n1i": 50, "ci": [8, 7, 9, 12], "n2i": 50})
TRIALS["year"] = [1990, 1995, 2005, 2010]
COUNTS = pd.DataFrame({"group": [*"aabb"], "year": [1990, 2005] * 2, "events": [10, 12, 40, 35], "person_years": 100})
KIDNEY = pd.read_csv(bayes.examples()["kidney"] / "kidney.csv").assign(year=[1990, 2005] * 38)
CASES = {
    "trials": (bayes.Trials, TRIALS, {}),
    "effects": (bayes.Effects, TRIALS[["trial", "year"]].assign(yi=[0.1, 0.3, -0.2, 0.5], vi=0.04), {}),
    "rates": (bayes.Rates, COUNTS, {"by": "group"}),
    "frailty": (bayes.Frailty, KIDNEY, {"formula": "age", "stop": "time", "event": "status"}),
}


@pytest.mark.parametrize(("kind", "table", "settings"), CASES.values(), ids=CASES)
@pytest.mark.slow
def test_a_filter_in_a_variant_selects_the_rows(kind, table, settings):
    whole = kind(table, **settings)
    filtered = whole.variant(where="year > 2000")
    assert filtered.describe() == kind(table.query("year > 2000"), **settings).describe() != whole.describe()
    assert filtered.variant(where=None).describe() == whole.describe()


def test_a_model_that_no_longer_has_its_table_refuses_a_filter(tmp_path):
    TRIALS.to_csv(path := tmp_path / "trials.csv", index=False)
    model = bayes.Trials(path)
    restored = pickle.loads(pickle.dumps(model))
    TRIALS[:3].to_csv(path, index=False)
    for each in (model, restored):
        assert "`where` decides how the table is read" in problems(each.variant, where="year > 2000")[0].message
        assert each.variant(pooling="common").coords["trial"] == [*"ABCD"]
    assert "`where`" in problems(model.but, settings=model.settings.replace(where="year > 2000"))[0].message


def test_a_variant_is_of_the_frame_as_it_was_read():
    table = TRIALS.copy()
    model = bayes.Trials(table)
    table.loc[3, "ai"] = 40
    assert model.variant(where="year > 2000").describe() == bayes.Trials(TRIALS[2:]).describe()


def test_nothing_that_was_worked_out_for_one_model_is_kept_for_another():
    model = bayes.Trials(TRIALS.assign(followup="1 year"))
    assert model.pooling.random and not model.regression and not model.likelihood.r_hyp.any() and "tau" in model.start()
    other = model.but(settings=model.settings.replace(pooling="common", r_hyp=0.3))
    assert not other.pooling.random and "tau" not in other.start()
    assert list(other.likelihood.r_hyp) == [0.3] * 4
    assert model.variant(formula="year").coords["term"] == ["Intercept", "year"]
    assert len(model.but(data=bayes.Trials(TRIALS[:2]).data).likelihood.figures) == 4


def test_a_misspelt_part_or_setting_is_refused():
    model = bayes.Trials(TRIALS)
    with pytest.raises(TypeError, match="prior"):
        model.but(prior={})
    assert "pooling" in problems(model.variant, poling="common")[0].remedy


def test_a_setting_that_holds_a_table_does_not_stand_in_the_way():
    standard = pd.DataFrame({"age": ["0-39", "40+"], "population": [600, 400]})
    model = bayes.Rates(COUNTS.assign(age=["0-39", "40+"] * 2), by="group", standard=standard)
    assert model.variant(seed=1).describe() == model.describe()
    restored = pickle.loads(pickle.dumps(model))
    assert "`standard`" in problems(restored.variant, standard=standard.assign(population=1))[0].message


def test_a_model_without_its_table_can_drop_a_formula_and_the_advice_on_a_changed_setting():
    restored = pickle.loads(pickle.dumps(bayes.Network(TRIALS.assign(treat1="Drug", treat2="Placebo"), formula="year")))
    assert "reference_assumed" in codes(restored.variant(formula=None))
    assert restored.variant(formula=None).regression is None
    assert "reference_assumed" not in codes(restored.variant(against="Drug"))
