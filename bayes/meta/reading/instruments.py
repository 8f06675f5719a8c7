"""Several estimates of one treatment's effect in one trial, averaged so that its people count once.

The variance of the average allows for the correlation of the estimates.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes.meta.reading.sheet import with_columns
from bayes.report.words import listing, plural
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table

DEFAULT_RHO = 0.6
_NAMES = ("trial", "arm", "control_arm")
_MEASURED_BY = ("instrument", "rating", "time_weeks", "outcome_type")


def combined(table: Table, rho: float | None) -> Table:
    """Return a table of comparisons with one row for each treated arm."""
    if not table.has("yi", "se") or not table.filled("yi").all():
        return table
    table = _without_head_to_head(_spelled_alike(table))
    rows = pd.DataFrame(
        {name: table.labels(name).fillna("") for name in _NAMES}
        | {"yi": table.numbers("yi"), "se": table.positive("se", required=True)}
        | {name: table.counts(name, least=1) for name in ("n1i", "n2i")}
        | {"measured": pd.concat(map(table.labels, _MEASURED_BY), axis=1).fillna("").agg("|".join, axis=1)}
    )
    table.check()
    correlation = DEFAULT_RHO if rho is None else rho
    groups = [own for _, own in rows.groupby(["trial", "arm"], sort=False)]
    arms = pd.DataFrame([_average(own, correlation) for own in groups], [own.index[0] for own in groups])
    arms = _with_one_control(arms, rows)
    # Another column keeps its value only where the rows that were averaged agree on it.
    first = rows.index.to_series().groupby([rows["trial"], rows["arm"]]).transform("first")
    agreed = table.frame.map(cells.meaning).groupby(first).nunique() == 1
    frame = table.frame.loc[arms.index].astype(object).where(agreed.loc[arms.index])
    if several := [own["trial"].iloc[0] for own in groups if len(own) > 1]:
        text = (
            f"In {plural(len(set(several)), 'trial')}, a treatment has several estimates, from different instruments, "
            f"times or control groups: {listing(dict.fromkeys(several), 4)}. They were averaged, so that nobody counts "
            f"twice. The correlation between two instruments was taken to be {correlation:g}, which `rho` sets."
        )
        table.record.append(
            Entry("grouping", text, "inferred" if rho is None else "user", warning="instruments_combined")
        )
    return with_columns(replace(table, frame=frame), dict(arms.items()))


def _spelled_alike(table: Table) -> Table:
    """Give names that differ only in case their first spelling, so that one arm is not taken for two."""
    names = ((name, table.labels(name).fillna("")) for name in _NAMES)
    return with_columns(table, {name: own.groupby(own.map(cells.meaning)).transform("first") for name, own in names})


def _without_head_to_head(table: Table) -> Table:
    """Leave out the comparison of two treatments that a trial also compares with a control. It adds no people."""
    trial, arm, control = (table.labels(name).fillna("") for name in _NAMES)
    treated = set(zip(trial, arm, strict=True))
    between = pd.Series([pair in treated for pair in zip(trial, control, strict=True)], trial.index) & (arm != control)
    between &= trial.isin(trial[~between])
    if between.any():
        text = (
            "Rows that compare two treated arms with each other were left out, because each arm is already compared "
            f"with a control. The trials are: {listing(trial[between].unique())}."
        )
        table.record.append(Entry("left_out", text, "inferred", warning="rows_left_out"))
    return table.only(~between)


def _average(own: pd.DataFrame, rho: float) -> dict[str, Any]:
    """Average one treated arm's estimates. Those against different controls share only that arm's error."""
    controls, measured = own["control_arm"].to_numpy(), own["measured"].to_numpy()
    from_treated = np.sqrt((own["n2i"] / (own["n1i"] + own["n2i"])).fillna(0.5).to_numpy())
    same_control = np.equal.outer(controls, controls)
    correlation = np.where(same_control, 1, np.outer(from_treated, from_treated))
    correlation *= np.where(np.equal.outer(measured, measured) & ~same_control, 1, rho)
    np.fill_diagonal(correlation, 1)
    weights = 1 / own.groupby("control_arm")["yi"].transform("size").to_numpy() / len(set(controls))
    errors = weights * own["se"].to_numpy()
    return {
        "trial": own["trial"].iloc[0],
        "controls": frozenset(controls),
        "yi": weights @ own["yi"].to_numpy(),
        "se": np.sqrt(errors @ correlation @ errors),
        "n1i": own["n1i"].max(),
    }


def _with_one_control(arms: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Give the arms of a trial one control, of one size. Arms that share no control group are separate trials."""
    sizes = rows.groupby(["trial", "control_arm"])["n2i"].max()
    found = {}
    for trial, own in arms.groupby("trial", sort=False)["controls"]:
        for row, controls in own.items():
            for _ in own:  # until the set holds every control that is linked to it
                controls = controls.union(*(other for other in own if other & controls))
            name = " and ".join(sorted(controls))
            found[row] = {
                "trial": trial if controls == frozenset().union(*own) else f"{trial} (against {name})",
                "control_arm": name,
                "n2i": sum(sizes[trial, each] for each in controls),
            }
    return arms.drop(columns=["trial", "controls"]).join(pd.DataFrame.from_dict(found, "index"))
