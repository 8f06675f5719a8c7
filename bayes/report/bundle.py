"""A page as the files that a paper needs: the report, its Word files, and each figure."""

import csv
import io
import logging
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from pathlib import Path

from bayes.deferred import Deferred
from bayes.report import fonts, plots
from bayes.report.files import write_files
from bayes.report.page import Page

log = logging.getLogger("bayes")
_word = Deferred("bayes.report.word")
_INDEX = "figures/captions.csv"
_FORMS = ("svg", "pdf")


def html(page: Page) -> bytes:
    with plots.style():
        return page.html().encode()


def for_notebook(page: Page) -> str:
    """Return the clinician's part alone, with no styles that would reach the rest of a notebook."""
    with plots.style():
        body = replace(page, sections={}).fragment()
    return f'<div style="max-width: 52rem">{body.replace("<img ", "<img width=100% ")}</div>'


def chosen(make_page: Callable[[], Page], outputs: Container[str]) -> dict[str, bytes]:
    """Return the files that these outputs need from a page. If they need none, the page is not made."""
    if not any(name in outputs for name in ("report", "word", "figures")):
        return {}
    page = make_page()
    files = figures(page) if "figures" in outputs else {}
    if "report" in outputs:
        files["report.html"] = html(page)
    if "word" in outputs:
        with plots.style():
            files |= {"report.docx": _word.paper(page), "supplement.docx": _word.supplement(page)}
    lacking = {each for picture in page.pictures().values() for each in picture.lacking_characters}
    if lacking and ("word" in outputs or "figures" in outputs):
        log.warning("Warning: %s", fonts.advice(lacking))
    return files


def figures(page: Page) -> dict[str, bytes]:
    """Return each figure as SVG and PDF, and the list of their captions."""
    pictures, index = page.pictures(), io.StringIO()
    csv.writer(index, lineterminator="\n").writerows(
        [("figure", "caption"), *((name, each.caption) for name, each in pictures.items())]
    )
    with plots.style():
        saved = {f"figures/{name}.{form}": each.saved(form) for name, each in pictures.items() for form in _FORMS}
    return {_INDEX: index.getvalue().encode(), **saved}


def write(folder: Path, files: dict[str, bytes], inputs: Iterable[Path]) -> None:
    """Write the files, then remove any figure that an earlier run listed and this one lacks."""
    stale = []
    for index in (folder / name for name in files if name.endswith(_INDEX) and (folder / name).is_file()):
        names = {row[0] for row in csv.reader(index.read_text("utf-8", "replace").splitlines()) if row}
        stale += [path for path in index.parent.iterdir() if path.stem in names and path.suffix in (".svg", ".pdf")]
    contents = {folder / name: content for name, content in files.items()}
    write_files(contents, inputs)
    for path in set(stale) - set(contents):
        path.unlink(missing_ok=True)
