"""The steps that read a table with one row for each study, whatever its figures are."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes.meta.arms import MAX_ARMS
from bayes.meta.groups.words import Words
from bayes.meta.pooling.moderators import read_moderators
from bayes.meta.reading import compound, headers, nesting, selection, unused
from bayes.meta.reading.finish import unread_columns
from bayes.meta.reading.sheet import Sheet, renamed, with_columns
from bayes.meta.reading.totals import without_totals
from bayes.meta.settings import InstrumentSettings, PoolingSettings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells, record
from bayes.tables.read import Source, read
from bayes.tables.record import Entry
from bayes.tables.table import Table

type Headers = Mapping[str, Sequence[str]]
"""For each of our columns, the other names by which it is known."""

SIZES = ("ni", "total", "sample_size", "participants")
"""The other names of the column `n`."""
_OF_AUTHORS = ("author", "authors", "firstauthor")
_OF_DESIGN = re.compile(r"(?i)(?<![a-z])(icc|deff|design.?effect|cluster.?size)(?![a-z])|^de$|intra.?(cluster|class)")


def load(source: Source, known: Headers, settings: PoolingSettings) -> Sheet:
    """Return the file's table under our headers. `where` is left for later."""
    mapped, names = settings.columns or {}, ["trial", *known, *(name for others in known.values() for name in others)]
    expected = [*(name for name in names if len(name) > 1), *headers.THEIRS, *filter(None, mapped.values())]
    table = read(source, [*known, *expected], replace(settings, where=None))
    own, written = tuple(table.frame.columns), dict[str, str]()
    table = replace(table, frame=table.frame.copy())
    table = headers.of_any_row(headers.as_the_user_says(table, mapped, names, written), written)
    table = compound.split(table, written)
    for ours, others in known.items():
        if not table.has(ours) and (theirs := next(filter(table.has, others), None)):
            table = renamed(table, ours, theirs, written)
    return Sheet(table, "plain", own, written)


def studies(sheet: Sheet, figures: Sequence[str], settings: PoolingSettings) -> Table:
    """Return the rows to analyse, each under a name of its own. A row with none of the ``figures`` is left out."""
    # Elsewhere, a column `control` means that a trial has several rows. Here it is one more of the user's columns.
    theirs, table = sheet.table.header("control"), with_names(sheet, settings)
    if theirs:
        table = replace(table, frame=table.frame.rename(columns={theirs: f"{theirs} (unused)"}))
        sheet = replace(sheet, written=sheet.written | {f"{theirs} (unused)": theirs})
    table = selection.kept_rows(sheet.holding(table), settings.where)
    table = selection.with_own_record(selection.one_outcome(sheet.holding(table), settings, ()))
    table = selection.reporting(table, figures)
    table = table if settings.keep_totals else without_totals(table)
    if len(table) > MAX_ARMS:
        raise table.refusal(f"the table has {len(table):,} studies", f"The limit is {MAX_ARMS:,}.")
    table.flag(table.labels("trial").isna(), "trial", "the name is missing", "Fill it in.")
    if isinstance(settings, InstrumentSettings):
        table = nesting.prepared(sheet.holding(table), settings, one_group=True)
    return _told_apart(table, can_nest=isinstance(settings, InstrumentSettings))


def with_names(sheet: Sheet, settings: PoolingSettings) -> Table:
    """Name each study. An author's name, or any name that stands for several years, is followed by the year."""
    table = sheet.table
    if not table.has("trial"):
        return with_columns(table, {"trial": "Row " + table.frame.index.to_series().astype(str)})
    names, years = table.labels("trial"), table.labels("year").map(cells.meaning, na_action="ignore")
    is_author = cells.key(sheet.written.get("trial", "")) in _OF_AUTHORS
    several = (years.groupby(names).transform("nunique").reindex(names.index) > 1) & (not settings.nests)
    if several.any():
        text = (
            f"The table has more than one year for {listing(names[several].unique())}, so each year was taken as a "
            "separate study. If they are reports on the same people, keep one with `where`."
        )
        table.record.append(Entry("grouping", text, "inferred", warning="trial_repeated"))
    dated = [
        f"{name} {year}" if pd.notna(name) and pd.notna(year) and (is_author or apart) and year not in name else name
        for name, year, apart in zip(names, years, several, strict=True)
    ]
    return with_columns(table, {"trial": pd.Series(dated, names.index, object)})


def _told_apart(table: Table, *, can_nest: bool) -> Table:
    """Number the rows that share a name. Nothing in the table says whether they describe the same people."""
    names = table.labels("trial")
    repeated = names.duplicated(keep=False) & names.notna()
    if not repeated.any():
        return table
    text = (
        "Some studies have several rows, and each row was pooled as a separate study. The studies are: "
        f"{listing(names[repeated].unique(), 4)}. Check that these rows describe different people, because the "
        "interval is too narrow if they do not. To keep one row of each study, set `where`."
    )
    text += " To nest the rows in their studies, set `nested_in` to trial." if can_nest else ""
    table.record.append(Entry("grouping", text, "inferred", doubt="trial_repeated"))
    numbers = names[repeated].groupby(names[repeated]).cumcount() + 1
    numbered = names.mask(repeated, names[repeated] + " (" + numbers.astype(str) + ")")
    table.flag(numbered.duplicated() & names.notna(), "trial", "another row has this name", "Give it another name.")
    return with_columns(table, {"trial": numbered})


def finish(
    table: Table, figures: pd.DataFrame, known: Iterable[str], settings: PoolingSettings, notes: list[Remark]
) -> dict[str, Any]:
    """Raise any faults. Else add to the notes, and return the fields of ``ArmData`` for these figures."""
    names, known = table.labels("trial"), ["trial", *known, *nesting.COLUMNS]
    moderators = read_moderators(table, pd.DataFrame({"trial": names, "control": 0}), settings)
    unread = unread_columns(table, [*known, *moderators], settings)
    table.check()
    _doubt_columns(table, unread, settings)
    if not record.find(table.record, "left_out"):
        table.record.append(Entry("left_out", "No study was left out.", "file"))
    words = Words.sparing("result", [*names, settings.where, *(name for each in table.record for name in _named(each))])
    entries = [replace(each, text=words.text(each.text)) for each in dict.fromkeys(table.record)]
    notes += [*words.remarks(table.notes), *record.alarms(entries)]
    copied = pd.DataFrame({name: table.as_written(name) for name in unread}, names.index)
    return {
        "trials": pd.DataFrame({"trial": names.to_numpy()}).join(nesting.by_trial(table, names), on="trial"),
        "arms": pd.concat([names.rename("trial"), figures], axis=1).reset_index(drop=True),
        "other_columns": pd.concat([moderators, copied], axis=1).reset_index(drop=True),
        "reading": record.saved(entries),
    }


def _named(entry: Entry) -> list[str]:
    """Return the list of studies that ends an entry on rows that were left out. The table no longer has them."""
    return entry.text.split(": ")[1:] if entry.topic == "left_out" else []


def _doubt_columns(table: Table, unread: list[str], settings: PoolingSettings) -> None:
    of_design = [name for name in unread if _OF_DESIGN.search(name) and table.filled(name).any()]
    unused.doubt_columns(table, [name for name in unread if name not in of_design], settings)
    for header in of_design:
        text = (
            "A column of the table seems to describe clusters, but the analysis does not allow for clustering. The "
            f"column is '{header}'. Check whether the studies sampled clusters. If they did, give each study's "
            "effective sample size in place of its size."
        )
        table.record.append(Entry("check", text, "file", doubt="column_unused"))
