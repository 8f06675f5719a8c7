"""The parts of the workbench that need no browser."""

import datetime
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import bayes
from bayes import registry
from bayes.app import edits, fields, jobs, left_out, starts, tables
from bayes.app.document import Document
from bayes.app.folders import Work
from bayes.app.grid import Grid
from bayes.app.known import Known
from bayes.app.news import Screen
from bayes.app.readings import reading_of
from bayes.app.switching import switched
from bayes.inference import Model
from bayes.tables.options import ReadOptions
from bayes.tables.read import read
from bayes.tables.where import Where

EXAMPLES = list(bayes.examples())


def opened(tmp_path, example):
    folder = starts.from_example(Work(tmp_path), example)
    return folder, folder.load()[0]


def models(model):
    return [each.model for each in model.outcomes] if isinstance(model, bayes.Review) else [model]


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_means_the_same_after_its_cells_and_its_form_are_saved_again(tmp_path, example):
    folder, document = opened(tmp_path, example)
    before = [each.describe() for each in models(bayes.from_toml(folder.path / "model.toml"))]
    grid = tables.grid_of(folder.attached(document.original), document.model, document.settings)
    again = document if grid.locked else replace(document, edited=replace(grid, numbers=None))
    for each in fields.form_of(registry.entry(document.model).settings(), document.settings):
        again = again if each.kind == "file" else edits.setting(again, each.name, each.text)
    folder.save(again, folder.load()[1])
    assert folder.load()[0].version == again.version
    assert [each.describe() for each in models(bayes.from_toml(folder.path / "model.toml"))] == before


def test_an_edited_revman_file_keeps_its_measures_and_directions(tmp_path):
    source = bayes.examples()["asthma_review"] / "review.rm5"
    (table := tmp_path / "table.csv").write_text(tables.grid_of(source, "review", {}).text)

    def meaning(path):
        found = models(bayes.Review(path))
        return [
            (each.effect, each.settings.events_are, each.data.arms.select_dtypes("number").to_csv()) for each in found
        ]

    assert meaning(table) == meaning(source)


@pytest.mark.parametrize(
    ("example", "more"),
    [
        *((name, {}) for name in ("asthma_review", "bcg", "smoking", "parkinson_network", "vasospasm", "kidney")),
        ("bcg", {"measure": "risk_ratio"}),
        ("ideation_scores", {}),
    ],
)
def test_a_slider_starts_at_the_prior_in_use_and_widens_it_in_proportion(tmp_path, example, more):
    folder, document = opened(tmp_path, example)
    document = document.with_settings(**more)

    def priors_under(own):
        folder.save(own, folder.load()[1])
        return [each.used_priors() for each in models(bayes.from_toml(folder.path / "model.toml"))]

    before, moved = priors_under(document), 0
    for place, model in enumerate(models(bayes.from_toml(folder.path / "model.toml"))):
        reading = reading_of("", model)
        for name, control in zip(before[place], reading.priors, strict=True):
            if control.sd is not None:
                figures = {"sd": control.sd} | ({} if control.mean is None else {"mean": control.mean})
                wider = edits.prior(document, reading.priors_name, control.key, figures, "sd", str(1.1 * control.sd))
                now, then = priors_under(wider)[place][name], before[place][name]
                assert (now.mean, now.sd) == pytest.approx((then.mean, 1.1 * then.sd), rel=0.01), name
                moved += 1
    assert moved >= 2


def test_a_slider_allows_for_the_halved_default_of_a_ratio():
    table = pd.DataFrame({"trial": ["A", "B"], "hr": [0.8, 0.7], "lower": [0.64, 0.49], "upper": [1.0, 1.0]})
    model = bayes.Effects(table)
    shown = {each.key: each.sd for each in reading_of("", model).priors}
    stated = bayes.Effects(table, priors={"tau": {"sd": shown["tau"]}})
    assert stated.used_priors()["tau"].sd == model.used_priors()["tau"].sd


def test_a_workbook_keeps_its_numbers_but_a_merged_count_does_not_become_two(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in (
        ["My title"],
        ["trial", "n", "mean", "sd", "when"],
        ["A", 9, 1.234, "2,5", datetime.date(2020, 3, 4)],
        ["B", None, 2.0, "1,5"],
    ):
        sheet.append(row)
    sheet.merge_cells("B3:B4")
    book.save(path := tmp_path / "table.xlsx")
    grid = tables.grid_of(path, "review", {})
    assert list(grid.row_numbers) == [3, 4]
    assert [row[:4] for row in grid.rows] == [("A", "9", "1,234", "2,5"), ("B", "", "2", "1,5")]
    assert grid.rows[0][4].startswith("2020-03-04")


@pytest.mark.parametrize(
    "name", ["O'Neil 2001", 'The "A" trial', "Both ' and \"", "Back\\slash", "a] and [b", "Müller, 1999"]
)
def test_any_name_can_be_left_out_and_put_back(name):
    document = Document("trials", {"where": "year > 2000 or year < 1990"})
    without = edits.trial(document, name, False)
    assert left_out.split(without.settings["where"]) == ("year > 2000 or year < 1990", [name])
    table = read(pd.DataFrame({"trial": [name, "Kept", "Old"], "year": [2001, 2001, 1995]}), [], ReadOptions())
    assert Where(without.settings["where"]).holds(table).tolist() == [False, True, False]
    assert edits.trial(without, name, True) == document


def test_a_scenario_survives_being_shown_in_its_field():
    scenarios = {"low risk": {"where": "rob != 'high'", "priors": {"tau": {"sd": 0.2}}, "skip": ["influence"]}}
    document = edits.setting(Document("trials"), "scenarios", fields.as_text(scenarios))
    assert registry.entry("trials").settings().parse(document.settings).scenarios == scenarios


REVIEW = {"events_are": ["Recovery=good"], "certainty": ["Death=low"], "reasons": ["Recovery=Few trials."], "seed": 1}


@pytest.mark.parametrize("model", registry.MODELS)
@pytest.mark.parametrize("outcome", ["Death", "Recovery"])
def test_another_kind_of_analysis_and_back_loses_no_setting(model, outcome):
    review = Document("review", REVIEW)
    assert switched(switched(review, model, outcome, {}), "review", "", REVIEW) == review


def test_a_direction_never_passes_from_one_outcome_to_another():
    death, recovery = (switched(Document("review", REVIEW), "trials", name, {}) for name in ("Death", "Recovery"))
    assert (death.settings, recovery.settings["events_are"]) == ({"seed": 1, "outcome": "Death"}, "good")
    assert edits.setting(recovery, "outcome", "Death") == death
    assert switched(recovery.with_settings(outcome="Death"), "review", "", REVIEW).settings == REVIEW


def test_the_settings_of_an_outcome_that_has_gone_can_be_passed_on_or_dropped():
    review = Document("review", REVIEW | {"certainty": ["Death=low", "Recovery=high"]})
    passed = edits.renamed_outcome(review, "Recovery", "Cure").settings
    assert (passed["events_are"], passed["reasons"]) == (["Cure=good"], ["Cure=Few trials."])
    assert edits.renamed_outcome(review, "Recovery", "Death").settings["certainty"] == ["Death=low"]
    assert edits.renamed_outcome(review, "Recovery", "").settings == {"certainty": ["Death=low"], "seed": 1}


def test_settings_follow_a_column_that_is_renamed_or_deleted_but_not_one_that_is_moved():
    document, old = Document("trials", {"columns": {"trial": "Paper"}, "formula": "region"}), ("Paper", "region")
    renamed = edits.with_headers(document, old, ("Report", "World region")).settings
    assert renamed == {"columns": {"trial": "Report"}, "formula": "`World region`"}
    assert edits.with_headers(document, old, ("Paper",)).settings == {"columns": {"trial": "Paper"}}
    assert edits.with_headers(document, old, old[::-1]) == document


def test_a_trial_with_no_name_cannot_be_unticked_and_half_a_pair_cannot_be_swapped(tmp_path):
    (path := tmp_path / "table.csv").write_text("ai,n1i,ci,n2i\n1,9,2,9\n3,9,4,9\n")
    outline = tables.outline_of(path, "review", {})
    assert (outline.trials, outline.swapped["ai"]) == ({}, "ci")
    path.write_text("trial,ai,n1i,ci,n2i,m1i,x\nA,1,9,2,9,,\nB,,9,,9,1.5,2.5\n")
    outline = tables.outline_of(path, "review", {})
    assert (outline.trials, outline.swapped) == ({2: "A", 3: "B"}, {})


def test_a_sheet_cannot_be_chosen_once_the_table_is_edited():
    with pytest.raises(bayes.InputError, match="applies to the original file"):
        edits.setting(Document("review", edited=Grid.blank(["trial"])), "sheet", "Stroke")


@pytest.mark.parametrize("encoding", ["hex", "zip"])
def test_a_codec_that_is_not_of_text_is_refused(encoding):
    with pytest.raises(bayes.InputError, match="is not a text encoding"):
        bayes.Trials(bayes.examples()["bcg"] / "trials.csv", encoding=encoding)


def test_only_an_outcome_that_has_changed_is_fitted_again(tmp_path, monkeypatch):
    folder, document = opened(tmp_path, "asthma_review")
    grid, fitted, fit = tables.grid_of(folder.attached(document.original), "review", {}), [], Model.fit
    monkeypatch.setattr(Model, "fit", lambda model, **more: fitted.append(model.name) or fit(model, **more))

    def analysed(own):
        fitted.clear()
        jobs.analyse(lambda _: None, jobs.Order(folder, own.with_settings(skip=["all"])), "")
        return list(fitted)

    edited = document.with_grid(grid, grid.with_cells([(0, 3, "35")]))
    assert analysed(edited) == ["trials", "effects"]
    assert analysed(edits.setting(edited, "certainty", "low", "days off work")) == []
    assert analysed(document.with_grid(grid, grid.with_cells([(0, 3, "36")]))) == ["trials"]
    assert analysed(edited.with_settings(pooling="common")) == ["trials", "effects"]


def test_a_quick_answer_never_replaces_a_complete_one_of_the_same_version():
    known, quick = Known(), Screen("Death", None, "no doubts yet")
    known.add(complete := replace(quick, html="a doubt", complete=True), "one")
    known.add(quick, "one")
    assert known.current(Screen, "one", "Death") == complete
    known.add(quick, "two")
    assert (known.current(Screen, "one", "Death"), known.last(Screen, "Death")) == (None, quick)


BCG = pd.read_csv(bayes.examples()["bcg"] / "trials.csv")
DAYS = pd.read_csv(bayes.examples()["asthma_review"] / "trials.csv")[7:].dropna(axis=1)


@pytest.mark.parametrize(
    ("model", "table", "settings"),
    [
        (bayes.Trials, BCG, {}),
        (bayes.Trials, BCG, {"measure": "odds_ratio", "formula": "latitude", "events_are": "good"}),
        (
            bayes.Trials,
            BCG.assign(zone=BCG["latitude"].gt(35).map({True: "north", False: "south"})),
            {"formula": "zone"},
        ),
        (bayes.Trials, BCG.assign(followup="2 years"), {"pooling": "common", "control_risk": 0.1}),
        (bayes.Trials, BCG.assign(ai=0, ci=0), {}),
        (bayes.Trials, BCG[:1], {}),
        (bayes.Effects, DAYS, {}),
        (bayes.Effects, DAYS, {"measure": "smd", "scale_name": "days", "scale_sd": 5}),
        (bayes.Effects, pd.DataFrame({"trial": list("ABC"), "correlation": [0.2, 0.4, 0.3], "n": 50}), {}),
    ],
)
def test_the_early_first_screen_lacks_only_doubts(model, table, settings):
    early = []
    fit = model(table, **settings, seed=1).fit(on_opening=early.append, skip="all")
    pd.testing.assert_frame_equal(fit.summary(), model(table, **settings, seed=1).fit(skip="all").summary())
    final = fit.opening()
    assert [replace(each, doubts=[]) for each in early] == [replace(final, doubts=[])]
    assert set(early[0].doubts) <= set(final.doubts)
