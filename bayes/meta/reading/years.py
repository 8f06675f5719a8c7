"""The year of each trial."""

import re

import numpy as np
import pandas as pd

from bayes.meta.arms import ArmData
from bayes.tables import cells

_YEAR = re.compile(r"(?<![0-9])(19[0-9]{2}|20[0-9]{2})(?![0-9])")
_HEADERS = ("year", "publicationyear", "yearofpublication", "pubyear")


def years(data: ArmData) -> pd.Series:
    """Return each trial's year, from a column `year` or else from its name, as in "Alder 2004a". It may be NaN."""

    def year_in(cell: object) -> float:
        found = _YEAR.findall("" if pd.isna(cell) else cells.tidy(cell))
        return float(found[0]) if len(found) == 1 else np.nan

    in_names = data.trials["trial"].map(year_in).astype(float)
    for name in (name for name in data.other_columns if cells.key(name) in _HEADERS):
        return data.other_columns[name].map(year_in).astype(float).groupby(data.trial_of_arm).min().fillna(in_names)
    return in_names


def with_years(data: ArmData) -> list[str]:
    """Return each trial's name, followed by its year if the name lacks one."""
    pairs = zip(data.trials["trial"], years(data), strict=True)
    return [name if np.isnan(year) or _YEAR.search(name) else f"{name} {year:.0f}" for name, year in pairs]
