"""Events and person-years, by group and row by row."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayes.inference.units import MAX_UNITS
from bayes.survival.rates.standard import ByAge

EVERYONE = "all"


@dataclass(frozen=True)
class RateData:
    """``groups`` has a label, variable, events and person_years. Each variable's reference group comes first.

    For a formula, ``cells`` has the events and person_years of each row of ``patterns``. For a standard population,
    ``by_age`` holds them by group and age, and ``shares`` its weights. Fits of earlier releases have nothing else.
    """

    groups: pd.DataFrame
    patterns: pd.DataFrame | None = None
    cells: pd.DataFrame | None = None
    by_age: np.ndarray | None = None
    shares: np.ndarray | None = None
    rows: pd.DataFrame | None = None
    """The rows of a table of counts in their own order, or else follow-up added up within blocks of rows.

    Each has events and person_years, the ``unit`` that leave-one-out puts it in, and the number of its ``pattern``.
    Rows of one ``kind`` agree in all that the analysis names. There may also be a ``cluster``, ``age`` and ``time``.
    """
    membership: np.ndarray | None = None
    """By variable and row, the group to which the row belongs."""
    counted: bool = False
    """Whether the rows are those of a table of counts."""
    pooled: list[str] = field(default_factory=list)
    """The variables whose groups are partly pooled."""
    clusters: list[str] = field(default_factory=list)
    """The clusters' names. People are numbered instead."""
    dated: bool = False
    """Whether ``time`` is in days since 1970."""
    groupings: pd.DataFrame | None = None
    """Each row's level, as a number, in each unused column that might group the rows."""
    orderings: pd.DataFrame | None = None
    """Each row's value in each column that might put the rows in order of time."""

    @property
    def standard(self) -> ByAge | None:
        if self.by_age is None or self.shares is None:
            return None
        return ByAge(self.by_age[0], self.by_age[1], self.shares)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows. A fit that kept none has its cells in their place, or else its total."""
        if self.rows is not None:
            return self.rows
        totals = self.groups[["events", "person_years"]][:1] if self.cells is None else self.cells
        number = np.arange(len(totals))
        return totals.assign(unit=number % MAX_UNITS, pattern=number, kind=number)

    @property
    def units(self) -> int:
        return int(self.table["unit"].max()) + 1

    @cached_property
    def members(self) -> np.ndarray:
        return np.zeros((1, len(self.table)), int) if self.membership is None else self.membership

    @cached_property
    def has_counts(self) -> bool:
        """Whether the rows can vary by more than chance. Rows that each hold 0 or 1 event cannot show it."""
        return self.counted and bool(self.table["events"].max() > 1)

    @cached_property
    def variable(self) -> np.ndarray:
        return pd.factorize(self.groups["variable"])[0]

    @cached_property
    def variables(self) -> list[str]:
        """The variables' names, of which the first is empty and stands for everyone."""
        return list(self.groups["variable"].unique())

    @cached_property
    def reference(self) -> np.ndarray:
        """The row of each group's reference group."""
        return np.unique(self.variable, return_index=True)[1][self.variable]

    @cached_property
    def compared(self) -> np.ndarray:
        return np.flatnonzero(self.reference != np.arange(len(self.groups)))

    @cached_property
    def is_pooled(self) -> np.ndarray:
        return self.groups["variable"].isin(self.pooled).to_numpy()

    @cached_property
    def contrasted(self) -> np.ndarray:
        """The groups whose ratio to their reference is a parameter of the model. That of a pooled group is derived."""
        return self.compared[~self.is_pooled[self.compared]]

    def groups_of(self, variable: str) -> np.ndarray:
        return np.flatnonzero(self.groups["variable"] == variable)

    @property
    def contrast_dim(self) -> str:
        """The dimension of those ratios."""
        return "contrasted_group" if self.pooled else "comparison"
