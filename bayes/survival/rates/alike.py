"""Are rows alike within groups that the model treats as independent: those of an unused column, or of one time?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from bayes.remarks import Remark, doubt
from bayes.report.words import quoted
from bayes.survival.rates import column_names
from bayes.survival.rates.structure import Structure

_LEVEL = 0.001
_LEAST_SHARE = 0.1
"""The share of the residuals' variance that must lie between the groups of an unused column."""
_LEAST_INFLATION = 1.5
"""How many times the variance of a time's total must be that of independent rows."""
_FEWEST_PLACES = 5


def ignored_grouping(structure: Structure, scores: pd.Series) -> list[Remark]:
    """Name the unused column whose groups hold the most alike rows."""
    groupings = pd.DataFrame() if structure.data.groupings is None else structure.data.groupings
    shares = {name: _likeness(scores, column[scores.index].to_numpy())[0] for name, column in groupings.items()}
    name = max(shares, key=lambda each: shares[each], default=None)
    if name is None or shares[name] < _LEAST_SHARE:
        return []
    text = (
        f"Rows with the same {quoted(name)} are alike, but the analysis did not use that column. The estimates and "
        "their intervals could change a great deal if it did. Run the analysis again with a level for each of its "
        "groups. To do so, name it in `cluster` if it holds places or sites, and otherwise add it to `formula`."
    )
    return [doubt("grouping_ignored", text)]


def shared_times(structure: Structure, scores: pd.Series) -> list[Remark]:
    """Doubt rows of one time, or of one place and time, that rise and fall together."""
    orderings = pd.DataFrame() if structure.data.orderings is None else structure.data.orderings
    for name in (name for name in orderings if column_names.is_time(name) and " and " not in name):
        time = pd.factorize(orderings[name])[0]
        if _likeness(*_by_time(structure, scores, time))[1] > _LEAST_INFLATION:
            return [_shared([name])]
        by_place = {
            place: _likeness(scores, (codes * len(time) + time)[scores.index]) for place, codes in _places(structure)
        }
        if alike := [place for place, (_, inflation) in by_place.items() if inflation > _LEAST_INFLATION]:
            return [_shared([max(alike, key=lambda each: by_place[each][0]), name])]
    return []


def _shared(columns: list[str]) -> Remark:
    name = ":".join(columns)
    setting = f"To do so, set `cluster` to {name}, and name both columns in `formula`."
    if len(columns) == 1:
        setting = (
            f"To do so, add factor({name}) to `formula` or, if you want the trend, set `cluster` to {name}, and name "
            "any places in `formula`."
        )
    text = (
        f"Rows with the same {' and '.join(map(quoted, columns))} rise and fall together, so the intervals may be far "
        "too narrow. The model treats those rows as independent evidence. Run the analysis again with a level for each "
        f"such set of rows. {setting}"
    )
    return doubt("times_shared", text)


def _by_time(structure: Structure, scores: pd.Series, time: np.ndarray) -> tuple[pd.Series, np.ndarray]:
    """Return residuals and their times. If each cluster lies within one time, its level is its residual."""
    if structure.main and structure.cluster is not None:
        times = pd.Series(time).groupby(structure.cluster)
        if (times.nunique() == 1).all():
            return pd.Series(structure.fit(structure.main, dispersed=True).levels), times.first().to_numpy()
    return scores, time[scores.index]


def _places(structure: Structure) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each column that has enough levels to be one of places, with each row's level."""
    data, regression = structure.data, structure.regression
    found = {name: column.to_numpy() for name, column in (() if data.groupings is None else data.groupings.items())}
    if structure.cluster is not None and structure.names_clusters:
        found[str(structure.settings.cluster)] = structure.cluster
    if regression:
        rows = regression.design.rows
        found |= {label: pd.factorize(rows[label])[0][data.table["pattern"]] for label in regression.design.levels}
    return (
        (name, codes)
        for name, codes in found.items()
        if len(set(codes)) >= _FEWEST_PLACES and not column_names.is_scale(name)
    )


def _likeness(scores: pd.Series, group: np.ndarray) -> tuple[float, float]:
    """Return the share of the variance that lies between the groups, and the F ratio. Both are 0 if it may be chance.

    The residuals are replaced by normal scores, since those of small counts are very skewed.
    """
    scores, groups = pd.Series(scipy.stats.norm.ppf(scores.rank() / (len(scores) + 1))), len(set(group))
    if not 1 < groups < len(scores):
        return 0.0, 0.0
    means = scores.groupby(group).transform("mean")
    between = ((means - scores.mean()) ** 2).sum() / (groups - 1)
    within = max(((scores - means) ** 2).sum() / (len(scores) - groups), 1e-12)
    if scipy.stats.f.sf(between / within, groups - 1, len(scores) - groups) >= _LEVEL:
        return 0.0, 0.0
    return (between - within) / (between + (len(scores) / groups - 1) * within), between / within
