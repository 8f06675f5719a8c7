"""Settings that name an outcome, a trial or a column follow it when it is renamed or deleted in the grid."""

from bayes.app import edits, left_out
from bayes.app.document import Document
from bayes.app.grid import Grid
from bayes.tables import cells


def followed(document: Document, before: Grid, after: Grid, meanings: dict[str, str]) -> Document:
    """``meanings`` has our name for each header that is not ours already."""

    def values(ours: str) -> tuple[list[str], list[str]]:
        header = next((theirs for theirs, name in meanings.items() if name == ours), ours)
        return _column(before, header), _column(after, header)

    if before.header != after.header:
        return _columns(document, before.header, after.header)
    old, new = values("outcome")
    for name, successor in _successors(old, new).items():
        if document.model == "review" and not _has(new, name):
            is_merged = successor is not None and _has(old, successor) and _has_settings(document, successor)
            document = edits.with_outcome_renamed(document, name, None if is_merged else successor)
    old, new = values("trial")
    out = left_out.split(document.settings.get("where"))[1]
    for name, successor in _successors(old, new).items():
        if _has(out, name) and successor and not _has(old, successor):
            document = edits.trial(document, successor, False)
        if _has(out, name) and not _has(new, name):
            document = edits.trial(document, name, True)
    return document


def _column(grid: Grid, header: str) -> list[str]:
    place = grid.column(header)
    return [] if place is None else [row[place] for row in grid.rows]


def _has(names: list[str], name: str) -> bool:
    return cells.meaning(name) in map(cells.meaning, set(names))


def _has_settings(document: Document, outcome: str) -> bool:
    return edits.with_outcome_renamed(document, outcome, None) != document


def _successors(old: list[str], new: list[str]) -> dict[str, str | None]:
    """Return what has taken the place of each name that was changed. A deleted name has nothing in its place."""
    if len(old) != len(new):
        return {name: None for name in old if name and name not in new}
    return {name: other or None for name, other in zip(old, new, strict=True) if name and name != other}


def _columns(document: Document, old: tuple[str, ...], new: tuple[str, ...]) -> Document:
    for header, successor in _successors(list(old), list(new)).items():
        pairs = document.settings.get("columns", {}).items()
        columns = {ours: successor if theirs == header else theirs for ours, theirs in pairs}
        document = document.with_settings(
            columns={ours: theirs for ours, theirs in columns.items() if theirs is not None}
        )
        if document.settings.get("formula") == edits.as_term(header):
            document = document.with_settings(formula=successor and edits.as_term(successor))
    return document
