"""The names of the two arms in a table that has a row for each comparison."""

from bayes.meta.reading import names
from bayes.meta.reading.controls import FIRST_ARM, SECOND_ARM
from bayes.meta.reading.sheet import renamed, with_columns
from bayes.meta.settings import PoolingSettings
from bayes.tables.problems import columns_in_words
from bayes.tables.record import Entry
from bayes.tables.table import Table

_SIDES = {"arm": (*FIRST_ARM[1:], "trt", "treat"), "control_arm": (*SECOND_ARM[1:], "base", "reference_treatment")}
_HOW = "--columns treat1=HEADER treat2=HEADER"


def named(table: Table, written: dict[str, str], settings: PoolingSettings) -> Table:
    """Return the table with the columns `arm` and `control_arm`. A network also gets `treat1` and `treat2`."""
    added: dict[str, object] = {}
    for number, (arm, others) in enumerate(_SIDES.items(), start=1):
        options = [f"treat{number}", f"condition_arm{number}"]
        if settings.by_treatment or settings.nests:  # in which the names decide what is pooled with what
            options += [f"treatment{number}", f"t{number}", *others]
        given = next(filter(table.has, options), None)
        added |= {arm: table.labels(given)} if given and not table.has(arm) else {}
        if settings.by_treatment and (given or table.has(arm)):
            added[options[0]] = table.labels(given or arm)
    if settings.by_treatment and table.has("class") and not table.has("class1"):  # the first arm's, not the placebo's
        table = renamed(table, "class1", "class", written)
        added["class2"] = table.labels("class2")
    table = with_columns(table, added)
    return _with_both_treatments(table) if settings.by_treatment else table


def _with_both_treatments(table: Table) -> Table:
    """A network may have one control that no column names. Any other missing name would join unlike treatments."""
    if table.has("treat1", "treat2"):
        return table
    remedy = f"Name the columns of both treatments, as in: {_HOW}. {columns_in_words(table.frame.columns)}"
    if table.has("treat2"):
        raise table.refusal("no column names the first treatment of each comparison", remedy)
    if table.labels("treat1").dropna().map(names.is_usual_control).any():
        remedy = (
            "If a row compares two treatments, name the second in a column `treat2`. If a row describes one arm, give "
            "its figures as `mean` and `se`, or leave the base arm's estimate blank and add a column `control`."
        )
        raise table.refusal("no column names the treatment with which each row is compared", remedy)
    which = (
        "the control of each comparison, so all the controls" if table.has("treat1") else "the arms, so all first arms"
    )
    text = (
        f"No column names {which} were taken to be one treatment. If they differ, the network is wrong. Check which "
        "treatments each row compares. To name their columns `treat1` and `treat2`, set `columns`."
    )
    table.record.append(Entry("check", text, "inferred", doubt="treatments_mixed"))
    return with_columns(table, {"treat2": "control"}) if table.has("treat1") else table
