"""The choice of the measure on which a table's effects are pooled."""

from dataclasses import replace

import pandas as pd

from bayes.meta import measures
from bayes.meta.effects import given as given_estimates
from bayes.meta.effects.settings import Settings
from bayes.meta.measures import MD, SMD
from bayes.tables import record
from bayes.tables.problems import refuse
from bayes.tables.record import Entry
from bayes.tables.table import Table


def choose(
    table: Table, settings: Settings, column: str | None, given: pd.Series, implied: str | None, *, mixed: bool
) -> str:
    """Return the setting's measure, or the table's, and record it. ``mixed`` scales run in opposite directions."""
    stated = table.parsed("measure", measures.named).dropna()
    headed = measures.named(column) if column in measures.HEADERS else None
    reason, known = "", record.find(table.record, "scale")
    basis: record.Basis
    if settings.measure:
        measure, basis = measures.named(settings.measure), "user"
    elif named := headed or next(iter(stated), None):
        measure, basis = named, "file"
    elif implied:
        measure, basis, reason = (
            implied,
            "inferred",
            "The estimates match those that can be calculated from the means beside them.",
        )
    elif given.any() and not (table.filled("mean") | table.filled("median")).any():
        measure, reason = given_estimates.unnamed_measure(replace(table, frame=table.frame[given]), str(column))
        basis = "inferred"
    elif mixed and not given.any():
        measure, basis, reason = SMD, "inferred", "The scales run in opposite directions, so they cannot be one scale."
    else:
        measure, basis, reason = MD, "inferred", f"If the trials used different scales, set `measure` to {SMD}."
    if headed and headed != measure.removeprefix("log_"):
        message = f"`measure` is {measure}, but the column '{table.header(str(column))}' holds another measure"
        raise refuse(message, "Leave `measure` out.", table.source)
    other = stated.map(lambda name: not measures.can_be(name, measure)).astype(bool)
    differs = other.reindex(given.index, fill_value=False) & (given | (not settings.measure))
    table.flag(differs, "measure", f"'{{}}' cannot be pooled with {measure}", "Keep one measure, with `where`.")
    if settings.measure or not known:
        name = f"a {measure}" if measure in ("ratio", "difference") else f"the {measure.replace('_', ' ')}"
        text = f"The measure is {name}. {reason}".strip()
        warning = "measure_assumed" if basis == "inferred" and given.any() and not implied else ""
        record.put(table.record, Entry("scale", text, basis, measure, warning=warning))
    return measure
