"""A file of trials in any of the forms that reviewers have, under our own headers."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayes.meta import measures, revman
from bayes.meta.settings import PoolingSettings
from bayes.tables import cells
from bayes.tables.problems import InputError, refuse, suggest
from bayes.tables.read import Source, read
from bayes.tables.table import Table

# After our name come R meta's, Stata's, Metapsy's and other common ones.
_NAMES = {
    "trial": "study studlab study_id study_name trial_name trial_id author authors",
    "outcome": "outcome_type outcome_name",
    "timepoint": "time",
    "ai": "event.e events.e tdeath tpos event_arm1 event1",
    "bi": "tnodeath tneg",
    "n1i": "n.e total.e tsample totaln_arm1 n_arm1 n1",
    "ci": "event.c events.c cdeath cpos event_arm2 event2",
    "di": "cnodeath cneg",
    "n2i": "n.c total.c csample totaln_arm2 n_arm2 n2",
    "t1i": "time.e",
    "t2i": "time.c",
    "m1i": "mean.e tmean mean_arm1",
    "sd1i": "sd.e tsd sd_arm1",
    "m2i": "mean.c cmean mean_arm2",
    "sd2i": "sd.c csd sd_arm2",
    "miss1i": "miss.e missing.e",
    "miss2i": "miss.c missing.c",
    "yi": "TE .g",
    "se": "sei seTE .g_se",
    "lower": "ci.lb ci_lower lower_ci lci",
    "upper": "ci.ub ci_upper upper_ci uci",
}
_BY_ARM = {"arm": "group treatment", "n": "total sample_size", "events": "event"}
_CONTROL = re.compile(
    r"control( group| arm)?|placebo(/control)?|sham|(usual|standard) care|treatment as usual|tau|cau"
    r"|no (treatment|contact)|none"
)
GIVEN = ("yi", "estimate", *measures.HEADERS)
_WIDE = ("ai", "x1i", "m1i", *GIVEN)
_PARTNERS = dict.fromkeys(("lower", "upper", "se"), GIVEN) | {"timepoint": ("outcome",)}
HEADERS = (*_NAMES, *(name for names in (_NAMES | _BY_ARM).values() for name in names.split()), *revman.HEADERS)


@dataclass(frozen=True)
class Sheet:
    """``written`` is the user's header for each of ours that differs. If ``named``, every outcome is a distinct one.

    If ``unmarked``, the column `control` is ours and marks no arm.
    """

    table: Table
    written: dict[str, str]
    named: bool = False
    unmarked: bool = False


def load(source: Source, known: Iterable[str], settings: PoolingSettings) -> Sheet:
    """``known`` are the headers that the model reads. `where` is left for later."""
    if isinstance(source, Sheet):
        return replace(source, table=replace(source.table, problems=[], notes=list(source.table.notes)))
    options, mapped, known = replace(settings, where=None), settings.columns or {}, [*known, *_NAMES, *_BY_ARM]
    if isinstance(source, str | os.PathLike) and (table := revman.from_file(Path(source), options)):
        return Sheet(table, {}, True)
    table = read(source, [*known, *HEADERS, *mapped, *mapped.values()], options)
    if converted := revman.from_table(table):
        return Sheet(converted, {}, True)
    metapsy, written = table.has("condition_arm1", "condition_arm2"), dict[str, str]()
    for ours, theirs in mapped.items():  # either way round
        ours, theirs = (
            (theirs, ours)
            if table.has(ours) and cells.key(theirs) in map(cells.key, known) and not table.has(theirs)
            else (ours, theirs)
        )
        if not table.has(theirs):
            raise refuse(
                f"`columns` names '{theirs}', which is no column", suggest(theirs, table.frame.columns), table.source
            )
        displaced = {
            header: f"{header} (unused)" for header in [table.header(ours)] if header and header != table.header(theirs)
        }
        table = _renamed(replace(table, frame=table.frame.rename(columns=displaced)), ours, [theirs], written)
        rivals = {*GIVEN, "vi"} if ours in GIVEN and table.has("yi") else {"vi"} if ours == "se" else set()
        unused = (table.header(name) for name in rivals - {*mapped, *mapped.values()} if table.has(name))
        table = replace(table, frame=table.frame.rename(columns={name: f"{name} (unused)" for name in unused}))
    if table.has("control") and not table.has("arm") and (table.has("ai", "ci") or table.has("m1i", "m2i")):
        table = _renamed(table, "control_arm", ["control"], written)  # it describes the control, and marks no row
    for ours, others in _NAMES.items():
        if not table.has(ours) and any(map(table.has, _PARTNERS.get(ours, table.frame.columns[:1]))):
            table = _renamed(
                table,
                ours,
                others.split() if metapsy else [name for name in others.split() if table.has(name)][:1],
                written,
            )
    if is_wide(table) and settings.against and not settings.by_treatment:
        table.notes.append("`against` was not used, since each row already has its control.")
    if is_wide(table):
        return Sheet(_wide(table, written, metapsy, settings.by_treatment), written, metapsy)
    if settings.by_treatment:
        return Sheet(_by_treatment(table, written), written, unmarked=not table.has("control"))
    return Sheet(with_control(_by_arm(table, written), settings.against), written)


def sounds_like_control(name: str) -> bool:
    return bool(_CONTROL.fullmatch(name.lower().replace("_", " ")))


def is_wide(table: Table) -> bool:
    """Say whether a row holds a comparison, and not an arm."""
    return not table.has("control") and any(map(table.has, (*_WIDE, "ci", "n1i", "n2i")))


@contextmanager
def as_written(sheet: Sheet) -> Iterator[None]:
    """Report faults under the user's own headers."""
    try:
        yield
    except InputError as error:
        found = (replace(each, column=sheet.written.get(each.column or "", each.column)) for each in error.problems)
        raise InputError(*found) from None


def _renamed(table: Table, ours: str, theirs: list[str], written: dict[str, str]) -> Table:
    """Give our name to the first of these columns, filling its blanks from the rest."""
    if not (headers := [header for header in map(table.header, theirs) if header]):
        return table
    values = table.frame[headers[0]]
    for header in headers[1:]:
        values = values.astype(object).where(table.filled(headers[0]), table.frame[header])
    written[ours] = headers[0]
    marks = {
        name: {ours if key == headers[0] else key: each for key, each in getattr(table, name).items()}
        for name in ("units", "merged")
    }
    return replace(table, frame=table.frame.drop(columns=headers).assign(**{ours: values}), **marks)  # type: ignore[arg-type]


def _wide(table: Table, written: dict[str, str], metapsy: bool, by_treatment: bool) -> Table:
    for third in (name for name in ("treat3", "event3", "event_arm3") if table.filled(name).any()):
        remedy = "Give such a trial one row for each pair of arms, or give every arm a row."
        raise refuse(f"the column '{table.header(third)}' is of a third arm", remedy, table.source)
    added: dict[str, pd.Series] = {}
    for events, rest, total, time, count in (("ai", "bi", "n1i", "t1i", "x1i"), ("ci", "di", "n2i", "t2i", "x2i")):
        if table.has(rest) or table.has(count):
            continue
        if table.has(events, time) and (not table.has(total) or written.get(time)):
            table = _renamed(table, count, [events], {})
            written[count] = written.pop(events, events)
    if metapsy:
        names = table.texts("multi_arm1").fillna(table.texts("condition_arm1"))
        added |= {"arm": names, "control_arm": table.texts("multi_arm2").fillna(table.texts("condition_arm2"))}
        added |= {"measure": pd.Series("standardized_mean_difference", names.index).where(table.filled("yi"))}
    for arm, names in (("arm", ("treat1", "condition_arm1")), ("control_arm", ("treat2", "condition_arm2"))):
        if given := next(filter(table.has, names), None):
            added |= {} if metapsy or table.has(arm) else {arm: table.labels(given)}
            added |= {table.header(names[0]) or names[0]: table.labels(given)} if by_treatment else {}
    if by_treatment and table.has("class") and not table.has("class1"):  # it is the first arm's, not the placebo's
        table = _renamed(table, "class1", ["class"], written)
        added["class2"] = table.labels("class2")
    if not table.has("trial"):
        added["trial"] = "Row " + table.frame.index.to_series().astype(str)
    elif cells.key(written.get("trial", "")).startswith("author") and table.has("year"):
        added["trial"] = (table.labels("trial") + " " + table.labels("year").fillna("")).str.strip()
    return replace(table, frame=table.frame.assign(**added))


def _by_arm(table: Table, written: dict[str, str], names: dict[str, str] = _BY_ARM) -> Table:
    for ours, others in names.items():
        if not table.has(ours):
            table = _renamed(table, ours, [name for name in others.split() if table.has(name)][:1], written)
    return table


def _by_treatment(table: Table, written: dict[str, str]) -> Table:
    """An arm with no name of its own has its treatment's. A column `control` says that a row is an arm."""
    table = _by_arm(
        table,
        written,
        _BY_ARM
        | {"treatment": "trt treat intervention group", "arm": "", "events": "event xi r", "n": "total sample_size ni"},
    )
    added: dict[str, object] = {} if table.has("control") else {"control": False}
    if table.has("treatment"):
        added[table.header("arm") or "arm"] = table.labels("arm").fillna(table.labels("treatment"))
    return _by_arm(replace(table, frame=table.frame.assign(**added)), written)


def with_control(table: Table, against: str | None) -> Table:
    """Return a table of arms with its controls marked, by their names if no column does so."""
    if table.has("control") or not table.has("trial", "arm"):
        return table
    arms = table.labels("arm").fillna("")
    control = arms.map(
        lambda name: cells.meaning(name) == cells.meaning(against) if against else sounds_like_control(name)
    )
    if not control.any():
        remedy = f"Add a column `control`, or name that arm with `against`. {suggest(against or '', arms.unique())}"
        remedy += " For several treatments, use `network`." if arms.nunique() > 2 else ""
        raise refuse("there is no column 'control', and no arm's name says that it is one", remedy, table.source)
    if not against:
        table.notes.append(f"Taken as the control arms: {', '.join(arms[control].unique())}. If not, set `against`.")
    return replace(table, frame=table.frame.assign(control=control))
