"""What the means that stand beside a table's estimates show about them: their measure, and their sign."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.meta import measures
from bayes.meta.effects.settings import Settings
from bayes.meta.measures import MD, SMD, hedges_g, is_ratio
from bayes.meta.reading import signs, wide
from bayes.remarks import doubt
from bayes.tables.table import Table


def from_means(table: Table, arms: pd.DataFrame, given: pd.Series) -> pd.DataFrame:
    """Return the mean difference and Hedges' g of each row that has both an estimate and the means behind it."""
    lenient = replace(table, problems=[])
    figures = arms[["n"]].assign(mean=lenient.numbers("mean"), sd=lenient.positive("sd"))
    control = figures.where(arms["control"] == 1).groupby(arms["trial"]).transform("first")
    rows = given & figures.notna().all(axis=1) & control.notna().all(axis=1) & (arms["n"] > 1)
    treated, others = figures[rows].to_numpy(float), control[rows].to_numpy(float)
    found = pd.DataFrame({MD: treated[:, 1] - others[:, 1], SMD: hedges_g(treated, others)[0]}, arms.index[rows])
    return found.mask(table.raw(wide.TURNED).eq(True)[rows], -found, axis=0)  # as the file has its arms


def implied_measure(table: Table, column: str | None, own: pd.DataFrame, settings: Settings) -> str | None:
    """Return the measure of estimates that were computed from the means beside them, as by metafor's escalc."""
    if column not in ("yi", "estimate") or own.empty or table.filled("measure").any():
        return None
    sizes = abs(replace(table, problems=[]).numbers(column)[own.index])
    found = next((name for name in own if np.allclose(sizes, abs(own[name]), rtol=0.05, atol=0.01)), None)
    if not found and not settings.measure:
        text = (
            "The table does not say what kind of effect its estimates are, and they were pooled as mean differences. "
            "They match neither the mean differences nor the standardized differences of the means beside them. Check "
            "how the estimates were calculated. To say what they are, set `measure`."
        )
        table.notes.append(doubt("measure_assumed", text))
    return found


def is_reversed(rows: Table, column: str | None, own: pd.Series, settings: Settings) -> bool:
    """Say whether the means show that the differences are control less treated. The sign of a ratio shows nothing."""
    names = [settings.measure or "", *rows.texts("measure").dropna(), column if column in measures.HEADERS else ""]
    if not column or own.empty or any(is_ratio(measures.named(name)) for name in names if measures.is_measure(name)):
        return False
    values = replace(rows, problems=[]).numbers(column)
    reverse, entries = signs.against_means(
        values, own.reindex(values.index), rows.labels("trial"), str(rows.header(column))
    )
    rows.record += entries
    return reverse
