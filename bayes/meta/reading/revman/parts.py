"""The sets of rows that RevMan pools: a whole analysis, each of its subgroups, or each trial alone."""

from collections import Counter
from dataclasses import dataclass, replace

import pandas as pd

from bayes.meta.reading.revman.analysis import Analysis, Stored, numbers
from bayes.report.words import listing
from bayes.tables.record import Entry


@dataclass(frozen=True)
class Part:
    """Rows that are pooled together. ``reason`` says why they are not the whole analysis."""

    name: str
    rows: pd.DataFrame
    stored: Stored
    reason: Entry | None = None


def of(found: Analysis, rows: pd.DataFrame, name: str) -> list[Part]:
    """Cut an analysis into the sets of rows that RevMan pools."""
    overall = rows[(rows["only"] != "subgroup") | ~(rows["only"] == "overall").any()]
    in_subgroups = rows[rows["only"] != "overall"]
    groups = {key: in_subgroups[in_subgroups["group"].isin([key])] for key in found.subgroups}
    groups = {key: own for key, own in groups.items() if len(own)}
    if found.totals in ("all", None) and not _same_people_twice(overall, found):
        return [Part(name, overall, found.stored, _unknown_totals(found, groups))]

    if found.totals in ("all", None):
        text = (
            "A trial appears in several subgroups, which may hold the same people, so each subgroup was analysed as a "
            "separate outcome."
        )
        reason = Entry("grouping", text, "inferred")
    elif found.totals == "subgroups" and groups:
        reason = Entry(
            "grouping",
            "The file pools each subgroup separately, so each subgroup was analysed as a separate outcome.",
            "file",
        )
    else:
        reason = Entry(
            "grouping",
            "The file does not pool this analysis, so each trial was analysed as a separate outcome.",
            "file",
        )
    titles = _numbered(pd.Series([found.subgroups[key][0] for key in groups], dtype=object))
    parts = [
        Part(f"{name}: {title}", own.assign(subgroup=None), found.subgroups[key][1], reason)
        for title, (key, own) in zip(titles, groups.items(), strict=True)
    ]
    if len(loose := rows[rows["group"].isna() & ((rows["only"] != "overall") | (not groups))]):
        parts.append(Part(f"{name}: no subgroup" if parts else name, loose, Stored(), reason))
    if found.totals == "none" or not groups:
        return [each for part in parts for each in _each_trial(part)]
    return parts


def _each_trial(part: Part) -> list[Part]:
    if len(part.rows) == 1:
        return [replace(part, stored=Stored())]
    trials = _numbered(part.rows["trial"])
    return [Part(f"{part.name}: {trial}", part.rows.loc[[row]], Stored(), part.reason) for row, trial in trials.items()]


def _same_people_twice(rows: pd.DataFrame, found: Analysis) -> bool:
    """Say whether a trial stands in several subgroups, and nothing in the file shows that RevMan adds them up."""
    if (rows.groupby("trial")["subgroup"].nunique() < 2).all():
        return False
    if found.stored.people:
        figures = numbers(rows)
        people = figures["n1i"] + figures["n2i"]
        return bool(found.stored.people <= people.groupby(rows["trial"]).max().sum())
    return found.totals is None


def _unknown_totals(found: Analysis, groups: dict) -> Entry | None:
    if found.totals or len(groups) < 2:
        return None
    text = (
        "The subgroups were pooled as one outcome, although the file does not say whether RevMan totals them. Check "
        "that they are not different outcomes. If they are, use the whole data package or the .rm5 file, or analyse "
        "one subgroup at a time. To keep one subgroup, set `where`."
    )
    return Entry("grouping", text, "inferred", doubt="outcomes_mixed")


def _numbered(titles: pd.Series) -> pd.Series:
    """Put (1), (2) and so on after names that are repeated."""
    places = (titles.groupby(titles).cumcount() + 1).astype(str)
    return titles.mask(titles.duplicated(keep=False), titles + " (" + places + ")")


def told_apart(rows: pd.DataFrame) -> tuple[pd.DataFrame, Entry | None]:
    """RevMan pools each row of a trial that is entered twice as if it were a trial, with a control of its own."""
    repeated = rows["trial"].duplicated(keep=False)
    if not repeated.any():
        return rows, None
    text = (
        f"Some trials are entered more than once. The trials are: {listing(rows['trial'][repeated].unique(), 4)}. As "
        "in RevMan, each row was pooled as a trial with its own control group."
    )
    entry = Entry("grouping", text, "file", warning="trial_repeated")
    # A control group that was divided between the rows is smaller than the arms beside it.
    sizes = numbers(rows).assign(trial=rows["trial"])
    undivided = sizes.duplicated(["trial", "n2i"], keep=False) & (sizes["n2i"] > 0.75 * sizes["n1i"])
    if len(suspect := [trial for trial, count in Counter(rows["trial"][undivided]).items() if count > 1]):
        text += (
            f" The rows have control groups of the same size in: {listing(suspect, 4)}. If the same people are counted "
            "more than once, the interval is too narrow. Check those trials, and keep one row of each if they share a "
            "control group. To do so, set `where`."
        )
        entry = replace(entry, text=text, doubt="trial_repeated")
    return rows.assign(trial=_numbered(rows["trial"])), entry
