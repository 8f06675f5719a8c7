"""Large real cohorts, against R."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import bayes
from bayes.inference.infer import infer
from bayes.tables.remarks import Remark

R = json.loads((DATA / "cohorts.json").read_text())
FLCHAIN, NAFLD, VETERAN = (pd.read_csv(DATA / name) for name in ("flchain.csv.gz", "nafld.csv.gz", "veteran.csv"))
DAYS = {"stop": "futime", "no_followup": "drop", "seed": 1}
AGES = {"formula": "sex + age + mgus", "start": "age", "stop": "exit", "event": "death", "no_followup": "drop"}
CIRCULATORY = DAYS | {"formula": "age + sex", "event": "chapter", "event_value": "Circulatory"}


def doubts(model):
    return [each for each in model.notes if isinstance(each, Remark) and each.part == "answer"]


def frequentist(model, method):
    return pd.DataFrame(model.frequentist(None)).query("method == @method").set_index("name")


@pytest.mark.parametrize(
    ("name", "table", "settings"),
    [
        ("flchain_age_scale", FLCHAIN, AGES | {"seed": 1}),
        ("flchain_circulatory", FLCHAIN, CIRCULATORY | {"censored": "blank"}),
        ("nafld", NAFLD, DAYS | {"formula": "age + male + bmi", "event": "status", "draws": 500}),
        ("nafld_matched", NAFLD, DAYS | {"formula": "bmi", "event": "status", "strata": "case.id"}),
    ],
)
def test_the_posterior_lies_within_a_third_of_an_se_of_r(name, table, settings):
    model = bayes.Frailty(table, **settings, drop_missing=table is NAFLD)
    posterior, expected = infer(model), pd.DataFrame(R[name])
    assert posterior.diagnostics.converged and not doubts(model)
    np.testing.assert_allclose(frequentist(model, "cox").loc[model.effects, ["estimate", "se"]], expected, atol=1e-6)
    assert (
        abs(posterior.summary.loc[model.effects, "mean"].to_numpy() - expected["coef"]) < 0.3 * expected["se"]
    ).all()
