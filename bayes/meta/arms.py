"""Tables with one row an arm: which arms make a trial, and which of them is its control."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.tables import cells
from bayes.tables.problems import refuse
from bayes.tables.table import Table

MAX_ARMS = 2000
COLUMNS = ("trial", "arm", "control", "n")


@dataclass(frozen=True)
class ArmData:
    """One row a trial, one row an arm, and each arm's cells in columns that the model does not know."""

    trials: pd.DataFrame
    arms: pd.DataFrame
    other_columns: pd.DataFrame

    @cached_property
    def trial_of_arm(self) -> np.ndarray:
        return pd.Index(self.trials["trial"]).get_indexer(self.arms["trial"])

    @cached_property
    def treated(self) -> np.ndarray:
        """The row of each comparison's treated arm."""
        return np.flatnonzero(~self.arms["control"].to_numpy(bool))

    @cached_property
    def control(self) -> np.ndarray:
        """The row of each trial's control arm."""
        return np.flatnonzero(self.arms["control"].to_numpy(bool))

    @cached_property
    def trial_of_comparison(self) -> np.ndarray:
        return self.trial_of_arm[self.treated]

    @cached_property
    def arm_labels(self) -> list[str]:
        return [f"{trial}: {arm}" for trial, arm in zip(self.arms["trial"], self.arms["arm"], strict=True)]

    @cached_property
    def comparisons(self) -> list[str]:
        return [self.arm_labels[row] for row in self.treated]

    def r_hyp(self, setting: float | str) -> np.ndarray:
        return self.trials["r_hyp"].fillna(np.nan if isinstance(setting, str) else setting).to_numpy(float)


def read_arms(table: Table, n: str = "n") -> pd.DataFrame:
    """Return the trial, arm, control and n of each row, recording faults in the table."""
    if len(table) > MAX_ARMS:
        raise refuse(f"the table has {len(table):,} arms", f"The limit is {MAX_ARMS:,}.", table.source)
    trial = table.labels("trial")
    if trial.dropna().is_unique:  # merged cells: each name stands once, on its trial's first row
        trial = trial.ffill()
    arms = pd.DataFrame(
        {
            "trial": trial,
            "arm": table.labels("arm"),
            "control": table.flags("control", required=True),
            "n": table.counts(n, required=True, least=1),
        }
    )
    for name in ("trial", "arm"):
        table.flag(arms[name].isna(), name, "the name is missing", "Fill it in.")
    repeated = arms.duplicated(["trial", "arm"]) & arms["arm"].notna() & trial.notna()
    table.flag(repeated, "arm", "this trial already has an arm '{}'", "Rename it, or remove the repeat.")
    for name, control in arms.groupby("trial", sort=False)["control"]:
        if control.isna().any():
            continue
        if not control.any():
            table.fault(control.index[0], "control", f"'{name}' has no control arm", "Mark one arm with yes.")
        elif len(control) == 1:
            table.fault(control.index[0], "control", f"'{name}' has no treated arm", "Add its treated arm.")
        for row in control.index[control == 1][1:]:
            message = f"'{name}' has a second control arm"
            table.fault(row, "control", message, "Mark one, or add the control arms together.")
    return arms


def once_a_trial(table: Table, trial: pd.Series, name: str, values: pd.Series) -> pd.Series:
    """Return a trial-level column by trial. Its cells may be repeated or given once, but must agree."""
    first: dict[str, Any] = {}
    for row, value in values[trial.notna()].dropna().items():
        origin, stated = first.setdefault(trial[row], (row, value))
        if value != stated:
            here, there = (cells.tidy(table.raw(name)[each]) for each in (row, origin))
            message = f"'{here}' disagrees with '{there}' in row {origin} of the same trial"
            table.fault(row, name, message, "Give one value for the whole trial.")
    names = trial.dropna().unique()
    return pd.Series([first.get(each, (0, None))[1] for each in names], names, dtype=values.dtype)


def first_rows(trial: pd.Series) -> pd.Series:
    """Return the file's row in which each trial first appears."""
    first = trial.dropna().drop_duplicates()
    return pd.Series(first.index, first.to_numpy())


def read_r_hyp(table: Table, trial: pd.Series, setting: float | str) -> pd.Series:
    name = setting if isinstance(setting, str) else "r_hyp"
    if isinstance(setting, str) and not table.has(name):
        remedy = "Give a number between 0 and 1, or a column's name."
        raise refuse(f"r_hyp is '{name}', which is neither a number nor a column", remedy, table.source)
    values = table.numbers(name)
    table.flag((values <= 0) | (values >= 1), name, "{} is not between 0 and 1", "Try 0.1, 0.3 or 0.5.")
    if isinstance(setting, str):
        require_in_trial(table, trial, name)
    return once_a_trial(table, trial, name, values)


def require_in_trial(table: Table, trial: pd.Series, name: str) -> None:
    filled = table.filled(name).groupby(trial, sort=False).any()
    for each, row in first_rows(trial)[~filled].items():
        table.fault(row, name, f"'{each}' has no {name}", "Give it in at least one of the trial's rows.")


def other_columns(table: Table, known: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame({name: table.covariate(name) for name in table.others(known)}, index=table.frame.index)


def by_trial(arms: pd.DataFrame) -> pd.Index:
    """Return the rows in an order that keeps each trial's arms together."""
    return arms.index[np.argsort(pd.factorize(arms["trial"])[0], kind="stable")]
