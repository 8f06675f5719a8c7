"""The comparison of subgroups, which stands beside the overall result and does not change it."""

from dataclasses import replace

from bayes.inference.regression import Regression
from bayes.inference.results import Results
from bayes.meta.arms import ArmData
from bayes.meta.moderators import moderators
from bayes.meta.settings import PoolingSettings
from bayes.tables import cells

COLUMN = "subgroup"
FORMULA = f"factor({COLUMN})"


def renamed[Data: ArmData](data: Data) -> Data:
    """Return the data with the column of subgroups under the name that the formula gives it."""
    headers = [name for name in data.other_columns if cells.key(name) == COLUMN]
    return replace(data, other_columns=data.other_columns.rename(columns=dict.fromkeys(headers[:1], COLUMN)))


def can_be_compared(data: ArmData) -> bool:
    """Say whether every comparison has a subgroup, and the subgroups average at least two trials each."""
    columns = renamed(data).other_columns
    if COLUMN not in columns:
        return False
    levels = columns.loc[data.treated, COLUMN]
    return bool(levels.notna().all() and 1 < levels.nunique() <= len(data.trials) / 2)


def were_compared(fit: Results) -> bool:
    return fit.record.get("stages", {}).get("subgroups") == "done"


def regression(data: ArmData, settings: PoolingSettings) -> Regression | None:
    return moderators(renamed(data), replace(settings, formula=FORMULA))


def is_about_them(name: str) -> bool:
    """Say whether an estimate of the model with subgroups is one that the overall model lacks."""
    return name.startswith("subgroup_") or "coef" in name.partition("[")[0]
