"""Networks against published answers, against `trials`, and under changes that must not matter."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, places, problems

import bayes

SMOKING = pd.read_csv(bayes.examples()["smoking"] / "trials.csv")
SURE = {"seed": 1, "skip": "all"}


def table(*trials, n=400):
    """Each trial is a dict of events by treatment."""
    rows = [(f"T{i}", name, n, events) for i, trial in enumerate(trials) for name, events in trial.items()]
    return pd.DataFrame(rows, columns=["trial", "treatment", "n", "events"])


LOOP = table({"A": 80, "B": 60}, {"B": 60, "C": 40}, {"A": 80, "C": 40}, {"A": 84, "B": 57, "C": 44})


@pytest.fixture(scope="module")
def smoking():
    return bayes.Network(SMOKING, events_are="good", priors="vague").fit(seed=1, skip="prior_checks")


def test_smoking_matches_the_published_odds_ratios_and_has_no_inconsistency(smoking):
    published = {"self_help": (0.49, 0.4), "ind_counseling": (0.84, 0.24), "grp_counseling": (1.1, 0.44)}  # NICE TSD 4
    for name, (mean, sd) in published.items():
        assert smoking.summary().loc[f"log_odds_ratio[{name}]", "mean"] == pytest.approx(mean, abs=sd / 2)
    assert len(splits := smoking.table("node_splits")) == 6 and not splits["inconsistent"].any()
    doubts = [each.code for each in smoking.remarks if each.is_doubt]
    assert smoking.converged and doubts == ["small_study_effects"]  # metafor finds the asymmetry too, with p = 0.038
    assert list(smoking.ranks().index) == ["grp_counseling", "ind_counseling", "self_help", "no_contact"]


def test_ranks_and_the_league_table_add_up(smoking):
    chances = smoking.table("rank_probabilities").pivot(index="treatment", columns="rank", values="probability")
    np.testing.assert_allclose([chances.sum(), chances.sum(axis=1)], 1)
    np.testing.assert_allclose(
        chances.cumsum(axis=1).iloc[:, :-1].mean(axis=1), smoking.ranks()["sucra"][chances.index]
    )
    league = smoking.table("league").set_index(["measure", "treatment", "against"])
    one, other = (
        league.loc["odds_ratio", "self_help", "no_contact"],
        league.loc["odds_ratio", "no_contact", "self_help"],
    )
    assert one["lower"] == pytest.approx(1 / other["upper"], rel=1e-3)
    assert one["median"] == pytest.approx(smoking.summary().loc["odds_ratio[self_help]", "median"])
    assert smoking.league().shape == (4, 4)


def test_copd_matches_rs_common_effect_fit():
    theirs = json.loads((DATA / "cohorts.json").read_text())["copd_common_cloglog"]
    fit = bayes.Network(DATA / "copd.csv", pooling="common", priors="vague").fit(**SURE)
    for (name, estimate), error in zip(theirs["coef"].items(), theirs["se"], strict=True):
        assert fit.summary().loc[f"log_rate_ratio[{name}]", "mean"] == pytest.approx(estimate, abs=0.3 * error)


def test_neither_the_reference_nor_the_order_of_rows_matters(smoking):
    shuffled = SMOKING.sample(frac=1, random_state=0)
    other = bayes.Network(shuffled, against="self_help", events_are="good", priors="vague").fit(**SURE)
    for measure in ("rate", "risk", "odds"):
        for name in ("ind_counseling", "grp_counseling"):
            before = smoking.draws(f"log_{measure}_ratio[{name}]") - smoking.draws(f"log_{measure}_ratio[self_help]")
            assert other.draws(f"log_{measure}_ratio[{name}]").mean() == pytest.approx(
                before.mean(), abs=0.1 * before.std()
            )


def test_a_loop_that_does_not_close_is_found():
    rows = table({"A": 80, "B": 40}, {"B": 80, "C": 40}, {"A": 60, "C": 60})
    fit = bayes.Network(rows, pooling="common", priors="vague", exact_splits=1).fit(seed=1, skip="prior_checks")
    splits = fit.table("node_splits").set_index(["treatment", "against"])
    halving = np.log(np.log(0.9) / np.log(0.8))
    assert list(splits.loc[("C", "A"), ["direct", "indirect"]]) == pytest.approx([0, 2 * halving], abs=0.05)
    assert sorted(splits["method"]) == ["sampled", "two-stage", "two-stage"]
    assert list(splits["difference"].abs()) == pytest.approx([-2 * halving] * 3, abs=0.06)
    assert "disagree" in fit.sentence()
    assert fit.table("unrelated_deviance")["deviance"].sum() == pytest.approx(6, abs=0.5)  # one for each free arm


def test_gls_is_the_usual_indirect_comparison():
    rows = bayes.Network(table({"A": 80, "B": 40}, {"B": 50, "C": 25}), against="A").frequentist(
        np.random.default_rng(0)
    )
    (row,) = (row for row in rows if (row["name"], row["method"]) == ("log_risk_ratio[C]", "fixed"))
    assert row["estimate"] == pytest.approx(np.log(0.25))
    assert row["se"] ** 2 == pytest.approx(1 / 80 + 1 / 40 + 1 / 50 + 1 / 25 - 4 / 400)


def test_a_class_lends_strength():
    rows = pd.concat([table({"A": 800, "B": 400}, {"A": 800, "C": 400}, n=4000), table({}, {}, {"A": 3, "D": 3}, n=15)])
    alone, classed = (
        bayes.Network(each, against="A", pooling="common").fit(**SURE).summary()
        for each in (rows, rows.assign(**{"class": rows["treatment"].map(dict.fromkeys("BCD", "Drugs"))}))
    )
    assert classed.loc["log_rate_ratio[D]", "mean"] == pytest.approx(np.log(np.log(0.9) / np.log(0.8)), abs=0.1)
    assert classed.loc["log_rate_ratio[D]", "sd"] < alone.loc["log_rate_ratio[D]", "sd"] / 2
    assert classed.loc["class_rate_ratio[Drugs]", "upper"] < 1


def test_each_treatment_has_its_own_slope(tmp_path):
    rows = table(*({"A": 800, "B": b, "C": 800} for b in (800, 400, 800, 400)), n=4000)
    rows["followup"] = "6 months"
    rows["setting"] = np.repeat(["clinic", "school"] * 2, 3)
    fit = bayes.Network(rows, formula="setting", pooling="common", priors="vague").fit(seed=1, skip="prior_checks")
    slopes = fit.summary().filter(regex=r"^coef.*school", axis=0)["mean"]
    assert list(slopes) == pytest.approx([np.log(np.log(0.9) / np.log(0.8)), 0], abs=0.02)
    plan = fit.plan(like="T1", treatment="B", against="A", n=100).summary().iloc[0]
    assert [plan["control_risk"], plan["treated_risk"]] == pytest.approx([0.2, 0.1], abs=0.005)
    assert "Meta-regression" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_rows_of_pairs_count_each_arm_once():
    two_arms = [("T0", "A", 80, "B", 60), ("T1", "B", 60, "C", 40), ("T2", "A", 80, "C", 40)]
    three_arms = [("T3", "A", 84, "B", 57), ("T3", "A", 84, "C", 44), ("T3", "B", 57, "C", 44)]
    pairs = pd.DataFrame(two_arms + three_arms, columns=["studlab", "treat1", "event1", "treat2", "event2"])
    pairs = pairs.assign(n1=400, n2=400)
    assert bayes.Network(pairs).describe() == bayes.Network(LOOP).describe()


def test_bad_networks_are_refused_with_their_cause():
    (problem,) = problems(bayes.Network, table({"A": 1, "B": 2}, {"C": 1, "D": 2}))
    assert "(A and B; C and D)" in str(problem)
    assert "not one of the treatments" in str(problems(bayes.Network, LOOP, against="Z")[0])
    assert "2 to 50" in str(problems(bayes.Network, table(*({"A": 1, f"B{i}": 2} for i in range(50))))[0])
    assert [column for _, column in places(problems(bayes.Network, LOOP[1:]))] == ["trial"]
    assert [column for _, column in places(problems(bayes.Network, pd.concat([LOOP, LOOP[:1]])))] == ["treatment"]
    assert {column for _, column in places(problems(bayes.Network, LOOP.assign(**{"class": LOOP["trial"]})))} == {
        "class"
    }


@pytest.mark.parametrize(
    ("names", "alike"),
    [
        (("Usual care", "usual-care"), True),
        (("Placebo", "Placbeo"), True),
        (("X + Y", "Y + X"), True),
        (("Therapy A", "Therapy B"), False),
        (("Aspirin 75 mg", "Aspirin 750 mg"), False),
    ],
)
def test_names_that_look_alike_get_a_warning(names, alike):
    model = bayes.Network(table({"Other": 1, names[0]: 2}, {"Other": 1, names[1]: 2}))
    assert any("look alike" in note for note in model.notes) == alike


def test_where_may_leave_out_a_treatment():
    assert list(bayes.Network(LOOP, where="treatment != 'C'").data.trials["trial"]) == ["T0", "T3"]


def test_a_review_uses_a_network_only_where_there_are_more_than_two_treatments(tmp_path):
    rows = pd.concat([LOOP.assign(outcome="Relapse"), LOOP[:2].assign(outcome="Death")])
    review = bayes.Review(rows, network=True, against="A")
    assert [each.model.name for each in review.outcomes] == ["network", "trials"]
    fit = review.fit(**SURE)
    assert list(fit.summary()["comparison"].fillna("")) == ["B against A", "C against A", ""]
    assert "\nC against A" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_treatment_is_not_credited_with_the_benefit_of_others():
    rows = table(*({"Placebo": 100, f"Drug {i}": 20} for i in range(8)), {"Placebo": 3, "Useless": 3}, n=1000)
    row = bayes.Network(rows).fit(**SURE).summary().loc["log_rate_ratio[Useless]"]
    assert abs(row["mean"]) < 0.1 * row["sd"]


@pytest.mark.parametrize("trials", [["AB"], ["AB", "BC", "BD"], ["ABCD"], ["AB", "BC", "CD", "DA"]])
def test_each_direct_comparison_has_the_prior_of_a_pairwise_analysis(trials):
    layout = bayes.Network(table(*(dict.fromkeys(each, 9) for each in trials))).pooling.layout
    np.testing.assert_allclose(((layout.contrasts @ layout.between) ** 2).sum(axis=1), 1)


def test_all_treatments_may_share_a_class():
    assert bayes.Network(LOOP.assign(**{"class": "Statins"})).fit(**SURE).summary().loc["rate_ratio[C]", "upper"] < 1


def test_rows_of_pairs_lose_no_arm_and_have_no_order():
    pairs = pd.DataFrame({"study": ["a", "b"], "treat1": ["A", "P"], "treat2": ["P", "A"], "event1": [10, 20]})
    pairs = pairs.assign(event2=[20, 10], n1=100, n2=100)
    assert bayes.Network(pairs.assign(treat3="B", event3=5, n3=100)).data.size() == "2 trials, 6 arms, 600 people"
    assert "third arm" in str(problems(bayes.Network, pairs.assign(event3=5))[0])
    assert "first in one row and second in another" in " ".join(bayes.Trials(pairs).notes)
    assert bayes.Review(pairs, network=True, against="P").outcomes[0].model.name == "network"
    assert list(bayes.Network(pairs[:1].assign(**{"class": "SSRI"})).data.classes) == ["SSRI", "P"]


def test_the_league_table_has_direct_estimates_above_its_diagonal():
    fit = bayes.from_toml(bayes.examples()["smoking"] / "model.toml").fit(skip="all")
    direct = fit.table("direct").set_index(["treatment", "against"])[["trials", "estimate", "lower", "upper"]]
    # These are metafor's REML fits of the trials that have both treatments.
    assert list(direct.loc["ind_counseling", "no_contact"]) == pytest.approx([15, 1.8128, 1.2655, 2.5967], abs=1e-3)
    assert list(direct.loc["self_help", "no_contact"]) == pytest.approx([3, 1.2267, 0.8366, 1.7987], abs=1e-3)
    ((grid,), order) = fit.page().sections["League table"], list(fit.ranks().index)
    better, worse = order.index("ind_counseling"), order.index("no_contact")
    assert grid.rows()[better][worse] == "1.81\n(1.27 to 2.60)" and grid.rows()[worse][worse] == "no contact"
    assert grid.rows()[worse][better].replace("\n", " ") == fit.league().loc["ind_counseling", "no_contact"]
