"""Reading a table of correlations, with one row for each study. They are pooled as Fisher's z."""

import re
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from bayes.meta.effects.data import EffectData
from bayes.meta.effects.settings import Settings
from bayes.meta.groups import reading as groups
from bayes.meta.reading import headers
from bayes.meta.reading.sheet import Sheet
from bayes.remarks import Remark
from bayes.tables import cells
from bayes.tables.problems import InputError, columns_in_words
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table

CORRELATION = "correlation"
_NAMES = (CORRELATION, "cor", "zcor", "r")
_HEADERS = {"r": ("ri", "cor", CORRELATION), "n": groups.SIZES}
_OF_SCORES = re.compile(r"mean|median|average|\b([tc]?sdi?|std|stdev|mi?|diff|events?|ai|y)\b")
_OF_AGE = re.compile(r"\b(mean|median|sd)?age(mean|median|sd)?\b")
_OF_TWO_GROUPS = (
    *("against", "events_are", "intervention", "comparator", "turner_outcome"),
    *("control_risk", "scale_name", "scale_sd"),
)


def find(source: Source, settings: Settings) -> Sheet | None:
    """Return the table if it has a column of correlations and one of sizes, or if `measure` asks for correlations."""
    if are_asked_for(settings):
        return groups.load(source, _HEADERS, settings)
    if settings.measure or isinstance(source, Sheet):
        return None
    try:
        sheet = groups.load(source, _HEADERS, settings)
        return sheet if sheet.table.has("r", "n") else None
    except InputError:  # it may be a file of another kind, and the usual reader will say what is wrong with it
        return None


def are_asked_for(settings: Settings) -> bool:
    return cells.key(settings.measure or "") in _NAMES


def are_the_outcome(sheet: Sheet) -> bool:
    """Say whether the column holds the results. Beside means it pairs a crossover's scores, and by arm it counts."""
    table = headers.of_comparisons(sheet.table.lenient(), dict(sheet.written))
    r = table.numbers("r")
    if estimates := [name for name in headers.GIVEN if table.filled(name).any()]:
        # metafor's escalc adds the correlation, or its z, to the table.
        own, z = table.numbers(estimates[0]), np.arctanh(r.where(r.abs() < 1))
        return any((own - each).abs().max() < 0.006 for each in (r, z))
    if any(_OF_SCORES.search(words) and not _OF_AGE.search(words) for words in map(_spaced, table.frame)):
        return False
    return not ((table.has("control") or headers.has_arm_rows(table)) and (r.dropna() % 1 == 0).all())


def _spaced(header: str) -> str:
    return re.sub(r"[\W_\d]+", " ", re.sub("(?<=[a-z])(?=[A-Z])|(?<=SD)", " ", header)).casefold()


def suggested(error: InputError, sheet: Sheet | None) -> InputError:
    """Add a remedy to the refusal of a table whose other columns made us think that it does not pool correlations."""
    first, *others = error.problems
    if not sheet or first.row is not None or not sheet.table.lenient().numbers("r").abs().max() < 1:
        return error
    remedy = f"If the table's correlations are themselves to be pooled, set `measure` to {CORRELATION}."
    return InputError(replace(first, remedy=f"{remedy} {first.remedy}"), *others)


def read_correlations(sheet: Sheet, settings: Settings, notes: list[Remark]) -> EffectData:
    if not sheet.table.has("r", "n"):
        remedy = f"{columns_in_words(sheet.columns)} Say which they are, as in: --columns r=HEADER n=HEADER"
        raise sheet.table.refusal("correlations need a column 'r' and a column 'n'", remedy)
    for name in (item.name for item in fields(settings) if item.name in _OF_TWO_GROUPS):
        if getattr(settings, name) is not None:
            raise sheet.table.refusal(f"`{name}` does not apply to correlations", "Leave that setting out.")
    with sheet.as_written():
        table = groups.studies(sheet, ["r"], settings)
        figures = _figures(table)
        text = "The measure is the correlation. It is pooled as Fisher's z, with a variance of 1 / (n − 3)."
        table.record.append(Entry("scale", text, "user" if settings.measure else "file", CORRELATION))
        if table.has_any("vi", "se"):
            text = "The table's own variances or standard errors were not used. Each variance was calculated from n."
            table.warn("column_unused", text)
        return EffectData(
            **groups.finish(table, figures, [*_HEADERS, "yi", "vi"], settings, notes), measure=CORRELATION
        )


def _figures(table: Table) -> pd.DataFrame:
    r, n = table.numbers("r", required=True), table.counts("n", required=True, least=1)
    are_counts = (r.dropna() % 1 == 0).all() and (r.dropna() >= 0).all()
    remedy = "If the column counts events, use the command `proportions`." if are_counts else "Correct the value."
    table.flag(r.abs() > 1, "r", "{} is not a correlation, which must lie between -1 and 1", remedy)
    table.flag(r.abs() == 1, "r", "a correlation of {} has an infinite Fisher's z", "Give it with more decimals.")
    table.flag(n < 4, "n", "{} participants are too few for a correlation", "A study needs at least 4.")
    return pd.DataFrame({"n": n, "r": r, "yi": np.arctanh(r.where(r.abs() < 1)), "vi": 1 / (n.where(n > 3) - 3)})
