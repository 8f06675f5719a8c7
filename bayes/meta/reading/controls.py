"""Which arm of each trial is its control."""

from dataclasses import replace

import pandas as pd

from bayes.meta.reading import names, wide
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.sheet import ARM_STEP, Sheet, with_columns
from bayes.remarks import sentences
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.problems import suggest
from bayes.tables.record import Entry
from bayes.tables.table import Table

FIRST_ARM = ("arm", "treat1", "treatment", "intervention", "tx", "group1", "arm1", "intervention1", "drug1", "name1")
SECOND_ARM = ("control_arm", "treat2", "comparator", "comparison", "group2", "arm2", "intervention2", "drug2", "name2")


def marked(sheet: Sheet, against: str | None) -> Table:
    """Return a table of arms with a column `control`, made from the arms' names if the file has none."""
    table = sheet.table
    if table.has("control") or not table.has("trial", "arm"):
        return table
    arms, trial = table.labels("arm").fillna(""), table.labels("trial").ffill()
    if against:
        control = arms.map(cells.meaning) == cells.meaning(against)
        entry = Entry("control", "", "user")
    else:
        rank = arms.map(lambda name: names.rank_as_control(name) + names.is_usual_control(name)).astype(int)
        control = (rank > 0) & (rank == rank.groupby(trial).transform("max"))
        entry = Entry(
            "control",
            "It was chosen because its name suggests a control. If that is wrong, name the control with `against`.",
            "inferred",
            warning="control_assumed",
        )
    first = arms[arms.index < ARM_STEP]
    if not control.any() and not against and sheet.written_by_arm and first.nunique() == 1:
        control = arms == first.iloc[0]
        text = (
            "The control arm was chosen only because it comes first in every row. If it is the wrong arm, the effect "
            "is reversed. Check that it is the control. To confirm it, or to name another arm, set `against`."
        )
        entry = Entry("control", text, "inferred", doubt="control_assumed")
    if not control.any():
        remedy = f"Add a column `control`, or name that arm with `against`. {suggest(against or '', arms.unique())}"
        remedy += " For several treatments, use `network`." if arms.nunique() > 2 else ""
        raise table.refusal("there is no column 'control', and no arm's name says that it is one", remedy)
    record.put(table.record, entry)
    return with_columns(table, {"control": control})


def second_in_each_row(table: Table, written: dict[str, str], against: str | None) -> Table:
    """Return a table of comparisons in which the control is the second arm, turning round any row where it is first."""
    headers = [next(filter(table.has, options), options[0]) for options in (FIRST_ARM, SECOND_ARM)]
    first, second = (table.labels(header).fillna("") for header in headers)
    if against:
        is_first, is_second = (side.map(cells.meaning) == cells.meaning(against) for side in (first, second))
    else:
        lead = first.map(names.rank_as_control).astype(int) - second.map(names.rank_as_control).astype(int)
        is_first, is_second = (lead > 0) & (second != ""), lead < 0
        if (alone := (second == "") & first.str.contains(r"(?i)^(?:placebo|sham)$")).any():
            text = (
                "An arm that is named like a control was analysed as the treatment. The trials are: "
                f"{listing(table.labels('trial')[alone].unique(), 4)}. If that arm is the control, the effect is "
                "reversed in those trials. Check which arm is the control. To name it, set `against`."
            )
            table.record.append(Entry("check", text, "file", "differs", doubt="control_contradicted"))
    if against and not (is_first | is_second).any():
        text = (
            "The setting `against` was not used, because no row names that arm. The second arm of each row was taken "
            "as its control."
        )
        table.warn("setting_unused", text)
        return second_in_each_row(table, written, None)
    if (turned := is_first & ~is_second).any():
        text = (
            "It was the first arm in the rows of these trials, so their two arms were swapped: "
            f"{listing(table.labels('trial')[turned].unique())}."
        )
        record.put(table.record, Entry("control", text, "user" if against else "inferred", warning="rows_turned"))
        return _turned(table, turned, headers)
    numbered = [written[name] for name in ("ai", "x1i", "m1i") if "1" in written.get(name, "")]
    if against:
        record.put(table.record, Entry("control", "", "user"))
    elif not record.find(table.record, "control") and (numbered or table.has("treat1")):
        other = [written[name] for name in ("ci", "x2i", "m2i") if name in written] or [str(table.header("treat2"))]
        record.put(table.record, Entry("control", f"It was taken to be the arm in '{other[0]}'.", "inferred"))
    return table


def _turned(table: Table, rows: pd.Series, headers: list[str]) -> Table:
    pairs = {*wide.PAIRS.values(), ("bi", "di"), ("treat1", "treat2"), ("arm", "control_arm"), (headers[0], headers[1])}
    columns: dict[str, pd.Series] = {}
    for one, other in pairs:
        if table.has(one) or table.has(other):
            first, second = table.raw(one).astype(object), table.raw(other).astype(object)
            columns |= {one: first.mask(rows, second), other: second.mask(rows, first)}
    if table.has_any(*GIVEN):  # whether they are ratios is known only once the measure is
        columns[wide.TURNED] = rows
    return with_columns(table, columns)


def describe(table: Table, arms: pd.DataFrame, against: str | None) -> None:
    """Put the arms' names into the record, and doubt a control that the names contradict."""
    entry = record.find(table.record, "control") or Entry("control", "", "file")
    if entry.value:
        return
    is_control, own = arms["control"] == 1, arms["arm"].dropna()
    control, treated = (sorted(own[side].unique()) for side in (is_control, ~is_control))
    named = f"The control is {_any_of(control)}, and the treatment is {_any_of(treated)}."
    if entry.doubt:  # a doubt opens with what is wrong
        wrong_first, *rest = sentences(entry.text)
        text = " ".join([wrong_first, named, *rest])
    else:
        text = f"{named} {entry.text}".strip()
    if (control, treated) == (["control"], ["treated"]):  # these names are ours
        if "yi" in arms and arms["mean"].isna().all():
            text = "Each estimate is taken to compare the treatment with the control."
            entry = replace(entry, basis="inferred")
        else:
            text = entry.text.replace("It was", "The control was") or "The table marks the control arm of each trial."
    record.put(table.record, replace(entry, text=text, value=", ".join(control)))
    like = arms["arm"].map(names.sounds_like_control).astype(bool)
    wrong = like & ~is_control & ~arms["trial"].isin(arms["trial"][like & is_control])
    if wrong.any() and entry.basis != "user":
        text = (
            "An arm that is named like a control was analysed as the treatment. The table marks "
            f"{_any_of(sorted(own[wrong].unique()))} as the treatment. The trials are: "
            f"{listing(arms['trial'][wrong].unique(), 4)}. If that arm is the control, the effect is reversed in those "
            "trials. Check which arm is the control. To change it, correct the column `control`."
        )
        table.record.append(Entry("check", text, "file", "differs", doubt="control_contradicted"))
    if against and entry.basis != "user" and cells.meaning(against) not in map(cells.meaning, control):
        text = (
            f"The arm that you named as the control was not used as the control. You named '{against}', but the table "
            "marks another arm. Check which arm is the control. Then correct the table, or leave out `against`."
        )
        table.record.append(Entry("check", text, "user", "differs", doubt="setting_unused"))


def _any_of(arms: list[str]) -> str:
    return listing((f"'{name}'" for name in arms), 5, joined_by="or")
