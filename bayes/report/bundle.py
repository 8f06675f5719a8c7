"""A page as the files that a paper needs: the report, its Word file, and each figure."""

import csv
import io
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from bayes.report import plots, printer, word
from bayes.report.files import write_files
from bayes.report.page import Page, Picture

_INDEX = "figures/captions.csv"


def html(page: Page) -> bytes:
    with plots.style():
        return page.html().encode()


def for_notebook(page: Page) -> str:
    """Return the clinician's part alone, with no styles that would reach the rest of a notebook."""
    with plots.style():
        shown = replace(page, sections={}).html()
    body = shown[shown.index("<main>") + len("<main>") : shown.index("</main>")].replace("h1>", "h3>")
    return f'<div style="max-width: 52rem">{body.replace("<img ", "<img width=100% ")}</div>'


def documents(page: Page) -> dict[str, bytes]:
    with plots.style():
        return {"report.html": html(page), "report.docx": word.document(page)}


def figures(page: Page, *, for_word: bool = False) -> Callable[[], dict[str, bytes]]:
    """Start saving each figure, and return a function that gives the files. Other work can be done meanwhile.

    With ``for_word``, the pictures are ready for ``documents`` on return.
    """
    pictures, index = page.pictures(), io.StringIO()
    csv.writer(index, lineterminator="\n").writerows(
        [("figure", "caption"), *((name, each.caption) for name, each in pictures.items())]
    )
    files, pngs, pdfs = {_INDEX: index.getvalue().encode()}, [], []
    for name, each in pictures.items():
        files[f"figures/{name}.svg"] = _saved(each, "svg")  # first, since it settles the layout
        if for_word:
            pngs.append((each, printer.later(partial(_saved, each, "png"))))
        pdfs.append((name, printer.later(partial(_saved, each, "pdf"))))
    for each, png in reversed(pngs):  # the second process works from the other end
        each.files["png"] = png()
    return lambda: files | {f"figures/{name}.pdf": pdf() for name, pdf in reversed(pdfs)}


def warm_up() -> None:
    """Load the fonts and libraries that saving a figure needs."""
    with plots.style():
        figure, (axes,) = plots.canvas(1)
        axes.set_title("Warm", fontweight="bold")
    for form in ("png", "pdf"):
        _saved(Picture(figure, ""), form)


def _saved(picture: Picture, form: str) -> bytes:
    with plots.style():
        return picture.saved(form)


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
