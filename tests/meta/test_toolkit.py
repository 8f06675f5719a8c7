"""The reviewer's toolkit, against metafor 3.8.1 on the BCG trials of Colditz et al. (1994)."""

import numpy as np
import pandas as pd
import pytest
from helpers import PEERS, problems

import bayes
from bayes.meta.trials.simulate import simulate

BCG = PEERS["bcg"]
TABLE = pd.DataFrame(BCG["data"]).assign(followup="1 year")


@pytest.fixture(scope="module")
def bcg():
    return bayes.Trials(TABLE, bootstrap=100).fit(seed=1)


@pytest.mark.parametrize("method", ["fixed", "dl", "reml"])
def test_pooled_fits(bcg, method):
    row = bcg.compare().set_index(["name", "method"]).loc["log_risk_ratio", method]
    spread = bcg.table("heterogeneity").set_index(["measure", "method"]).loc["log_risk_ratio", method]
    assert (row["estimate"], row["se"], spread["tau2"], spread["q"], spread["i2"]) == pytest.approx(
        (BCG[method]["coef"]["intrcpt"], *(BCG[method][name] for name in ("se", "tau2", "Q", "I2"))), abs=1e-4
    )


def test_egger_and_trim_and_fill(bcg):
    test = bcg.table("small_studies").set_index("measure").loc["log_risk_ratio"]
    assert (test["egger_z"], test["filled"]) == pytest.approx(
        (BCG["egger_z"], BCG["trim_and_fill"]["filled"]), abs=1e-4
    )
    adjusted = bcg.compare().set_index("name").loc["log_risk_ratio_adjusted", "estimate"]
    assert adjusted == pytest.approx(BCG["trim_and_fill"]["estimate"], abs=1e-4)


def test_effect_sizes_are_exported(bcg, tmp_path):
    bcg.write(tmp_path)
    first = pd.read_csv(tmp_path / "effect_sizes.csv").query("measure == 'log_risk_ratio'").iloc[0]
    assert tuple(first[["yi", "vi", "ablat"]]) == pytest.approx(
        (np.log(4 / 123 / (11 / 139)), 1 / 4 - 1 / 123 + 1 / 11 - 1 / 139, 44)
    )


def test_the_latitude_regression():
    fit, expected = bayes.Trials(TABLE, formula="ablat", bootstrap=100).fit(seed=1), BCG["reml_ablat"]
    rows = fit.compare().query("method == 'reml'").set_index("name")
    found = rows.loc[["log_risk_ratio_coef[Intercept]", "log_risk_ratio_coef[ablat]"]]
    assert [*found["estimate"], *found["se"]] == pytest.approx([*expected["coef"].values(), *expected["se"]], abs=1e-4)
    spread = fit.table("heterogeneity").set_index(["measure", "method"]).loc["log_risk_ratio", "reml"]
    assert (spread["tau2"], spread["q"]) == pytest.approx((expected["tau2"], expected["Q"]), abs=1e-4)
    assert spread["i2"] == pytest.approx(expected["I2"], rel=1e-4)
    slope = rows.loc["coef[ablat]"]
    assert abs(slope["posterior_mean"] - slope["estimate"]) < 0.5 * slope["posterior_sd"]
    assert slope["posterior_upper"] < 0


def test_subgroups_under_a_common_effect():
    rng = np.random.default_rng(0)
    parts = [
        simulate(
            rng, {"log_rate_ratio": effect, "tau": 0}, trials=2, sizes=(3000, 3000), designs=[{"followup": "6 months"}]
        ).assign(setting=[name, None, None, name])
        for name, effect in (("clinic", -0.7), ("school", 0.0))
    ]
    table = pd.concat(part.assign(trial=part["trial"] + str(i)) for i, part in enumerate(parts))
    fit = bayes.Trials(table, formula="setting", pooling="common", bootstrap=100).fit(seed=1)
    summary = fit.summary()
    truths = {
        "subgroup_rate_ratio[setting=clinic]": np.exp(-0.7),
        "subgroup_rate_ratio[setting=school]": 1,
        "coef[setting[T.school]]": 0.7,
    }
    for name, truth in truths.items():
        assert abs(summary.loc[name, "mean"] - truth) < 3.5 * summary.loc[name, "sd"] < 0.35
    assert summary.loc["tau", "upper"] == 0
    assert any("fewer than ten" in warning for warning in fit.warnings)
    assert (
        "needs this value"
        in problems(bayes.Trials, table.assign(setting=["a", *[None] * 7]), formula="setting")[0].message
    )


def test_a_trial_that_decides_the_answer_is_refitted():
    table = pd.DataFrame(
        {"trial": list("ABCD"), "ai": [50, 52, 47, 400], "n1i": [500] * 3 + [20000], "followup": "1 year"}
    )
    table = table.assign(ci=[50, 49, 51, 2000], n2i=table["n1i"])
    fit = bayes.Trials(table, pooling="common", bootstrap=50).fit(seed=1)
    row = fit.table("influence").set_index("trial").loc["D"]
    assert row["refitted"] and row["lower"] < 0 < row["upper"]
    assert any(each.code == "common_effect_rejected" for each in fit.remarks)
    assert any("any one of these is left out: D" in warning for warning in fit.warnings)


def test_the_adjustment_removes_an_effect_that_only_small_trials_show():
    n = np.geomspace(60, 20_000, 14).round()
    table = pd.DataFrame(
        {"trial": n, "n1i": n, "n2i": n, "ci": (0.1 * n).round(), "ai": (0.1 * n * np.exp(-8 / n**0.5)).round()}
    )
    fit = bayes.Trials(table.assign(followup="1 year"), bootstrap=200).fit(seed=1)
    pooled, adjusted = (fit.summary().loc[name] for name in ("log_rate_ratio", "log_rate_ratio_adjusted"))
    assert pooled["upper"] < 0
    assert adjusted["lower"] < 0 < adjusted["upper"]
    assert any("Egger" in warning for warning in fit.warnings)


def doses(treated, control):
    rows = pd.DataFrame({"trial": np.repeat([*"ABCD"], 2), "arm": ["usual", "new"] * 4, "control": [1, 0] * 4})
    rows = rows.assign(n=100, events=10, followup="1 year", year=[2001, None, 2002, None, 2003, None, 2004, None])
    return rows.assign(dose=[cell for dose in treated for cell in (control, dose)])


def test_an_arms_covariate_never_comes_from_its_control():
    (problem,) = problems(bayes.Trials, doses([10, None, 30, 40], 0), formula="dose")
    assert (problem.row, problem.column) == (4, "dose")
    model = bayes.Trials(doses([10, 20, 30, 40], "none"), formula="dose")
    assert model.regression.design.names == ["dose"]
    assert list(model.data.other_columns["year"][model.data.treated]) == [2001, 2002, 2003, 2004]
