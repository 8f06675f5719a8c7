"""A warning is a value, which cannot lose its code or its part by accident."""

import pytest

from bayes.remarks import Remark, as_results, doubt, from_results

DOUBT, NOTE = doubt("no_events", "No arm has an event."), Remark("rows_selected", "Three rows were kept.", "data")


def test_a_doubt_cannot_be_joined_to_a_string():
    for join in (lambda: "Death: " + DOUBT, lambda: f"Death: {DOUBT}", lambda: " ".join([DOUBT])):
        with pytest.raises(TypeError):
            join()
    assert DOUBT.after("Death: ") == doubt("no_events", "Death: No arm has an event.")


def test_results_hold_the_codes_beside_the_keys_of_earlier_releases():
    assert as_results([DOUBT, NOTE]) == {
        "warnings": ["No arm has an event.", "Three rows were kept."],
        "doubts": ["No arm has an event."],
        "warnings_by_part": {"data": ["Three rows were kept."]},
        "warning_codes": [
            {"code": "no_events", "text": "No arm has an event.", "part": "answer"},
            {"code": "rows_selected", "text": "Three rows were kept.", "part": "data"},
        ],
    }


def test_results_without_codes_keep_their_doubts_and_parts():
    saved = as_results([DOUBT, NOTE])
    assert from_results(saved) == [DOUBT, NOTE]
    del saved["warning_codes"]
    assert from_results(saved) == [doubt("uncoded", DOUBT.text), Remark("uncoded", NOTE.text, "data")]
