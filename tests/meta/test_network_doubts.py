"""A network must show what would change a reader's mind, as a pairwise analysis does. Figures are metafor 3.8.1's."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from plain_words import faults

import bayes
from bayes.meta.network.sides import small_studies
from bayes.meta.network.versus import Versus

SMOKING = pd.read_csv(bayes.examples()["smoking"] / "trials.csv")


def egger_z(table, **settings):
    return small_studies.run(bayes.Network(table, seed=1, **settings), None).tables["small_studies"]["egger_z"][0]


def test_the_magnesium_trials_get_both_doubts_as_a_network(tmp_path):
    wide = pd.read_csv(DATA / "magnesium.csv")
    table = pd.concat(
        pd.DataFrame({"trial": wide["study"], "treatment": name, "events": wide[events], "n": wide[n]})
        for name, events, n in (("Magnesium", "ai", "n1i"), ("Placebo", "ci", "n2i"))
    )
    fit = bayes.Network(table).fit(seed=1, skip=("trials_alone", "prior_checks"))
    doubts = {each.code: each.text for each in fit.remarks if each.is_doubt}
    assert "ISIS-4" in doubts["largest_trial_disagrees"] and "1.05 (1.00 to 1.12)" in doubts["largest_trial_disagrees"]
    assert "more favourable" in doubts["small_study_effects"] and not faults(fit.sentence())
    assert fit.table("small_studies")["egger_z"][0] == pytest.approx(-4.5947, abs=1e-3)
    assert "comparison-adjusted funnel plot of the 16 trials" in fit.report(tmp_path / "report.html").read_text("utf-8")


def test_eggers_test_gives_each_treatment_its_own_effect():
    """This is rma(yi, vi, mods = ~ treatment + sqrt(vi)), on the 18 trials of one aid against no contact."""
    two_arms = SMOKING[SMOKING.groupby("trial")["n"].transform("size") == 2]
    assert egger_z(two_arms, against="no_contact") == pytest.approx(2.079615, abs=1e-3)


def test_the_order_of_the_rows_changes_nothing():
    shuffled = SMOKING.sample(frac=1, random_state=0)
    assert egger_z(shuffled, against="no_contact") == pytest.approx(egger_z(SMOKING, against="no_contact"))


def test_a_third_arm_does_not_enter_a_comparison_whichever_arm_is_the_base():
    rows = [("T1", "A", 40), ("T1", "B", 30), ("T1", "C", 10), ("T2", "A", 35), ("T2", "B", 28)]
    model = bayes.Network(pd.DataFrame(rows, columns=["trial", "treatment", "events"]).assign(n=200))
    found = Versus.of(model.data, model.sizes_as_reported(), ["C"], "B")
    assert list(found.trials) == [0] and found.estimates == pytest.approx(np.log(10 / 30))
    assert found.variances == pytest.approx(1 / 10 + 1 / 30 - 2 / 200)


def test_a_reference_with_few_trials_is_not_tested():
    found = small_studies.run(bayes.Network(SMOKING, against="grp_counseling", seed=1), None)
    assert not found.tables and [each.code for each in found.warnings] == ["few_trials_for_funnel"]
