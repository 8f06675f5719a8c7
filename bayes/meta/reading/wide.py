"""A table with one row a comparison, read as one row an arm."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import pandas as pd

from bayes.meta.arms import REPEATED
from bayes.meta.reading.sheet import with_columns, without_columns
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import InputError, Problem
from bayes.tables.table import Table

PAIRS = {
    "events": ("ai", "ci"),
    "n": ("n1i", "n2i"),
    "missing": ("miss1i", "miss2i"),
    "total_events": ("x1i", "x2i"),
    "person_time": ("t1i", "t2i"),
    "mean": ("m1i", "m2i"),
    "sd": ("sd1i", "sd2i"),
    "arm_se": ("se1i", "se2i"),
    "arm_lower": ("lower1i", "lower2i"),
    "arm_upper": ("upper1i", "upper2i"),
    "median": ("median1i", "median2i"),
    "q1": ("q1_1i", "q1_2i"),
    "q3": ("q3_1i", "q3_2i"),
    "min": ("min1i", "min2i"),
    "max": ("max1i", "max2i"),
}
"""The columns of each of an arm's figures, in the treated and in the control arm."""
TWO_BY_TWO = (("ai", "bi", "n1i"), ("ci", "di", "n2i"))
"""Each arm's people with the event, without it, and in all."""
OVER_TIME = (("x1i", "t1i"), ("x2i", "t2i"))
"""Each arm's total of events, and its person-time."""
OF_NETWORK = {"treatment": ("treat1", "treat2"), "class": ("class1", "class2")}
COLUMNS = tuple(name for pair in PAIRS.values() for name in pair)
TURNED = "arms turned round"
"""Our own column, which marks an estimate of the control against the treatment."""


def with_totals(table: Table) -> Table:
    """Return the table with each arm's size in place of its people without the event."""
    for events, rest, total in TWO_BY_TWO:
        if table.has(events, rest):
            size, stated = table.counts(events) + table.counts(rest), table.counts(total)
            table.flag(abs(size - stated) > 0, total, f"{{}} is not {events} + {rest}", "Correct one of them.")
            table = with_columns(without_columns(table, [rest]), {total: size.fillna(stated)})
    return table


def read_wide[Data](table: Table, read_arms: Callable[[Table], Data], *, all_pairs: bool = False) -> Data:
    """Read each row as two arms, and report any fault by the row and column that the user wrote.

    Rows of one trial that name different treated arms, and repeat the control's figures, share that control. With
    ``all_pairs``, as in a network, any arm may stand in several rows and on either side.
    """
    pairs = {name: pair for name, pair in PAIRS.items() if table.has_any(*pair)}
    partner = PAIRS["person_time" if "total_events" in pairs else "n"] if pairs and "arm_se" not in pairs else ()
    table.require("trial", *(column for pair in pairs.values() for column in pair), *partner)
    trial = table.labels("trial")
    trial = trial.groupby(trial.str.casefold()).transform("first") if trial.any() else trial
    names = table.labels("arm").fillna("treated"), table.labels("control_arm").fillna("control")
    names = names[0], names[1].mask(names[1] == names[0], "control")
    controls = pd.DataFrame({pair[1]: table.raw(pair[1]).map(cells.meaning) for pair in pairs.values()}, trial.index)
    shares = (
        controls.assign(trial=trial, name=names[1]).duplicated() & ~pd.concat([trial, names[0]], axis=1).duplicated()
    )
    again = trial.duplicated() & ~shares
    if all_pairs:
        pairs |= {name: pair for name, pair in OF_NETWORK.items() if table.has(*pair)}
        again = pd.concat([trial, *names], axis=1).duplicated()
    elif either := set(table.labels("treat1").dropna()) & set(table.labels("treat2").dropna()):
        text = (
            "The second arm of every row was taken as the control, but some arms come first in one row and second in "
            f"another. Those arms are: {listing(sorted(either), 4)}. Correct the table so that the control is always "
            "second, or run a network meta-analysis."
        )
        table.doubt("control_contradicted", f"{text} The command for that is `network`.")
    table.flag(trial.isna(), "trial", "the name is missing", "Fill it in.")
    remedy = f"{REPEATED} If they share a control, repeat its figures and name the treated arms in a column `arm`."
    table.flag(again & trial.notna(), "trial", "'{}' appears twice", remedy)
    if shares.any():
        text = (
            f"In these trials several rows share one control group, which was counted once: "
            f"{listing(trial[shares].unique())}."
        )
        table.warn("control_shared", text)

    own = (*COLUMNS, *PAIRS, *pairs, *chain(*pairs.values()), "arm", "control_arm", "trial")
    shared = without_columns(table, own).frame
    shared = shared.assign(trial=trial.mask(trial.isna() | again, "row " + trial.index.to_series().astype(str)))
    sides = []
    for side, arm in enumerate(names):
        figures = {name: table.raw(pair[side]) for name, pair in pairs.items()}
        sides.append(shared.assign(arm=arm, control=side, **figures).set_axis(2 * shared.index + side))
    sides[1] = sides[1][~shares.to_numpy()]
    stacked = pd.concat(sides).sort_index().copy()
    if all_pairs:
        stacked = stacked[~stacked[["trial", "arm", *pairs]].map(cells.meaning).duplicated()]
    units = {name: unit for name, pair in pairs.items() if (unit := table.unit(pair[0]))}
    try:
        data = read_arms(replace(table, frame=stacked, problems=[], units=table.units | units))
    except InputError as error:
        table.problems += [_relocated(problem, table) for problem in error.problems]
    table.check()
    return data


def _relocated(problem: Problem, table: Table) -> Problem:
    if problem.row is None:
        return problem
    row, side = divmod(problem.row, 2)
    column = PAIRS[problem.column][side] if problem.column in PAIRS else problem.column
    return replace(problem, row=row, column=table.header(column or "") or column)
