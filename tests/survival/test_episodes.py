import pandas as pd

import bayes


def test_episodes_and_split_rows_by_hand():
    encounters = pd.DataFrame({"who": ["a", "a", "a", "b"], "when": [2.5, 1, 6, -1.5]})
    spells = bayes.episodes(encounters, id="who", date="when")
    assert spells.to_numpy().tolist() == [["a", 1, 4.5], ["a", 6, 8], ["b", -1.5, 0.5]]
    rows = pd.DataFrame({"who": list("aabc"), "start": [0, 3, 0, 0], "stop": [3, 6.5, 2, 2], "event": [0, 1, 1, 0]})
    assert bayes.split_at_episodes(rows, spells, name="mood", id="who").to_numpy().tolist() == [
        ["a", 0, 1, 0, "none"],
        ["a", 1, 2, 0, "first year"],
        ["a", 2, 3, 0, "later years"],
        ["a", 3, 4.5, 0, "later years"],
        ["a", 4.5, 6, 0, "none"],
        ["a", 6, 6.5, 1, "first year"],
        ["b", 0, 0.5, 0, "later years"],
        ["b", 0.5, 2, 1, "none"],
        ["c", 0, 2, 0, "none"],
    ]


def test_dated_encounters():
    spells = bayes.episodes(pd.DataFrame({"id": [7], "date": ["1 Mar 2005"]}), id="id", date="date")
    rows = pd.DataFrame({"id": [7], "start": ["2005-01-01"], "stop": ["2008-01-01"], "event": [1]})
    split = bayes.split_at_episodes(rows, spells, name="mood", id="id")
    assert list(split["stop"].astype(str)) == ["2005-03-01", "2006-03-01", "2007-03-02", "2008-01-01"]
    assert list(split["mood"]) == ["none", "first year", "later years", "none"]
