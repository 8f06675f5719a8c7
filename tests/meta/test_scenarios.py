"""Scenarios beside the main analysis, and the comparison of two versions of a review. The judgements are made up."""

import json
import zipfile

import pandas as pd
import pytest
from helpers import DATA, codes, problems

import bayes
from bayes.cli.main import main

TABLE = pd.read_csv(DATA / "magnesium.csv").assign(rob=[*["high"] * 13, "low", "high", "low"])
LIMITS = ["median", "lower", "upper"]
ONLY = ["frequentist", "trials_alone", "small_studies", "cumulative", "other_priors", "prior_checks"]
SCENARIOS = {"low_risk": {"where": "rob != 'high'"}, "common": {"pooling": "common", "measure": "odds_ratio"}}


def alone(name, table=TABLE, **settings):
    return list(bayes.Trials(table, seed=1, **settings).fit(skip="all").summary().loc[name, LIMITS])


def test_each_scenario_is_the_fit_under_its_settings(tmp_path):
    fit = bayes.Trials(TABLE, scenarios=SCENARIOS, seed=1).fit(skip=ONLY)
    rows = fit.table("scenarios").set_index("scenario")
    assert list(rows.loc["Main analysis", LIMITS]) == pytest.approx(alone("risk_ratio"))
    assert list(rows.loc["low_risk", LIMITS]) == pytest.approx(alone("risk_ratio", TABLE.query("rob == 'low'")))
    assert list(rows.loc["common", LIMITS]) == pytest.approx(alone("odds_ratio", **SCENARIOS["common"]))
    assert rows.loc["low_risk", "evidence"] == "2 trials, 60,366 participants"
    assert (
        list(rows["conclusion_changes"]) == [False, True, True]
        and "In “common”, the estimate of “Odds ratio” is 1.01" in fit.doubts[0]
    )
    page = bayes.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "report.html").read_text("utf-8")
    assert " open>\n<summary><h2>Scenarios" in page and "scenarios" in fit.figures()


def test_a_scenario_selects_among_the_main_rows_unless_it_lifts_the_selection():
    scenarios = {"low": {"where": "rob == 'low'"}, "all": {"where": ""}, "none": {"where": "year > 2020"}}
    fit = bayes.Trials(TABLE, where="year < 1995", scenarios=scenarios, seed=1).fit(skip=ONLY)
    assert [text.split()[0] for text in fit.table("scenarios")["evidence"]] == ["14", "1", "16"]
    assert "scenario_not_fitted" in codes(fit)


def test_a_slip_in_a_scenario_is_refused_before_the_fit():
    (problem,) = problems(bayes.Trials, TABLE, scenarios={"a": {"poling": "common"}})
    assert "pooling" in problem.remedy and "scenario 'a'" in problem.source
    assert "table of settings" in problems(bayes.Trials, TABLE, scenarios={"a": "common"})[0].message


def test_a_review_gives_its_scenarios_to_each_outcome_from_flags(tmp_path):
    pd.concat([TABLE.assign(outcome="Death"), TABLE[10:].assign(outcome="Late death")]).to_csv(tmp_path / "t.csv")
    flags = [
        "--scenarios",
        "low.where=rob != 'high'",
        'one={pooling = "common"}',
        "--skip",
        *ONLY,
        "--outputs",
        "draws",
    ]
    assert main(["review", str(tmp_path / "t.csv"), *flags, "--seed", "1", "--out", str(tmp_path)]) == 0
    for outcome in json.loads((tmp_path / "results.json").read_text("utf-8"))["outcomes"]:
        whole, low, one = outcome["tables"]["scenarios"]
        assert low["evidence"].startswith("2 trials") and one["evidence"] == whole["evidence"]
        assert one["median"] == pytest.approx(1.02, abs=0.03)


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    folder = tmp_path_factory.mktemp("versions")
    corrected = TABLE.assign(ai=TABLE["ai"].where(TABLE["study"] != "Golf 1991", 6))[1:]
    old = pd.concat([TABLE[:15].assign(outcome="Death"), TABLE[:4].assign(outcome="Shock")])
    new = pd.concat([corrected[::-1].assign(outcome="Death"), TABLE[:4].assign(outcome="Arrest")])
    for name, table, certainty in (("old", old, "high"), ("new", new, "low")):
        review = bayes.Review(table, pooling="common", certainty=certainty, seed=1)
        review.fit(skip="all").write(folder / name, outputs="draws")
    return folder


def test_an_update_names_its_trials_and_the_conclusions_that_changed(versions, capsys):
    assert main(["compare", str(versions / "old"), str(versions / "new/results.json"), "--out", str(versions)]) == 0
    printed = capsys.readouterr().out
    for line in ("conclusion for “Death”", "added: ISIS-4 1995.", "removed: Morton 1984.", "changed: Golf 1991."):
        assert line in printed
    assert "certainty changed from high to low" in printed and "only in the old version" in printed
    death = pd.read_csv(versions / "comparison.csv").iloc[0]
    assert (death["old_participants"], death["new_participants"]) == (62607 - 58050, 62607 - 76)
    assert (death["old_conclusion"], death["new_conclusion"]) == ("favours treatment", "includes no effect")
    assert "ISIS-4" in (versions / "comparison.html").read_text("utf-8")


def test_a_version_is_the_same_as_itself_in_any_form(versions):
    update = bayes.compare(versions / "old/1-death/fit.nc", versions / "old")
    assert "changes no conclusion" in update.sentence()
    assert update.changes["Death"] == ["The trials and their figures are the same."]
    assert "Fit each version first" in problems(bayes.compare, DATA / "magnesium.csv", versions / "old")[0].remedy


@pytest.mark.parametrize("name", ["trials", "network", "scores", "effects"])
def test_results_of_an_earlier_release_can_be_compared(name, tmp_path):
    with zipfile.ZipFile(DATA / "format-2-7cded8d" / f"{name}.zip") as archive:
        archive.extractall(tmp_path)
    saved = bayes.load(tmp_path / name / "fit.nc")
    row = bayes.compare(tmp_path / name, saved).summary().iloc[0]
    assert row["old_median"] == row["new_median"] and row["old_measure"] == saved.about.subject.leading
    assert row["old_trials"] == len(saved.about.data.trials)


def test_a_changed_covariate_is_a_change_of_the_trials_figures():
    moved = TABLE.assign(year=TABLE["year"].replace(1984, 1994))
    old, new = (bayes.Trials(each, formula="year", seed=1).fit(skip="all") for each in (TABLE, moved))
    assert bayes.compare(old, new).changes["The outcome"][0] == "The figures of these trials changed: Morton 1984."


def test_a_review_checks_a_scenario_against_its_whole_file_and_its_worst_domain():
    domains = TABLE.drop(columns="rob").assign(rob_blinding=["High", *["Low"] * 15], rob_missing=["Low", "High"] * 8)
    table = pd.concat([domains.assign(outcome="Death"), domains[2::2].assign(outcome="Shock")])
    review = bayes.Review(table, scenarios={"low": {"where": "rob != 'high'"}}, seed=1).fit(skip=ONLY)
    assert [fit.table("scenarios")["evidence"][1][:8] for fit in review.fits.values()] == ["7 trials", "7 trials"]
    assert "value_never_met" not in codes(review)
    assert "value_never_met" in codes(bayes.Review(table, scenarios={"low": {"where": "rob != 'hihg'"}}))
    assert "'quality'" in problems(bayes.Review, table, scenarios={"low": {"where": "quality > 2"}})[0].message


def test_an_update_tells_of_a_subgroup_whose_conclusion_changed():
    table = pd.read_csv(DATA / "cases" / "answers" / "subgroups.csv")
    old, new = (bayes.Effects(each, seed=1).fit(skip=ONLY) for each in (table, table.assign(smd=[-0.9, -0.8] * 3)))
    changes = " ".join(bayes.compare(old, new).changes["The outcome"])
    assert "subgroup “active control” changed from 0.00" in changes and "waiting list" not in changes
    assert "The test between subgroups changed from p < 0.001" in changes


def test_outcomes_that_stand_side_by_side_are_not_dropped_in_silence():
    headers = {"ai": "Deaths drug", "n1i": "N drug", "ci": "Deaths placebo", "n2i": "N placebo"}
    table = TABLE.rename(columns=headers).assign(**{"Shock drug": 3, "Shock placebo": 4})
    assert any("Shock drug and Shock placebo" in note for note in bayes.Review(table, columns=headers).notes)
