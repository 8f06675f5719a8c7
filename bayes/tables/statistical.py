"""Stata, SAS and SPSS files, with their value labels in place of codes."""

from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import pandas as pd

from bayes.tables.cells import Labelled
from bayes.tables.files import STATISTICAL, unreadable
from bayes.tables.problems import refuse


def read_pieces(path: Path, rows: int = 0, choose: Callable[[list[str]], list[str]] = list) -> Iterator[pd.DataFrame]:
    """Yield so many ``rows`` at a time (0 for all), with the columns that ``choose`` picks from all the names."""
    try:
        import pyreadstat
    except ImportError:
        remedy = "Install bayes-events with its 'files' extra, or export the table as CSV."
        raise refuse("reading Stata, SAS and SPSS files needs pyreadstat", remedy, path.name) from None

    reader = getattr(pyreadstat, f"read_{STATISTICAL[path.suffix.lower()]}")
    try:
        columns = choose(reader(str(path), metadataonly=True)[1].column_names)
        for first in count(0, rows):
            frame, about = reader(str(path), usecols=columns, row_offset=first, row_limit=rows)
            for name in about.variable_value_labels.keys() & set(frame.columns):
                frame[name] = _labelled(frame[name], about.variable_value_labels[name])
            if len(frame) or not first:
                yield frame
            if not rows or len(frame) < rows:
                return
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise unreadable(path, error) from None


def _labelled(codes: pd.Series, labels: dict[object, str]) -> pd.Series:
    """A labelled code is never left as a number: 99 for "unknown" must not become an age."""
    if not codes.isin(list(labels)).any():
        return codes
    cells = {code: Labelled(label, code) for code, label in labels.items()}
    return pd.Series([cells.get(code, code) for code in codes.tolist()], codes.index, dtype=object)
