"""Signs that a table holds each person more than once, where an analysis takes each row for another person."""

from collections.abc import Iterable, Iterator

import pandas as pd

from bayes.remarks import doubt
from bayes.tables import cells
from bayes.tables.table import Table

_AS_SAVED = (".imp", "_mi_m", "_mj", "_Imputation_")
COPY_NAMES = (*_AS_SAVED, *(f"X{name}" for name in _AS_SAVED), "mi_m", "Imputation_", "imputation")
"""What R's mice, Stata, SAS, SPSS and people call the column that numbers imputed copies.

When R reads a table, it puts an X before a header that it cannot use as a name.
"""
NOT_POOLED = "This analysis cannot pool imputed copies. Run it on each copy, and pool the results by Rubin's rules."
_PERSON_NAMES = ("id", "pid", "subject", "subjectid", "person", "personid", "patient", "patientid", "participant")
_SHARE_REPEATED = 0.1


def watched(tables: Iterable[Table], advice: str = NOT_POOLED) -> Iterator[Table]:
    """Yield a table's pieces, with a doubt if they hold several imputed copies. ``advice`` may name the {column}."""
    met: dict[str, set[str]] = {}
    for table in tables:
        for name in (name for name in table.frame.columns if name.casefold() in map(str.casefold, COPY_NAMES)):
            met.setdefault(name, set()).update(map(cells.tidy, table.raw(name).unique()[:2]))
            text = (
                "The table seems to hold several imputed copies of the same people, so the intervals are far too "
                f"narrow. Each person was counted once for every copy. {advice.format(column=name)}"
            )
            table.notes += [doubt("copies_stacked", text)] if len(met[name]) > 1 else []
        yield table


def doubt_repeated_people(table: Table, baseline: pd.Series) -> None:
    """Doubt rows that repeat both a person's identifier and their baseline, as a row for each visit does."""
    (table,) = watched([table])
    if any(each.code == "copies_stacked" for each in table.notes):
        return
    for name in (name for name in table.frame.columns if cells.key(name) in _PERSON_NAMES):
        rows = pd.DataFrame({"person": table.raw(name), "baseline": baseline})[table.filled(name)]
        if (repeated := int(rows.duplicated().sum())) > _SHARE_REPEATED * len(table):
            text = (
                "Some people seem to have several rows, so the intervals are too narrow. Each row was counted as "
                f"another person, but {repeated:,} rows repeat both a baseline and a value of '{name}'. Run the "
                "analysis again with one row for each person, by choosing one visit or combining the visits."
            )
            table.doubt("people_repeated", text)
            return
