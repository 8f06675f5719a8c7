"""RevMan's settings, and the check of each reading against the file's own totals. The files are made up."""

import zipfile

import numpy as np
import pytest
from helpers import DATA, codes, doubts, entries, pooled, problems

import bayes

FILES = DATA / "cases" / "files"
LABELS = "<GRAPH_LABEL_1>Favours experimental</GRAPH_LABEL_1><GRAPH_LABEL_2>Favours control</GRAPH_LABEL_2>"
# The aspirin trials of Fleiss (1993), whose Mantel-Haenszel odds ratio RevMan gives as 0.8969 (0.8405 to 0.9570).
ASPIRIN = [(49, 615, 67, 624), (44, 758, 64, 771), (102, 832, 126, 850), (32, 317, 38, 309), (85, 810, 52, 406)]
ASPIRIN += [(246, 2267, 219, 2257), (1570, 8587, 1720, 8600)]
STORED = (
    'METHOD="MH" RANDOM="NO" EFFECT_MEASURE="OR" TOTALS="YES" TOTAL_1="14186" TOTAL_2="13817" EVENTS_1="2128" '
    'EVENTS_2="2286" EFFECT_SIZE="0.8969" CI_START="0.8405" CI_END="0.9570"'
)


def counts(rows, names="ABCDEFG", extra=""):
    return "".join(
        f'<DICH_DATA STUDY_ID="{name}" EVENTS_1="{a}" TOTAL_1="{n1}" EVENTS_2="{c}" TOTAL_2="{n2}" {extra}/>'
        for name, (a, n1, c, n2) in zip(names, rows, strict=False)
    )


@pytest.fixture
def rm5(tmp_path):
    def write(settings, inside, kind="DICH"):
        outcome = f'<{kind}_OUTCOME NO="1" {settings}><NAME>Death</NAME>{inside}</{kind}_OUTCOME>'
        (tmp_path / "a.rm5").write_text(f'<COCHRANE_REVIEW><COMPARISON NO="1">{outcome}</COMPARISON></COCHRANE_REVIEW>')
        return tmp_path / "a.rm5"

    return write


def models(path, **settings):
    return {each.name: each.model for each in bayes.Review(path, **settings).outcomes}


def test_rows_that_agree_with_the_file(rm5):
    model = bayes.Trials(rm5(STORED, LABELS + counts(ASPIRIN)))
    (check,) = entries(model, "check")
    assert check["value"] == "agrees" and "28,003 participants" in check["text"] and "0.90" in check["text"]
    assert not doubts(model) and not model.assumed()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ASPIRIN[1:], "26,764 participants"),
        ([(50, 615, 67, 624), *ASPIRIN[1:]], "4,415 events"),
        ([(c, n2, a, n1) for a, n1, c, n2 in ASPIRIN], "odds ratio of 1.11"),
    ],
)
def test_rows_that_differ_from_the_file_are_a_doubt(rm5, rows, cause):
    (doubt,) = doubts(bayes.Trials(rm5(STORED, counts(rows))))
    assert cause in doubt


def test_a_trial_that_is_switched_off_is_left_out(rm5):
    shown, zeros = 'EFFECT_SIZE="1" CI_START="0.5" CI_END="2"', 'EFFECT_SIZE="0" CI_START="0" CI_END="0"'
    rows = counts(ASPIRIN, extra=shown) + counts([(5, 50, 9, 50), (0, 50, 0, 50)], ["Off", "None"], zeros)
    model = bayes.Trials(rm5(STORED, rows))
    assert list(model.data.trials["trial"]) == [*"ABCDEFG", "None"] and not doubts(model)
    assert "Off" in entries(model, "left_out")[0]["text"]


def test_a_placebo_in_the_first_group_is_the_control(rm5):
    groups = "<GROUP_LABEL_1>Placebo</GROUP_LABEL_1><GROUP_LABEL_2>Aspirin</GROUP_LABEL_2>"
    labels = "<GRAPH_LABEL_1>Favours placebo</GRAPH_LABEL_1><GRAPH_LABEL_2>Favours aspirin</GRAPH_LABEL_2>"
    model = bayes.Trials(rm5("", groups + labels + counts([(c, n2, a, n1) for a, n1, c, n2 in ASPIRIN])))
    assert pooled(model, "log_odds_ratio", "mantel_haenszel") == pytest.approx((0.8969, 0.8405, 0.9570), abs=1e-4)
    assert model.settings.events_are == "bad" and entries(model, "control")[0]["basis"] == "inferred"


def test_observed_less_expected(rm5):
    """The pooled log ratio is (−5 − 3) / (20 + 10), and its variance is 1 / 30."""
    rows = '<IPD_DATA STUDY_ID="A" O_E="-5" VAR="20"/><IPD_DATA STUDY_ID="B" O_E="-3" VAR="10"/>'
    stored = 'EFFECT_SIZE="0.7659" CI_START="0.5355" CI_END="1.0955"'
    model = bayes.Effects(rm5(stored, f"<EFFECT_MEASURE>Peto Odds Ratio</EFFECT_MEASURE>{rows}", "IPD"))
    assert pooled(model, "log_peto_odds_ratio", "fixed") == pytest.approx((0.7659, 0.5355, 1.0955), abs=1e-4)
    assert entries(model, "check")[0]["value"] == "agrees"


def test_a_ratio_that_is_not_on_the_log_scale_is_a_doubt(rm5):
    inside = '<EFFECT_MEASURE>Hazard Ratio</EFFECT_MEASURE><IV_DATA STUDY_ID="A" ESTIMATE="0.8" SE="0.1"/>'
    assert "stores the estimates as differences" in doubts(bayes.Effects(rm5('LOG_DATA="NO"', inside, "IV")))[0]


def test_with_no_totals_each_trial_stands_alone(rm5):
    path = rm5('TOTALS="NO"', counts(ASPIRIN[:2]))
    assert list(models(path)) == ["Death: A", "Death: B"]
    whole = bayes.Trials(path, outcome="Death")
    assert len(whole.data.trials) == 2 and "does not total" in doubts(whole)[0]


def test_a_setting_for_an_analysis_reaches_its_parts():
    found = models(FILES / "totals_off.rm5", events_are={"Adverse events": "good", "Adverse events: Rash": "bad"})
    assert [each.settings.events_are for each in found.values()] == ["good", "good", "bad"]
    assert ["`events_are`, which is now good" in " ".join(doubts(each)) for each in found.values()] == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(("control", "doubted"), [((5, 25), False), ((10, 50), True)])
def test_a_trial_in_two_totalled_subgroups(rm5, control, doubted):
    inside = "".join(
        f"<DICH_SUBGROUP><NAME>{dose}</NAME>{counts([(events, 50, *control)])}</DICH_SUBGROUP>"
        for dose, events in (("Low", 8), ("High", 4))
    )
    model = bayes.Trials(rm5('TOTALS="YES"', inside))
    assert model.data.arms["n"].sum() == 100 + 2 * control[1] and bool(doubts(model)) == doubted


@pytest.mark.parametrize("flag", ["Yes", None])
def test_the_export_gives_ratios_and_the_errors_of_their_logarithms(tmp_path, flag):
    header = "Name,Data Type,Effect Measure,Effect Estimate,SE,CI Start,CI End"
    header += ",Entered data are on log scale (Generic Inverse Variance only)" if flag else ""
    rows = ["Drug versus placebo,,,,,,", f"Death,INV,Relative effect,0.5,,0.3378,0.74,{flag or ''}"]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, "Ash,,,0.5,0.2,0.3378,0.74"]))
    model = bayes.Effects(tmp_path / "a.csv")
    assert (model.effect, *model.data.sizes[0], *model.data.errors) == ("log_ratio", np.log(0.5), 0.2)


def test_an_unnumbered_export_with_subtotals_alone(tmp_path):
    rows = ["Drug versus placebo,,,,,", "Pain,DIC,,,,", "Early,DIC,4,50,9,50", "Ash,,4,50,9,50", "Late,DIC,2,50,8,50"]
    rows += ["Ash,,2,50,8,50", "Sleep,DIC,0,0,0,0", "Death,DIC,1,50,2,50", "Old,DIC,1,50,2,50", "Ash,,1,50,2,50"]
    (tmp_path / "a.csv").write_text("\n".join(["Name,Data Type,Events 1,Total 1,Events 2,Total 2", *rows]))
    found = models(tmp_path / "a.csv")
    assert {name: each.data.events[0] for name, each in found.items()} == {
        "Pain: Early": 4,
        "Pain: Late": 2,
        "Death": 1,
    }


def test_a_bad_cell_is_refused_by_its_row(tmp_path):
    (tmp_path / "a.csv").write_text((FILES / "revman5_subgroups.csv").read_text().replace(",96,", ",9x,"))
    (problem,) = problems(bayes.Review, tmp_path / "a.csv")
    assert problem.row == 5 and "'9x' is not a number" in problem.message


def test_an_unpacked_package_and_its_data_rows_alone(tmp_path):
    with zipfile.ZipFile(FILES / "web_totals_off.zip") as archive:
        archive.extractall(tmp_path)
    assert list(models(tmp_path)) == list(models(FILES / "web_totals_off.zip"))
    (alone,) = models(next(tmp_path.glob("*/*data-rows.csv"))).values()
    assert "does not say whether RevMan totals" in doubts(alone)[0]


def test_a_swap_turns_the_assumed_direction_too(rm5):
    model = bayes.Trials(rm5('SWAP_EVENTS="YES"', counts(ASPIRIN)))
    assert model.data.events[0] == 615 - 49 and model.settings.events_are == "good" and model.assumed()


@pytest.mark.parametrize("name", ["revman5_subgroups.csv", "revman5_unnumbered.csv"])
def test_an_export_that_a_spreadsheet_saved_again(tmp_path, name):
    header, rest = (FILES / name).read_text().replace(",", ";").split("\n", 1)
    rest = rest.replace("1017", "1.017").replace("1012", "1.012").replace("1;0;0;", "1,0;0,0;0,0;", 1)
    (tmp_path / name).write_text(f"{header}\n-;-;-\n{rest}")
    assert str(models(tmp_path / name)["Relapse"]) == str(models(FILES / name)["Relapse"])


def test_a_heading_with_labels_of_its_own_is_an_outcome(tmp_path):
    header = "Name,Data Type,Events 1,Total 1,Events 2,Total 2,Left Graph Label"
    rows = ["Harms,DIC,,,,,Favours experimental", "Rash,DIC,4,50,9,50,", "Ash,,4,50,9,50,"]
    rows += ["Cure,DIC,20,50,8,50,Favours control", "Ash,,20,50,8,50,"]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    found = {name: each.settings.events_are for name, each in models(tmp_path / "a.csv").items()}
    assert found == {"Harms: Rash": "bad", "Cure": "good"}


def test_stored_ratios_show_a_swap_that_the_export_does_not_state(tmp_path):
    header = "Name,Data Type,Effect Measure,Events 1,Total 1,Events 2,Total 2,Effect Estimate"
    (tmp_path / "a.csv").write_text(f"{header}\nCure,DIC,RR,80,100,50,100,0.4\nAsh,,,80,100,50,100,0.4\n")
    assert "as if the events were swapped" in doubts(bayes.Trials(tmp_path / "a.csv"))[0]


def test_the_level_of_a_trials_interval(tmp_path):
    header = "Name,Data Type,Effect Measure,Study Confidence Interval,Effect Estimate,CI Start,CI End"
    (tmp_path / "a.csv").write_text(f"{header}\nPain,INV,MD,99%,1,0.7424,1.2576\nAsh,,,,1,0.7424,1.2576\n")
    assert bayes.Effects(tmp_path / "a.csv").data.errors[0] == pytest.approx(0.1, abs=1e-4)


def test_a_last_heading_with_no_trials_is_not_reported_as_a_footnote(tmp_path):
    text = (FILES / "revman5_subgroups.csv").read_text()
    (tmp_path / "a.csv").write_text(f"{text},,,Side effects\n")
    assert "not_data" not in codes(bayes.Trials(tmp_path / "a.csv", outcome="Relapse"))


@pytest.mark.parametrize("turned", [False, True])
def test_a_conclusion_that_is_not_revmans_is_a_doubt(rm5, turned):
    stored, inside = STORED, LABELS + counts(ASPIRIN)
    if turned:
        stored = 'RANDOM="NO" METHOD="MH" EFFECT_MEASURE="OR" EFFECT_SIZE="1.1150" CI_START="1.0449" CI_END="1.1898"'
        inside = "<GROUP_LABEL_1>Placebo</GROUP_LABEL_1><GROUP_LABEL_2>Aspirin</GROUP_LABEL_2>"
        inside += counts([(c, n2, a, n1) for a, n1, c, n2 in ASPIRIN])
    path, quick = rm5(stored, inside), {"measure": "odds_ratio", "seed": 1, "skip": "all"}
    (doubt,) = bayes.Trials(path, priors={"tau": {"sd": 1}}, **quick).fit().doubts
    assert "fixed effect is 0.90 (0.84 to 0.96)" in doubt
    assert "That interval favours treatment, whereas the interval here includes no effect" in doubt
    assert not bayes.Trials(path, pooling="common", **quick).fit().doubts
    assert "differs_from_revman" not in codes(bayes.Trials(path, where="trial != 'G'", **quick).fit())
