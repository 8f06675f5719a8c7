"""One person's rows may not overlap, wherever they stand in the file."""

import numpy as np
import pandas as pd
import pytest

from bayes import InputError
from bayes.survival.followup import check_rows
from bayes.survival.frailty.settings import Settings
from bayes.tables import store as stores

ROWS = pd.DataFrame(
    {
        "line": range(2, 9),
        "person": np.array([7, 7, 7, 3, 5, 5, 9], np.uint64),
        "start": [0.0, 1, 3, 0, 0, 2, 1],
        "stop": [1.0, 2, 4, 5, 2, 3, 2],
        "event": [0, 0, 1, 0, 0, 1, 0],
    }
)
ORDERS = [range(7), range(6, -1, -1), [0, 3, 1, 4, 2, 5, 6], [0, 1, 3, 4, 5, 6, 2]]


def checked(rows):
    with stores.open_store() as store:
        store.connection.from_df(rows).create("rows")
        store.rows = len(rows)
        return check_rows(store, Settings(start="start", stop="stop", event="event", id="person"))


@pytest.mark.parametrize("batch", [1, 2, 100])
@pytest.mark.parametrize("order", ORDERS)
def test_people_are_counted_and_overlaps_found_in_any_order(order, batch, monkeypatch):
    monkeypatch.setattr(stores, "CHUNK_ROWS", batch)
    assert checked(ROWS.iloc[list(order)]).people == 4
    overlapping = ROWS.assign(start=[0.0, 1, 1.5, 0, 0, 2, 1])
    with pytest.raises(InputError, match="overlaps row 3 of the same person"):
        checked(overlapping.iloc[list(order)])
