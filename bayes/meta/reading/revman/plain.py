"""A RevMan review as an ordinary table, which can be edited and which is analysed as the review itself would be."""

from dataclasses import replace

import pandas as pd

from bayes.meta.reading import names, wide
from bayes.meta.reading.sheet import Sheet
from bayes.remarks import Remark
from bayes.tables import record
from bayes.tables.table import Table

_FIRST = ("outcome", "trial", *(pair[side] for side in (0, 1) for pair in wide.PAIRS.values()), "yi", "se")


def as_plain_table(review: Sheet) -> Table:
    """Return the review's rows, with columns for what the file says of each outcome.

    The table's notes are the doubts about the file, which no column can hold.
    """
    frame, entries = review.table.frame.astype(object), review.table.record

    def said(topic: record.Topic) -> pd.Series:
        # An ordinary table is assumed to count harms, so leaving that guess out lets it stay a guess.
        own = (each for each in entries if each.topic == topic and (each.basis, each.value) != ("inferred", "bad"))
        return frame["outcome"].map({each.outcome: each.value for each in own}).astype(object)

    treated, control = said("treatment_name"), said("control_name")
    # The control is already second, and a reader would turn round a row whose first arm sounds more like one.
    misleads = treated.fillna("").map(names.rank_as_control) > control.fillna("").map(names.rank_as_control)
    stated = frame.get("measure", pd.Series(None, frame.index, object))
    frame = frame.assign(
        arm=treated.mask(misleads),
        control_arm=control.mask(misleads),
        measure=stated.where(stated.fillna("") != "", said("scale")),
        events_are=said("direction"),
    ).dropna(axis=1, how="all")
    in_order = dict.fromkeys([*(name for name in _FIRST if name in frame), *frame])
    doubts = [each for each in review.table.notes if each.is_doubt]
    doubts += [Remark(each.doubt, f"{each.outcome}: {each.text}") for each in entries if each.doubt]
    return replace(review.table, frame=frame[list(in_order)], notes=doubts, record=[])
