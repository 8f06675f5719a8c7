"""The user's file as a grid, and what its rows and columns stand for. The library's own readers do the reading."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bayes import registry
from bayes.app.grid import MOST_COLUMNS, MOST_ROWS, Grid
from bayes.meta.groups import reading as groups
from bayes.meta.network.settings import Settings as NetworkSettings
from bayes.meta.reading import forms, headers, wide, winbugs
from bayes.meta.reading.outline import Outline
from bayes.meta.reading.revman import files as revman
from bayes.meta.reading.revman.plain import as_plain_table
from bayes.meta.settings import PoolingSettings
from bayes.meta.trials.reading import COLUMNS
from bayes.tables import cells
from bayes.tables.options import ReadOptions
from bayes.tables.problems import InputError
from bayes.tables.read import read, read_chunks
from bayes.tables.table import Table

_KNOWN = (*COLUMNS, *wide.COLUMNS, "treatment")
_SHOWN_ROWS = 200
_CHANGE_THE_FILE = "To change a cell, change the file and open it again."
FOR_THE_GRID = ("sheet", "encoding", "decimal", "keep_totals")
"""The settings that decide which cells a file gives."""


def is_of_trials(model: str) -> bool:
    return issubclass(registry.entry(model).settings(), PoolingSettings)


def grid_of(path: Path, model: str, settings: dict[str, Any]) -> Grid:
    options = PoolingSettings.parse({name: settings.get(name) for name in FOR_THE_GRID})
    if not is_of_trials(model):
        named = [value for value in settings.values() if isinstance(value, str)]
        return _as_grid(_first_rows(path, named, options))
    if review := revman.from_path(path, options):
        return _of_review(as_plain_table(review))
    if listing := winbugs.read(path, options):
        return replace(_as_grid(listing), locked=f"The file is in the form of WinBUGS. {_CHANGE_THE_FILE}")
    table = _first_rows(path, forms.expected([*_KNOWN, *headers.OURS], {}), options)
    return _of_review(as_plain_table(review)) if (review := revman.from_table(table)) else _as_grid(table)


def _first_rows(path: Path, expected: list[str], options: ReadOptions) -> Table:
    if path.stat().st_size < 5_000_000:
        return read(path, expected, options)
    return next(read_chunks(path, (), options))


def _of_review(table: Table) -> Grid:
    return replace(_as_grid(table), doubts=tuple(each.plain for each in table.notes))


def _as_grid(table: Table) -> Grid:
    frame, locked = table.frame, ""
    if table.typed:
        locked = f"The file has labels or types of its own, which an edited copy would lose. {_CHANGE_THE_FILE}"
    if len(frame) >= MOST_ROWS or frame.shape[1] > MOST_COLUMNS:
        frame = frame.iloc[:_SHOWN_ROWS, :MOST_COLUMNS]
        locked = f"The table is large, so only its start is shown. All of it is analysed. {_CHANGE_THE_FILE}"
    header, numbers = tuple(map(str, frame.columns)), [int(each) for each in frame.index]
    rows = [
        tuple(_text(cell, table, number, name) for name, cell in zip(header, row, strict=True))
        for number, row in zip(numbers, frame.astype(object).to_numpy().tolist(), strict=True)
    ]
    if table.units:
        rows.insert(0, tuple(f"({table.units[name]})" if name in table.units else "" for name in header))
        numbers.insert(0, numbers[0] - 1)
    return Grid(header, tuple(rows), table.delimiter or ",", tuple(numbers), locked)


def _text(cell: Any, table: Table, row: int, column: str) -> str:
    """Return the text that, in a CSV file, would be read as this cell is."""
    text = cell.shown if isinstance(cell, cells.Percentage) else cells.tidy(cell)
    if row in table.merged.get(column, ()) and cells.is_number(text):
        return ""  # a count that is merged over two rows must not become two counts
    return text.replace(".", ",") if isinstance(cell, float) and table.decimal == "," else text


def outline_of(path: Path | None, model: str, settings: dict[str, Any]) -> Outline:
    """Return the outline of a table of trials. It is empty if the table is of another kind, or cannot be read."""
    if path is None or not is_of_trials(model):
        return Outline()
    shape = {item.name for item in fields(ReadOptions)} | {"columns", "network", "nested_in"}
    given = {name: value for name, value in settings.items() if name in shape}
    try:
        chosen: Any = registry.entry(model).settings().parse(given)
        if model == "proportions":
            sheet = groups.load(path, {"n": groups.SIZES}, chosen)
            return Outline.of(sheet.holding(groups.with_names(sheet, chosen)), by_treatment=False)
        try:
            return Outline.of(forms.load(path, _KNOWN, chosen), by_treatment=chosen.by_treatment)
        except InputError:  # if no arm looks like a control, the user needs the arms' names to choose one
            as_network = NetworkSettings.parse({name: given[name] for name in given.keys() - {"network", "nested_in"}})
            return Outline.of(forms.load(path, _KNOWN, as_network), by_treatment=True)
    except InputError:
        return Outline()


def likely_model(path: Path) -> str:
    """Return the command that suits a table best. A review is the first choice, since it takes most tables."""
    try:
        sheet = forms.load(path, _KNOWN, NetworkSettings())
        table = sheet.table.lenient()
        treatments = {name for column in ("treatment", "treat1", "treat2") for name in table.labels(column).dropna()}
        is_unmarked = sheet.unmarked or table.has("treat1", "treat2")
        if sheet.form == "plain" and is_unmarked and len(treatments) > 2 and table.labels("outcome").nunique() < 2:
            return "network"
        if not (table.has_any("arm", "treatment") or forms.is_wide(table)) and sheet.unmarked:
            registry.entry("proportions").model()(path)
            return "proportions"
    except InputError:
        pass
    return "review"
