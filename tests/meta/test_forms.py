"""The forms in which reviewers have their trials. The figures are made up, and the same in each."""

import zipfile

import pandas as pd
import pytest
from helpers import places, problems

import bayes
from bayes.meta.reading.revman import rm5

TRIALS = pd.DataFrame({"trial": ["Ash", "Elm"], "ai": [4, 10], "n1i": [50, 80], "ci": [9, 12], "n2i": [52, 75]})
CSV = """Comparison Number,Outcome Number,Subgroup Number,Name,Data Type,Effect Measure,Events 1,Mean 1,SD 1,Total 1,\
Events 2,Mean 2,SD 2,Total 2,Effect Estimate,SE,Left Graph Label
1,0,0,Therapy against none,,,,,,,,,,,,,
1,1,0,Recovery,DIC,RR,14,,,130,21,,,127,0.65,,Favours control
1,1,1,Young,,,4,,,50,9,,,52,0.46,,
1,1,1,Ash,,,4,0,0,50,9,0,0,52,0.46,0.57,
1,1,2,Old,,,10,,,80,12,,,75,0.78,,
1,1,2,Elm,,,10,0,0,80,12,0,0,75,0.78,0.4,
1,2,0,Mood,CON,MD,0,,,20,0,,,20,-2,,Favours therapy
1,2,1,Early,,,0,,,20,0,,,20,-2,,
1,2,1,Ash,,,0,-5,2,20,0,-3,2,20,-2,0.63,
1,2,2,Late,,,0,,,20,0,,,20,-1,,
1,2,2,Ash,,,0,-4,2,20,0,-3,2,20,-1,0.63,
1,3,0,Death,INV,Hazard Ratio,0,,,0,0,,,0,0.5,,
1,3,0,Elm,,,0,0,0,0,0,0,0,0,0.5,0.2,
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<COCHRANE_REVIEW><STUDY ID="a" NAME="Ash"/><STUDY ID="e" NAME="Elm"/>
<QUALITY_ITEM><NAME>Blinding</NAME><QUALITY_ITEM_DATA_ENTRY RESULT="NO" STUDY_ID="a"/></QUALITY_ITEM>
<COMPARISON NO="1"><NAME>Therapy</NAME><DICH_OUTCOME NO="1" SWAP_EVENTS="NO"><NAME>Recovery</NAME>
<DICH_DATA STUDY_ID="a" EVENTS_1="4" TOTAL_1="50" EVENTS_2="9" TOTAL_2="52"/>
<DICH_DATA STUDY_ID="e" EVENTS_1="10" TOTAL_1="80" EVENTS_2="12" TOTAL_2="75"/></DICH_OUTCOME>
<IV_OUTCOME NO="2"><NAME>Death</NAME><EFFECT_MEASURE>Hazard Ratio</EFFECT_MEASURE>
<IV_DATA STUDY_ID="e" ESTIMATE="-0.693147" SE="0.2" TOTAL_1="0" TOTAL_2="0"/></IV_OUTCOME>
</COMPARISON></COCHRANE_REVIEW>"""


def counts(model):
    return model.data.arms[["trial", "events", "n"]].to_numpy().tolist()


EXPECTED = [["Ash", 4, 50], ["Ash", 9, 52], ["Elm", 10, 80], ["Elm", 12, 75]]


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    "headers",
    ["author event.e n.e event.c n.c", "Study ai bi ci di", "study tdeath tnodeath cdeath cnodeath"],
)
def test_other_packages_headers(headers):
    table = TRIALS if "n.e" in headers else TRIALS.eval("n1i = n1i - ai\nn2i = n2i - ci")
    assert counts(bayes.Trials(table.set_axis(headers.split(), axis=1))) == EXPECTED


def test_r_metas_person_time():
    table = TRIALS.set_axis(["author", "event.e", "time.e", "event.c", "time.c"], axis=1)
    assert "4 events in 50 person-years" in str(bayes.Trials(table))


def test_columns_maps_any_header_and_faults_name_the_users_own():
    table = pd.DataFrame(EXPECTED, columns=["Study", "Deaths", "Size"]).assign(Group=["Drug", "Placebo"] * 2)
    columns = {"events": "Deaths", "n": "Size"}
    for mapping in (columns, {theirs: ours for ours, theirs in columns.items()}):
        assert counts(bayes.Trials(table, columns=mapping, where="Deaths >= 0")) == EXPECTED
    assert list(bayes.Trials(table, columns=columns, against="drug").data.arms["control"]) == [True, False] * 2
    assert places(problems(bayes.Trials, table.assign(Size=11), columns=columns)) == {(4, "Deaths")}
    assert "Did you mean 'Deaths'" in problems(bayes.Trials, table, columns={"events": "Deeths"})[0].remedy


def test_revman_5s_csv(tmp_path):
    path = written(tmp_path, "review.csv", CSV)
    models = {each.name: each.model for each in bayes.Review(path).outcomes}
    assert list(models) == ["Recovery", "Mood: Early", "Mood: Late", "Death"]
    assert counts(models["Recovery"]) == counts(bayes.Trials(path)) == EXPECTED
    assert [models[name].settings.events_are for name in ("Recovery", "Mood: Late")] == ["good", "bad"]
    assert "Ash: treated: -1 (SE 0.6325)" in str(bayes.Effects(path, outcome="mood: late"))
    assert "Elm: treated: 0.5 (SE of its log 0.2)" in str(models["Death"])
    assert "no outcome 'Moods'" in problems(bayes.Effects, path, outcome="Moods")[0].message
    assert "`outcome`" in problems(bayes.Effects, path)[0].remedy


def test_an_rm5_file(tmp_path, monkeypatch):
    recovery, death = (each.model for each in bayes.Review(written(tmp_path, "a.rm5", XML)).outcomes)
    assert counts(recovery) == EXPECTED and recovery.data.other_columns["bias: Blinding"][0] == "high"
    assert "Elm: treated: 0.5 (SE of its log 0.2)" in str(death)
    swapped = bayes.Trials(written(tmp_path, "a.rm5", XML.replace('EVENTS="NO"', 'EVENTS="YES"')))
    assert counts(swapped)[0] == ["Ash", 46, 50]
    declaring = XML.replace("<COCHRANE_REVIEW>", '<!DOCTYPE a [<!ENTITY x "y">]><COCHRANE_REVIEW>')
    assert "document type" in problems(bayes.Review, written(tmp_path, "b.rm5", declaring))[0].message
    assert "cannot be read" in problems(bayes.Review, written(tmp_path, "c.rm5", XML[:200]))[0].message
    monkeypatch.setattr(rm5, "MAX_BYTES", 100)
    assert "limit" in problems(bayes.Review, tmp_path / "a.rm5")[0].message


def test_revman_webs_package(tmp_path):
    names = ["Study", "Experimental cases", "Experimental N", "Control cases", "Control N"]
    about = {
        "Analysis group": 1,
        "Analysis number": 1,
        "Analysis name": "Recovery",
        "Experimental SD": 0.0,
        "GIV SE": 0,
    }
    with zipfile.ZipFile(tmp_path / "package.zip", "w") as archive:
        archive.writestr("1-analysis-data/1-data-rows.csv", TRIALS.set_axis(names, axis=1).assign(**about).to_csv())
        archive.writestr("1-study-data/1-risk-of-bias.csv", "Study,Domain (judgement): Blinding\nAsh,Low risk\n")
    model = bayes.Trials(tmp_path / "package.zip")
    assert counts(model) == EXPECTED and model.data.other_columns["bias: Blinding"][0] == "Low risk"


def test_metapsys_repeated_control_counts_once(tmp_path):
    text = """study;condition_arm1;condition_arm2;multi_arm1;n_arm1;n_arm2;.g;.g_se;outcome_type;event_arm1;event_arm2;\
totaln_arm1;totaln_arm2
Ash;cbt;cau;short;NA;NA;NA;NA;attempts;4;9;50;52
Ash;cbt;cau;long;NA;NA;NA;NA;attempts;3;9;51;52
Ash;cbt;cau;short;40;40;-0,3;0,2;ideation;NA;NA;NA;NA
Ash;cbt;cau;long;40;40;-0,5;0,2;ideation;NA;NA;NA;NA
"""
    attempts, ideation = (each.model for each in bayes.Review(written(tmp_path, "metapsy.csv", text)).outcomes)
    assert attempts.describe().startswith("1 trial, 3 arms, 153 people")
    assert ideation.effect == "standardized_mean_difference"
    assert ideation.data.sizes[1].ravel() == pytest.approx([0.04, 0.02, 0.02, 0.04])


@pytest.mark.parametrize("column", ["timepoint", "followup"])
def test_time_points_are_outcomes_of_their_own(column):
    table = pd.concat([TRIALS.assign(**{column: "6 months"}), TRIALS.assign(ai=20, **{column: "1 year"})]).assign(
        outcome="death"
    )
    assert "count twice" in problems(bayes.Trials, table)[0].message
    assert counts(bayes.Trials(table, outcome="death at 6 months")) == EXPECTED
