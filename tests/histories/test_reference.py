"""The engine against 60-digit reference answers and the figures that Ellis (2021) prints."""

import mpmath
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import DATA, numerical_gradient

from bayes.histories import annual, op, rules
from bayes.histories.ages import Ages
from bayes.histories.answers import with_gradient
from bayes.histories.questions import Enrolled, pack
from bayes.sampler.run import kernel_of

HISTORIES = pd.read_csv(DATA / "histories.csv", keep_default_na=False).to_dict("records")
ANNUAL = pd.read_csv(DATA / "annual.csv")
ANYONE = [Enrolled(rules.ANYONE, Ages())]


@pytest.mark.parametrize("row", HISTORIES, ids=lambda row: f"{row['entry']}|{row['baseline']}|{row['alpha']}")
@pytest.mark.slow
def test_histories_as_the_sampler_evaluates_them(row):
    age = 10 + row["lifetime_years"]
    people = Enrolled(rules.parse(row["entry"]), Ages(age, age))
    questions = [people.fact(rules.parse(row["baseline"])), people.at_least(1), people.at_least(2)]
    with pm.Model(coords={"question": range(4)}) as model:
        parameters = [pm.Flat(name, dims="question") for name in ("alpha", "rate", "exposure")]
        pm.Potential(
            "answers", op.log_answers(pm.Data("tape", pack([*questions, people.followup_moment(1)])), *parameters)
        )
    kernel = kernel_of(model)
    point = np.log([row["alpha"], row["lambda"], row["mu"] * row["followup_years"]]).repeat(4)

    expected = [row[name] for name in ("p_baseline", "p_followup_1", "p_followup_2", "mean_followup")]
    np.testing.assert_allclose(np.exp(kernel.outputs(point[None])["likelihood"]["answers"][0]), expected, rtol=1e-6)
    gradient = kernel(point)[1]
    assert np.isfinite(gradient).all()
    np.testing.assert_allclose(gradient, numerical_gradient(lambda x: kernel(x)[0], point, 1e-4), rtol=1e-5, atol=1e-6)


def annual_row(alpha, before, control, treated):
    logs = np.log([[alpha], [before], [control], [treated]])
    row = {name: value[0] for name, value in annual.effects(ANYONE, *logs).items()}
    row["q_base"] = annual.effects(ANYONE, *logs[[0, 1, 1, 3]])["annual_risk_control"][0]
    return row | {
        "q_control": row["annual_risk_control"],
        "q_treated": row["annual_risk_treated"],
        "r": annual.correlation(*logs[:3])[0],
        "sd_effect": row["risk_difference"] / row["cohen_d"],
    }


@pytest.mark.parametrize("index", ANNUAL.index)
def test_annual_effects(index):
    found = annual_row(*ANNUAL.iloc[index, :4])
    for name, expected in ANNUAL.iloc[index, 4:].items():
        assert found[name] == pytest.approx(expected, rel=1e-6), name


@pytest.mark.parametrize(
    ("parameters", "printed"),
    [
        pytest.param(
            (0.043, 0.012, 0.099, 0.074),
            {"q_base": 0.010, "q_control": 0.050, "q_treated": 0.042, "r": 0.300, "cohen_d": 0.039, "sd_effect": 0.204,
             "marginal_rr": 0.841},
            id="Wasserman, section 1.27.1",
        ),
        # Ellis prints rates of 0.908 and 1.161e-10, which do not give his risks, and a Neyman-Rubin ratio of 0.283.
        pytest.param(
            (0.911, 0.527, 0.899, 0.103),
            {"q_base": 0.340, "q_control": 0.465, "q_treated": 0.093, "r": 0.300, "cohen_d": 0.695, "sd_effect": 0.535,
             "marginal_rr": 0.200, "neyman_rubin_rr": 0.168},
            id="Asarnow, section 1.26, corrected",
        ),
    ],
)  # fmt: skip
def test_ellis_printed_rows(parameters, printed):
    found = annual_row(*parameters)
    assert {name: found[name] for name in printed} == pytest.approx(printed, abs=1e-3)


@pytest.mark.parametrize(("alpha", "rate"), [(1e-6, 1e-7), (0.02, 1e-9), (0.3, 2.0), (300, 40.0), (1e-4, 0.5)])
@pytest.mark.parametrize("least", [1, 3, 25])
def test_large_counts_and_extreme_parameters_against_the_negative_binomial(alpha, rate, least):
    question = Enrolled(rules.ANYONE, Ages()).fact(rules.parse(f">={least} in 2 years"))
    with mpmath.workdps(60):
        share = 2 * mpmath.mpf(rate) / (alpha + 2 * mpmath.mpf(rate))
        expected = float(mpmath.log(mpmath.betainc(least, alpha, 0, share, regularized=True)))
    assert with_gradient(pack([question]), np.log(alpha), np.log(rate), 0.0)[0, 0] == pytest.approx(expected, abs=1e-6)
