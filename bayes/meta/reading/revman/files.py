"""Finding RevMan's data in a file, a zip or a folder."""

from pathlib import Path

from bayes.meta.reading.revman import export, rm5, web
from bayes.meta.reading.revman.outcomes import as_sheet
from bayes.meta.reading.sheet import Sheet
from bayes.tables import archives, files
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse, suggest
from bayes.tables.table import Table

HEADERS = (*export.HEADERS[:3], *web.HEADERS)
_ENDINGS = (web.DATA, web.SETTINGS, web.SUBGROUPS, web.JUDGEMENTS, ".rm5")


def from_path(path: Path, options: ReadOptions) -> Sheet | None:
    """Return the review in a .rm5 file, or in a zip or folder that holds one or a data package. Else return None."""
    if path.suffix.lower() == ".rm5":
        return _among([path], path, options)
    if path.is_dir():
        return _among([each for each in sorted(path.glob("**/*.csv")) if _is_revman(each.name)], path, options)
    if path.suffix.lower() != ".zip":
        return None
    with archives.members(files.existing(path), _is_revman) as members:
        return _among(members, path, options)


def from_table(table: Table) -> Sheet | None:
    """Return the review in RevMan 5's CSV export, or in RevMan Web's data rows alone. Else return None."""
    if table.has(*web.HEADERS):
        return as_sheet(web.analyses(table), table.source, table.notes)
    if export.is_export(table):
        # An analysis with no trials is a row with little in it, which at the end of a file looks like a footnote.
        not_data = {entry.text for entry in table.record}
        notes = [note for note in table.notes if note.text not in not_data]
        return as_sheet(export.analyses(table), table.source, notes)
    return None


def _is_revman(name: str) -> bool:
    return name.lower().endswith(_ENDINGS) and not name.startswith(".")


def _among(members: list[Path], given: Path, options: ReadOptions) -> Sheet | None:
    reviews = [each for each in members if each.name.lower().endswith((web.DATA, ".rm5"))]
    reviews = [each for each in reviews if each.name == Path(options.sheet or "").name] or reviews
    if not reviews:
        return None
    if len(reviews) > 1:
        remedy = f"Choose one with the `sheet` option. {suggest('', (each.name for each in reviews))}"
        raise refuse(f"it holds the data of {len(reviews)} reviews", remedy, given.name)
    (review,) = reviews
    found = rm5.analyses(review) if review.suffix.lower() == ".rm5" else web.from_package(review, members, options)
    return as_sheet(list(found), review.name, [])
