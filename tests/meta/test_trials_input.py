import pandas as pd
import pytest
from helpers import SELF_HARM, places, problems

import bayes


def table(**columns):
    rows = {"trial": ["A", "A"], "arm": ["new", "usual"], "control": ["no", "yes"], "n": [50, 50], "events": [3, 8]}
    return pd.DataFrame(rows | {"followup": "6 months"} | columns)


def test_the_bundled_table():
    data = bayes.Trials(SELF_HARM).data
    assert (len(data.trials), len(data.arms), len(data.comparisons)) == (15, 32, 17)
    assert list(data.other_columns) == ["setting", "doi", "note"]


def test_trial_cells_may_be_given_once_or_respelled():
    repeated = str(bayes.Trials(table(entry=">=1 in 12 months")))
    assert str(bayes.Trials(table(entry=[None, ">=1 in 12 months"], followup=["6 months", None]))) == repeated
    assert str(bayes.Trials(table(entry=["≥1 in 1 year", ">=1 in 12 months"], followup=["6m", "0.5 y"]))) == repeated
    assert str(bayes.Trials(table(entry=">=1 in 12 months", trial=["A", None]))) == repeated


def test_metafor_form_is_the_same_table():
    wide = pd.DataFrame({"trial": ["A"], "ai": 3, "n1i": 50, "ci": 8, "n2i": 50, "followup": "6 months"})
    assert str(bayes.Trials(wide)) == str(bayes.Trials(table(arm=["treated", "control"])))
    assert places(problems(bayes.Trials, wide.assign(ci=51, ai=-1))) == {(1, "ai"), (1, "ci")}
    assert places(problems(bayes.Trials, pd.concat([wide, wide]))) == {(2, "trial")}


def test_r_hyp_is_one_value_or_a_column():
    two = pd.concat([table(r_hyp=[0.5, None], own=0.2), table(trial="B", own=0.4)])
    assert list(bayes.Trials(two, r_hyp=0.1).data.r_hyp(0.1)) == [0.5, 0.1]
    assert list(bayes.Trials(two, r_hyp="own").data.r_hyp("own")) == [0.2, 0.4]


@pytest.mark.parametrize(
    ("columns", "place", "cause"),
    [
        ({"events": [51, 8]}, (1, "events"), "more than"),
        ({"events": [2.5, 8]}, (1, "events"), "not a count"),
        ({"events": [3, -1]}, (2, "events"), "not a count"),
        ({"events": [3, None]}, (2, "events"), "missing"),
        ({"control": "no"}, (1, "control"), "no control arm"),
        ({"control": "yes"}, (2, "control"), "second control"),
        ({"arm": "new"}, (2, "arm"), "already has"),
        ({"followup": ["6", None]}, (1, "followup"), "no unit"),
        ({"followup": ["6 months", "6 weeks"]}, (2, "followup"), "disagrees"),
        ({"entry": [">=1 lifetime", None]}, (1, "entry"), "cannot read"),
        ({"entry": "index event and 0 in 1 year"}, (1, "entry"), "nobody can meet"),
        ({"entry": ">=1 in lifetime"}, (1, "entry"), "needs the ages"),
        ({"age_min": 18, "age_max": 12}, (1, "age_min"), "above age_max"),
        ({"age_min": 5, "age_max": 9, "entry": "0 in lifetime"}, (1, "age_min"), "age at which events can begin"),
        ({"baseline": ">=1 in 1 year", "baseline_events": 5}, (1, "baseline_n"), "incomplete"),
        (
            {"entry": "0 in 1 year", "baseline": ">=1 in 1 year", "baseline_events": 5, "baseline_n": 99},
            (1, "baseline"),
            "nobody counted",
        ),
        ({"r_hyp": [1.2, None]}, (1, "r_hyp"), "between 0 and 1"),
    ],
)
def test_bad_input_is_named_by_row_and_column(columns, place, cause):
    (problem,) = problems(bayes.Trials, table(**columns))
    assert (problem.row, problem.column) == place
    assert cause in problem.message
    assert problem.remedy


def test_every_problem_is_listed_at_once():
    bad = pd.concat(
        [table(events=[99, 1], entry=["nonsense", None]), table(trial="B", control="no", followup=["3", None])]
    )
    assert places(problems(bayes.Trials, bad)) == {(1, "events"), (1, "entry"), (3, "control"), (3, "followup")}


def test_a_misspelled_column_is_not_passed_over_in_silence():
    assert "'entry'" in bayes.Trials(table(entry_rule="index event")).notes[0]


def test_a_length_of_time_as_a_moderator_is_one_level_however_it_is_spelled():
    lengths = ["1 year", "12 months", "6m", "0.5 y"]
    table = pd.DataFrame({"trial": [*"ABCD"], "ai": 3, "n1i": 50, "ci": 6, "n2i": 50, "followup": lengths})
    assert "followup: levels 1 year, 6 months (" in str(bayes.Trials(table, formula="followup"))
    assert "a number from 0.5 to 1" in str(bayes.Trials(table, formula="I(followup)"))


def typed(**columns):
    table = {"trial": "A", "arm": [*"ab"], "control": ["Intervention", "Control"], "n": 50, "events": ["9 (18)", 4]}
    return bayes.Trials(pd.DataFrame(table | {"Follow-up (months)": [6, None]} | columns))


def test_a_unit_in_the_header_and_arms_named_by_their_role():
    model = typed()
    assert all(text in str(model) for text in ("1 event in 6 months", "Treated: a, 9 of 50", "Control: b, 4 of 50"))
    assert not model.notes


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Inclusion criteria": ">=1 in 1 year"}, "no column 'entry'"),
        ({"Minimum age": 12}, "If it means 'age_min'"),
        ({"entry": "2 in 1 year"}, "exactly that many"),
    ],
)
def test_what_may_not_be_meant_is_warned_of(columns, warning):
    (note,) = typed(**columns).notes
    assert warning in note


def test_a_signed_count_or_none_needs_no_warning():
    assert not typed(entry="=2 in 1 year and 0 in 1 month").notes


def test_a_number_alone_in_brackets_is_not_a_percentage():
    assert places(problems(typed, events=["(10)", 4])) == {(1, "events")}
