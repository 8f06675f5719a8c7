"""The last step of reading, which every model of trials shares."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes.meta.arms import across_trial
from bayes.meta.pooling.moderators import read_moderators
from bayes.meta.reading import controls, unused, wide
from bayes.meta.settings import PoolingSettings
from bayes.remarks import Remark
from bayes.tables import cells, record
from bayes.tables.record import Entry
from bayes.tables.table import Table


def unread_columns(
    table: Table, known: list[str], settings: PoolingSettings, decisive: Iterable[str] = ()
) -> list[str]:
    """Return the columns that no model reads. The one that `nested_in` names is among them, but is no misspelling."""
    nest = {table.header(getattr(settings, "nested_in", None) or "")} - {None, *map(table.header, known)}
    unread = {*table.others([*known, *map(str, nest)], decisive), *nest}
    return [name for name in table.frame.columns if name in unread]


def finish(
    table: Table,
    trials: pd.DataFrame,
    arms: pd.DataFrame,
    known: Iterable[str],
    settings: PoolingSettings,
    notes: list[Remark],
) -> dict[str, Any]:
    """Raise any faults. Else add to the notes, and return the fields of ``ArmData`` with each trial's arms together."""
    moderators = read_moderators(table, arms, settings)
    unread = unread_columns(table, [*known, *moderators], settings, unused.DECISIVE)
    unread = [name for name in unread if cells.key(name) not in map(cells.key, [*moderators, wide.TURNED])]
    table.check()
    unused.doubt_columns(table, unread, settings)
    if not settings.by_treatment:
        controls.describe(table, arms, settings.against)
    if not record.find(table.record, "left_out"):
        table.record.append(Entry("left_out", "No trial was left out.", "file"))
    notes += [*table.notes, *record.alarms(dict.fromkeys(table.record))]
    copied = pd.DataFrame({name: across_trial(table.as_written(name), arms["trial"]) for name in unread}, arms.index)
    order = arms.index[np.argsort(pd.factorize(arms["trial"])[0], kind="stable")]
    return {
        "trials": trials.rename_axis("trial").reset_index(),
        "arms": arms.astype({"control": bool}).loc[order].reset_index(drop=True),
        "other_columns": pd.concat([moderators, copied], axis=1).loc[order].reset_index(drop=True),
        "reading": record.saved(table.record),
    }
