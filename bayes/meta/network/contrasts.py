"""A network's estimates, given pair by pair, put together as trials whose arms are all measured from one of them.

A trial of three arms may give two of its comparisons or all three. It holds two estimates' worth of information either
way, so the third must agree with the others. It then tells how their errors covary.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from bayes.meta.arms import REPEATED, once_a_trial
from bayes.meta.effects.data import EffectData
from bayes.meta.measures import SMD
from bayes.meta.reading import nesting
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.sheet import with_columns
from bayes.meta.settings import InstrumentSettings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.formula import parse_formula
from bayes.tables.table import Table

WHOLE = "whole trial"
"""Our own column, which holds the trial's name while each of its rows is read as a trial of two arms."""
_BY_ARM = ["arm", "treatment"]
_LEAST_SHARE = 0.02
"""No arm is taken to have less than this share of the variance of its trial's most precise comparison."""


def apart(table: Table, settings: InstrumentSettings) -> Table:
    """Return a table of comparisons in which each row has a trial of its own."""
    trial, first, second = (table.labels(name) for name in ("trial", "arm", "control_arm"))
    trial = trial.groupby(trial.fillna("").str.casefold()).transform("first")
    pairs = pd.Series([frozenset(each) for each in zip(first, second, strict=True)], trial.index)
    twice = pd.concat([trial, pairs], axis=1).duplicated() & trial.notna()
    table.flag(twice, "trial", "'{}' gives this comparison twice", REPEATED)
    table = nesting.with_trials_cells(with_columns(table, {"trial": trial}), settings)
    covariates = parse_formula(settings.formula).columns if settings.formula else ()
    for name in ("icc", "cluster_size", "design_effect", *covariates):
        once_a_trial(table, trial, name, table.texts(name).map(cells.meaning, na_action="ignore").astype(object))
    table.check()
    own = trial + ": " + first.fillna("treated") + " against " + second.fillna("control")
    return with_columns(table, {"trial": own.where(trial.duplicated(keep=False), trial), WHOLE: trial})


@dataclass(frozen=True)
class Joined:
    """One trial's arms, each with its estimate against the first, and that estimate's variance.

    The first arm's variance is its own. ``misses`` are how far the given estimates lie from those that the arms imply.
    """

    estimates: np.ndarray
    variances: np.ndarray
    misses: np.ndarray
    has_impossible_errors: bool

    @classmethod
    def of(cls, contrasts: np.ndarray, estimates: np.ndarray, variances: np.ndarray, n: np.ndarray) -> "Joined":
        """``contrasts`` has a row for each estimate, with 1 for its first arm and -1 for its second."""
        weights, both = variances**-0.5, np.abs(contrasts)
        effects = np.r_[0, np.linalg.lstsq(contrasts[:, 1:] * weights[:, None], estimates * weights)[0]]
        # Each arm's variance is first taken to follow its size, and is then corrected as little as the estimates ask.
        guess = 1 / n if np.isfinite(n).all() else np.ones(len(n))
        guess = guess * np.min(variances / (both @ guess))
        own = guess * (1 + np.linalg.lstsq(both * guess, variances - both @ guess)[0])
        is_determined = np.linalg.matrix_rank(both) == len(n)
        if not is_determined and (both[:, 0] > 0).all():  # every estimate is against the first arm
            own = np.r_[guess[0], (variances - guess[0]) @ both[:, 1:]]
        impossible = bool(is_determined and own.min() < -0.1 * variances.min())
        own = own.clip(_LEAST_SHARE * variances.min())
        return cls(effects, np.r_[own[0], own[1:] + own[0]], estimates - contrasts @ effects, impossible)


def joined(data: EffectData, table: Table, notes: list[Remark], *, is_database: bool) -> dict[str, pd.DataFrame]:
    """Return the trials, arms and other columns with each trial whole again. Faults are recorded in the table.

    A database cannot be corrected by its user, so there a disagreement is only a warning.
    """
    arms, (estimates, covariance) = data.arms, data.sizes
    variances = np.diag(covariance) / data.design_effects[data.trial_of_comparison]
    whole, kept, reconciled = arms[WHOLE].to_numpy()[data.treated], [], []
    arms = arms.assign(n=arms["n"].groupby([arms[name] for name in (WHOLE, *_BY_ARM)]).transform("max"))
    for name, rows in _connected(arms, data, whole):
        own, contrasts = _arms_of(arms, data, rows)
        fit = Joined.of(contrasts, estimates[rows], variances[rows], own["n"].to_numpy(float))
        # Estimates are rounded, and each standardized difference may have an SD of its own.
        slack = 0.1 * np.sqrt(variances[rows]) + (0.05 if data.measure == SMD else 0.01) * np.abs(estimates[rows]).max()
        disagree = bool((np.abs(fit.misses) > slack).any())
        if is_database and (disagree or fit.has_impossible_errors):
            reconciled.append(name)
        elif disagree or fit.has_impossible_errors:
            _flag(table, arms["row"].to_numpy()[data.treated[rows]], name, of_estimates=disagree)
        figures = {"yi": np.r_[np.nan, fit.estimates[1:]], "vi": fit.variances, "control": np.arange(len(own)) == 0}
        kept.append(own.assign(trial=name, part=data.trial_of_comparison[rows[0]], **figures))
    if reconciled:
        text = (
            "In these trials, the comparisons of three or more arms do not quite agree with each other, and were "
            f"reconciled by least squares: {listing(reconciled)}."
        )
        notes.append(Remark("contrasts_reconciled", text))
    found = pd.concat(kept).assign(mean=np.nan, sd=np.nan, mean_se=np.nan)
    first = found[found["control"]]
    trials = data.trials.iloc[first["part"]].assign(trial=first["trial"].to_numpy(), correlation=np.nan)
    parts = {"trials": trials, "arms": found.drop(columns="part"), "other_columns": data.other_columns.loc[found.index]}
    return {name: part.reset_index(drop=True) for name, part in parts.items()}


def _connected(arms: pd.DataFrame, data: EffectData, whole: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Return each trial's name and comparisons. Comparisons that share no arm are separate trials."""
    found = []
    for name, rows in pd.Series(whole).groupby(whole, sort=False).indices.items():
        both = np.abs(_arms_of(arms, data, rows)[1]) if len(rows) > 1 else np.ones((1, 1))
        count, part = connected_components(both @ both.T, directed=False) if len(rows) > 1 else (1, np.zeros(1))
        found += [(f"{name} (part {i + 1})" if count > 1 else str(name), rows[part == i]) for i in range(count)]
    return sorted(found, key=lambda each: each[1][0])


def _arms_of(arms: pd.DataFrame, data: EffectData, rows: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the arms of these comparisons, and the matrix of contrasts. The arm that most of them share is first."""
    places = np.r_[data.control[data.trial_of_comparison[rows]], data.treated[rows]]
    names = list(zip(*(arms[name].to_numpy()[places] for name in _BY_ARM), strict=True))
    order = sorted(dict.fromkeys(names), key=lambda name: -names.count(name))
    marks = np.eye(len(order))[[order.index(name) for name in names]]
    return arms.iloc[places[[names.index(name) for name in order]]], marks[len(rows) :] - marks[: len(rows)]


def _flag(table: Table, rows: np.ndarray, trial: str, *, of_estimates: bool) -> None:
    columns: tuple[str, ...]
    if of_estimates:
        columns, message = GIVEN, f"the comparisons in '{trial}' disagree with each other"
        remedy = "A against C must equal A against B plus B against C. Check each one's sign and the order of its arms."
    else:
        columns, message = ("se", "vi", "lower"), f"the standard errors in '{trial}' cannot all come from one trial"
        remedy = "No comparison's variance can exceed the sum of the other two. Check each standard error or interval."
    column = next(filter(table.has, columns), "trial")
    for row in rows:
        table.fault(row, column, message, remedy)
