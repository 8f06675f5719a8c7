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

# For each kind of yes-or-no column: its header, the value that would matter, and what to say.
_SWITCHES = (
    ("exclude|excluded|omit|drop", 1, "marks {} as excluded, yet they were pooled. Leave them out with `where`."),
    ("include|included", 0, "marks {} as not included, yet they were pooled. Leave them out with `where`."),
    (
        "reverse|reversed|reversescored|flip|invert|inverted",
        1,
        "marks {} as reversed, and their figures were pooled as they stand. If their scales still run the other way, "
        "add a column `higher_is_better`.",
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
            _doubt(
                table, header, "was not used. To allow for clusters, give `icc` and `cluster_size`, or `design_effect`."
            )
        _doubt_by_values(table, header)
        for pattern, value, text in _SWITCHES:
            if re.fullmatch(pattern, cells.key(header)):
                marked = table.labels("trial")[table.lenient().flags(header) == value].dropna()
                if len(marked):
                    _doubt(table, header, text.format(listing(marked.unique())))


def _doubt_by_values(table: Table, header: str) -> None:
    key, texts = cells.key(header), table.lenient().texts(header).dropna()
    if _PERSON_TIME.fullmatch(key) and table.has("events") and all(map(cells.is_number, texts)):
        _doubt(table, header, "was not used. To compare rates, name it `person_time`, and the events `total_events`.")
    other = texts[texts.map(cells.key) != "sd"].unique()
    if _KIND_OF_SPREAD.fullmatch(key) and len(other) and table.has("sd"):
        _doubt(table, header, f"lists {listing(other)}, yet each `sd` was read as an SD. Put standard errors in `se`.")
    if key in ("endpoint", "outcomemeasure") and texts.map(cells.key).nunique() > 1:
        text = (
            f"lists {listing(texts.unique(), 4)}, which were pooled as one. If they differ, name the column `outcome`."
        )
        _doubt(table, header, text)


def doubt_several_scales(table: Table) -> None:
    """Doubt a mean difference where a column says that the trials' scales or units differ."""
    for name in ("instrument", "scale", "unit", "units"):
        scales = table.lenient().texts(name).dropna()
        if scales.map(cells.key).nunique() > 1:
            text = (
                f"lists {listing(scales.unique(), 4)}, and their mean differences were pooled as if on one scale. If "
                "the scales differ, set `measure` to standardized_mean_difference."
            )
            _doubt(table, str(table.header(name)), text)


def _doubt(table: Table, header: str, text: str) -> None:
    table.record.append(Entry("check", f"The column '{header}' {text}", "file", doubt="column_unused"))
