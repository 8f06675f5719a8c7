"""Doubts about columns that would change the analysis, but that no model reads."""

import re
from collections.abc import Iterable

from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table
from bayes.tables.where import Where

DECISIVE = ("icc", "cluster_size", "design_effect", "ci_level", "entry", "followup", "at_least", "missing", "r_hyp")
"""Our columns that change the answer, so that a near miss of their names is a doubt."""

_LEAVE_OUT = (
    "Remove those trials if they do not belong in the analysis. To do so without editing the table, set `where`."
)
# For each kind of yes-or-no column: its header, the value that would matter, what is wrong, and what to do.
_SWITCHES = (
    ("exclude|excluded|omit|drop", 1, "marks some trials as excluded, but they were pooled", _LEAVE_OUT),
    ("include|included", 0, "marks some trials as not included, but they were pooled", _LEAVE_OUT),
    (
        "reverse|reversed|reversescored|flip|invert|inverted",
        1,
        "marks some trials as reversed, but their figures were pooled as they stand",
        "Check whether their scales still run the other way. If they do, add a column named `higher_is_better`.",
    ),
)
_PERSON_TIME = re.compile("(person|patient)(years|months|days|time)|pyears|pyrs|pys?|exposure|timeatrisk")
_KIND_OF_SPREAD = re.compile("(typeof)?(sd|variance|dispersion|spread|variability|error)(type|measure)|sdorse")
_ABOUT_CLUSTERS = re.compile(r"(?i)(?<![a-z])(icc|deff)(?![a-z])|^de$|intra.?(cluster|class)")


def doubt_columns(table: Table, unread: Iterable[str], settings: PoolingSettings) -> None:
    used = set(map(cells.key, Where(settings.where).columns)) if settings.where else set()
    adjusted = table.filled("icc").any() or table.filled("design_effect").any()
    for header in (name for name in unread if cells.key(name) not in used and table.filled(name).any()):
        if _ABOUT_CLUSTERS.search(header) and not adjusted:
            advice = (
                "If these are cluster trials, give each trial's intracluster correlation and cluster size, or its "
                "design effect. The columns for these are `icc`, `cluster_size` and `design_effect`."
            )
            _doubt(table, header, "seems to describe clusters, but the analysis does not allow for clustering", advice)
        _doubt_by_values(table, header)
        for pattern, value, fault, advice in _SWITCHES:
            if re.fullmatch(pattern, cells.key(header)):
                marked = table.labels("trial")[table.lenient().flags(header) == value].dropna()
                if len(marked):
                    _doubt(table, header, fault, f"The trials are: {listing(marked.unique(), 4)}. {advice}")


def _doubt_by_values(table: Table, header: str) -> None:
    key, texts = cells.key(header), table.lenient().texts(header).dropna()
    if _PERSON_TIME.fullmatch(key) and table.has("events") and all(map(cells.is_number, texts)):
        advice = (
            "If you want to compare rates, rename the columns of time and of events. Their names must be `person_time` "
            "and `total_events`."
        )
        _doubt(table, header, "seems to hold person-time, but it was not used", advice)
    other = texts[texts.map(cells.key) != "sd"].unique()
    if _KIND_OF_SPREAD.fullmatch(key) and len(other) and table.has("sd"):
        advice = (
            f"It lists {_quoted(other)}. Check which figures are standard errors, and give those their own column. "
            "Standard errors belong in `se`, and standard deviations in `sd`."
        )
        _doubt(table, header, "names other measures of spread, but all were read as standard deviations", advice)
    if key in ("endpoint", "outcomemeasure") and texts.map(cells.key).nunique() > 1:
        advice = (
            f"It lists {_quoted(texts.unique())}. Check that these are the same outcome. If they differ, name the "
            "column `outcome`."
        )
        _doubt(table, header, "lists several outcomes, but they were pooled as one", advice)


def doubt_several_scales(table: Table) -> None:
    """Doubt a mean difference where a column says that the trials' scales or units differ."""
    for name in ("instrument", "scale", "unit", "units"):
        scales = table.lenient().texts(name).dropna()
        if scales.map(cells.key).nunique() > 1:
            fault = "lists several scales or units, but the mean differences were pooled as if on one scale"
            advice = (
                f"It lists {_quoted(scales.unique())}. If the scales differ, pool standardized mean differences. To do "
                "so, set `measure` to standardized_mean_difference."
            )
            _doubt(table, str(table.header(name)), fault, advice)


def _quoted(values: Iterable[str]) -> str:
    return listing((f"'{value}'" for value in values), 4)


def _doubt(table: Table, header: str, fault: str, advice: str) -> None:
    text = f"A column of the table {fault}. The column is '{header}'. {advice}"
    table.record.append(Entry("check", text, "file", doubt="column_unused"))
