"""Multiply imputed copies, against R's mice 3.15.0 on the veterans' trial with values removed at random."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, problems

import bayes
from bayes.survival.person_period import simulate

MICE = pd.read_csv(DATA / "veteran_mice.csv.gz")
LUNG = {"formula": "trt + karno + celltype", "stop": "time", "event": "status", "seed": 1}
# pool(with(imputed, coxph(Surv(time, status) ~ trt + karno + celltype)), dfcom = Inf)
POOLED = pd.DataFrame(
    {
        "estimate": [0.396864347, -0.036263104, -0.865539000, -0.242484217, -1.349388954],
        "se": [0.2211131855, 0.0063886375, 0.3212857870, 0.3180783502, 0.3226973074],
        "df": [308.036346, 218.123928, 667.199321, 93.825013, 228.822638],
        "missing_information": [0.17626179, 0.21033538, 0.11878071, 0.32397319, 0.20523870],
    }
)


def cox(model):
    return pd.DataFrame(model.frequentist(None)).query("method == 'cox'")[list(POOLED)]


def as_stata(style):
    original = MICE[MICE[".imp"] == 0]
    incomplete = MICE[".id"].isin(original[".id"][original.isna().any(axis=1)])
    table = MICE.assign(_mi_miss=(1.0 * incomplete).where(MICE[".imp"] == 0))
    table = table.rename(columns={".imp": "_mi_m", ".id": "_mi_id"})
    return table if style == "flong" else table[(table["_mi_m"] == 0) | incomplete]


def through_r(table):
    return table.rename(columns=lambda name: f"X{name}" if name.startswith("_") else name)


@pytest.fixture(scope="module")
def fit():
    return bayes.Frailty(MICE, **LUNG, imputation=".imp", times=100).fit(draws=500)


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (MICE, ".imp"),
        (MICE[MICE[".imp"] > 0].sample(frac=1, random_state=0), ".imp"),
        (as_stata("flong"), "_mi_m"),
        (as_stata("mlong"), "_mi_m"),
        (through_r(as_stata("mlong")), "X_mi_m"),
    ],
    ids=["mice", "shuffled, without the original", "flong", "mlong", "mlong, saved again by R"],
)
def test_rubins_rules_give_what_mice_does(table, column, tmp_path):
    table.to_csv(tmp_path / "copies.csv", index=False)
    model = bayes.Frailty(tmp_path / "copies.csv", **LUNG, imputation=column)
    np.testing.assert_allclose(cox(model), POOLED, rtol=1e-5)
    assert model.evidence == "137 people, 128 events"


def test_the_mixed_draws_agree_with_rubins_rules(fit):
    rows = fit.summary().filter(regex=r"^coef\[", axis=0).reset_index()
    assert fit.converged and (abs(rows["mean"] - POOLED["estimate"]) < 0.25 * POOLED["se"]).all()
    np.testing.assert_allclose(rows["sd"], POOLED["se"], rtol=0.1)
    assert fit.contrast("karno").loc["cox", "se"] == pytest.approx(POOLED["se"][1], rel=1e-5)
    assert fit.contrast("karno").loc["posterior", "estimate"] == pytest.approx(rows["mean"][1])
    assert fit.idata["log_likelihood"]["events"].shape == (4, 500, 137)


def test_a_saved_fit_keeps_every_copy(fit, tmp_path):
    loaded = pickle.loads(pickle.dumps(bayes.load(fit.save(tmp_path / "fit.nc"))))
    assert loaded.sentence() == fit.sentence() and "Rubin's rules" in loaded.model.content(loaded).methods
    rows = pd.DataFrame(loaded.model.frequentist(None)).set_index("name")
    np.testing.assert_allclose(rows["se"], fit.compare().query("method == 'piecewise'")["se"])


def test_two_copies_that_disagree_are_too_few(tmp_path):
    one = MICE[MICE[".imp"] == 1]
    table = pd.concat([one, one.assign(**{".imp": 2, "karno": np.roll(one["karno"], 1)})])
    fit = bayes.Frailty(table, **LUNG, imputation=".imp").fit(skip="all")
    again = bayes.load(fit.save(tmp_path / "fit.nc")).model.fit(skip="all")
    assert "few_imputations" in codes(fit) and "few_imputations" in codes(again)


def test_stacked_copies_are_doubted_unless_one_is_selected():
    table = MICE[MICE[".imp"] > 0]
    assert "copies_stacked" in codes(bayes.Frailty(table, **LUNG))
    assert "copies_stacked" not in codes(bayes.Frailty(table, **LUNG, where="`.imp` == 3"))


@pytest.mark.parametrize("column", ["_mi_m", "X_mi_m", "mi_m", "X_Imputation_"])
def test_stacked_copies_are_doubted_under_the_names_that_r_gives_their_column(column):
    table = MICE[MICE[".imp"] > 0].rename(columns={".imp": column})
    assert "copies_stacked" in codes(bayes.Frailty(table, **LUNG))


def test_identical_copies_of_person_periods_give_the_plain_answer():
    rows, settings = simulate.simulate(np.random.default_rng(1), people=600, logit=-5.5), simulate.SETTINGS
    stacked = pd.concat(rows.assign(copy=number) for number in (1, 2))
    plain, mixed = (
        bayes.PersonPeriod(*each[:1], **settings, **each[1]).fit(seed=1, skip="prior_checks")
        for each in ((rows, {}), (stacked, {"imputation": "copy"}))
    )
    one, other = plain.compare().set_index("name"), mixed.compare().set_index("name")
    np.testing.assert_allclose(other[["estimate", "se"]], one[["estimate", "se"]])
    assert (abs(other["posterior_mean"] - one["posterior_mean"]) <= 0.15 * one["posterior_sd"]).all()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (MICE[MICE[".imp"] < 2], "numbers 1 imputed copy"),
        (MICE.drop(index=300), "copy 2 has 136"),
        (as_stata("mlong").rename(columns={"_mi_m": ".imp"}).drop(columns="_mi_miss"), "mi convert flong"),
        (MICE.drop(columns=".imp").assign(_mi_miss=0), "style wide"),
        (MICE.assign(celltype=MICE["celltype"].mask(MICE.index == 300, "other")), "'other' of 'celltype'"),
        (MICE.assign(karno=MICE["karno"].mask(MICE.index == 300)), "missing"),
    ],
)
def test_copies_that_cannot_be_mixed_are_refused(table, words):
    assert words in str(problems(bayes.Frailty, table, **LUNG, imputation=".imp")[0])


def test_a_condition_may_keep_other_people_in_each_copy():
    settings, table = LUNG | {"formula": "trt", "where": "karno < 85"}, MICE[MICE[".imp"] > 0]
    alone = [bayes.Frailty(own, **settings).fits[0].estimates["cox"].beta for _, own in table.groupby(".imp")]
    assert cox(bayes.Frailty(MICE, **settings, imputation=".imp"))["estimate"].item() == pytest.approx(np.mean(alone))


def test_models_that_cannot_pool_copies_doubt_them():
    table = MICE[MICE[".imp"] > 0].rename(columns={".imp": "imputation"})
    assert "copies_stacked" in codes(bayes.Rates(table, stop="time", event="status"))
    scores = {"pre": "karno", "post": "age", "above": 5}
    assert "copies_stacked" in codes(bayes.RtmNormal(table, **scores))
    assert "people_repeated" in codes(bayes.RtmNormal(table.drop(columns="imputation"), **scores))
    assert "people_repeated" not in codes(bayes.RtmNormal(table[table["imputation"] == 1], **scores))
