"""The rectangular data files of WinBUGS, as in the NICE Decision Support Unit's technical support documents."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayes.meta.settings import PoolingSettings
from bayes.tables import cells, files
from bayes.tables.codes import MissingCodes
from bayes.tables.problems import InputError, Problem
from bayes.tables.record import Entry
from bayes.tables.table import Table

_HEADER = re.compile(r"[\w.]+\[,?\d*\]")
_LARGEST = 5_000_000


def read(path: Path, settings: PoolingSettings) -> Table | None:
    """Return the table, or None if the file is of another kind. Spaces or tabs part its cells, and # starts a name."""
    if not path.is_file() or files.kind(path) != "text" or path.stat().st_size > _LARGEST:
        return None
    raw = files.existing(path).read_bytes()
    try:
        text = files.decode(raw, settings.encoding or files.detect_encoding(raw)[0], path.name)
    except InputError:
        return None
    lines = {number: line.partition("#") for number, line in enumerate(text.splitlines(), start=1)}
    words = {number: own for number, parts in lines.items() if (own := parts[0].split()) not in ([], ["END"])}
    top = next((number for number, own in words.items() if _is_header(own)), None)
    if top is None:
        return None
    header, rows = words[top], {number: own for number, own in words.items() if number > top}
    for number, own in rows.items():
        if len(own) != len(header):
            message = f"the row has {len(own)} cells, and the header has {len(header)}"
            raise InputError(Problem(message, "Write NA for each figure that a trial lacks.", path.name, number))
    frame = pd.DataFrame(list(rows.values()), list(rows), header, object)
    names = [_name(lines[number][2]) or f"Trial {i}" for i, number in enumerate(rows, start=1)]
    trials = pd.Series(names, frame.index, object)
    trials = trials.mask(trials.duplicated(keep=False), trials + " (row " + frame.index.astype(str) + ")")
    return MissingCodes(settings.missing_values).blanked(Table(frame.assign(trial=trials), path.name, "."))


def with_our_names(table: Table, time_unit: str) -> Table:
    """Rename the columns that mean something only in WinBUGS, whatever kind of file they came in."""
    exposures = {name: f"exposure{name[1:]}" for name in table.frame.columns if re.fullmatch(r"E\[,\d+\]", name)}
    frame = table.frame.rename(columns=exposures)
    if "time[]" in frame and not table.has("followup"):
        lengths = [text and f"{text} {time_unit}" for text in map(cells.text, frame["time[]"])]
        frame = frame.drop(columns="time[]").assign(followup=lengths)
        text = (
            f"The column 'time[]' was read as each trial's follow-up in {time_unit}. If the unit is different, set "
            "`time_unit`."
        )
        table.record.append(Entry("converted", text, "inferred"))
    return replace(table, frame=frame)


def _is_header(words: list[str]) -> bool:
    return len(words) > 3 and all(map(_HEADER.fullmatch, words))


def _name(comment: str) -> str:
    """Return the first words of a row's comment, passing over a number that only counts the trials."""
    parts = [cells.tidy(part) for part in comment.split("\t") if part.strip()]
    return next((part for part in parts if not cells.is_number(part)), next(iter(parts), ""))
