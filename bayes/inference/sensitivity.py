"""Did the prior decide this? Power-scaling, what the data left unchanged, and refits under other assumptions."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes.inference.posterior import Draws, infer
from bayes.inference.settings import Settings
from bayes.inference.summary import finite_exp, flatten
from bayes.report.words import figure, listing, span
from bayes.tables.remarks import Remark, doubt

if TYPE_CHECKING:
    import xarray as xr

    from bayes.inference.fit import Fit
    from bayes.inference.model import Model

THRESHOLD = 0.05  # of Kallioinen et al. (2023), as in ArviZ
CONFLICT, PRIOR_DRIVEN, FINE = "prior and data both pull", "the prior decides", "the data decide"
_DECISIVE = 0.3  # about where the priors move an estimate by one SD
_MOST = 30
_POWERS = (0.99, 1.01)


def power_scaling(idata: xr.DataTree, draws: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return how far each estimate moves when the top-level priors, or the likelihood, are raised to a power.

    These are the figures of ``arviz.psense``, from the array functions beneath it.
    """
    from arviz_stats.base import array_stats

    table = pd.DataFrame({"name": list(draws)[:_MOST]})
    for part in ("prior", "likelihood"):
        terms = [term.to_numpy() for term in idata[f"log_{part}"].to_dataset().values()]
        total = np.sum([term.reshape(*term.shape[:2], -1).sum(axis=2) for term in terms], axis=0)
        weights = [softmax(array_stats.power_scale_lw(total, power, axis=(0, 1))) for power in _POWERS]
        table[part] = [float(array_stats.power_scale_sense(draws[name], *weights, *_POWERS)) for name in table["name"]]
    table["diagnosis"] = np.where(
        table["prior"] < THRESHOLD, FINE, np.where(table["likelihood"] < THRESHOLD, PRIOR_DRIVEN, CONFLICT)
    )
    return table


def prior_warnings(table: pd.DataFrame, model: Model) -> list[str]:
    """Warn where an effect is twice as sensitive to the prior as the threshold, or is left to it."""
    table = table[table["name"].isin(model.effects)]
    names = table["name"].map(lambda name: _quoted(model, name))
    conflict = names[(table["diagnosis"] == CONFLICT) & (table["prior"] > 2 * THRESHOLD)]
    driven = names[table["diagnosis"] == PRIOR_DRIVEN]
    warnings: list[str] = []
    if len(conflict):
        text = f"The priors and the data may conflict over {listing(conflict)}: the estimate depends on both."
        warnings.append(doubt(text) if table["prior"].max() > _DECISIVE else Remark(text, "sensitivity"))
    if len(driven):
        warnings.append(doubt(f"The priors, not the data, decide {listing(driven)}."))
    return warnings


def learning(model: Model, prior: Draws, posterior: Draws) -> pd.DataFrame:
    """Return, for each parameter with a prior, how far the data narrowed or moved it."""
    dims = model.pymc.named_vars_to_dims
    names = [name for name in model.used_priors() if name in posterior and posterior[name].size]
    (labels, before), (_, after) = (
        flatten({name: (tuple(dims.get(name, ())), draws[name]) for name in names}, model.pymc.coords)
        for draws in (prior, posterior)
    )
    free = np.ptp(before, axis=0) > 0
    labels, before, after = list(compress(labels, free)), before[:, free], after[:, free]
    spread = before.std(axis=0)
    table = pd.DataFrame(
        {
            "name": labels,
            "sd_ratio": after.std(axis=0) / spread,
            "shift": (after.mean(axis=0) - before.mean(axis=0)) / spread,
        }
    )
    return table.assign(informed=(table["sd_ratio"] < 0.8) | (table["shift"].abs() > 0.5))


def refit(fit: Fit, settings: Settings) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the headline estimates under each alternative, and any warnings."""
    model, rows, unconverged = fit.model, [], []
    for label, other in model.alternatives().items():
        same = other.data is model.data and other.priors == model.priors and _same_settings(other, model)
        if same and not model.outdated:
            summary, converged = fit.summary(), fit.converged
        else:
            posterior = infer(other, settings, label, brief=True)
            summary, converged = posterior.summary, posterior.diagnostics.converged
        columns = summary.loc[model.headline[:_MOST], ["mean", "sd", "median", "lower", "upper"]]
        rows += [{"setting": label, "name": name, **row, "converged": converged} for name, row in columns.iterrows()]
        unconverged += [label] * (not converged)
    warnings: list[str] = []
    if unconverged:
        text = f"The refit did not converge under {listing(unconverged)}; do not rely on it."
        warnings.append(Remark(text, "sensitivity"))
    holds, text = conclusion(fit, pd.DataFrame(rows))
    return rows, warnings if holds else [*warnings, doubt(text)]


def shown(fit: Fit, name: str, values: Any) -> Any:
    """Return an estimate's values on the scale on which the report gives it."""
    return finite_exp(values) if name.startswith(fit.model.log_ratios) else values


def movement(fit: Fit, refits: pd.DataFrame) -> str:
    """Say how far the first effects move under the other settings."""
    summary, parts = fit.summary(), []
    for name in fit.model.effects[:2]:
        rows, fitted = refits[refits["name"] == name], summary.loc[name]
        moves = (rows["median"] - fitted["median"]).abs()
        parts.append(
            f"{_quoted(fit.model, name)}, fitted at {figure(shown(fit, name, fitted['median']))}, runs from "
            f"{span(*shown(fit, name, rows['median'].agg(['min', 'max'])))}; it moves furthest under "
            f"{rows['setting'].iloc[moves.argmax()]}, by {moves.max() / fitted['sd']:.1f} SD."
        )
    return " ".join(parts)


def conclusion(fit: Fit, refits: pd.DataFrame) -> tuple[bool, str]:
    """Say whether each effect's interval stays on the same side of no effect under every setting."""

    def side(row: Any) -> str:
        return "lies below" if row["upper"] < 0 else "lies above" if row["lower"] > 0 else "includes"

    summary, effects = fit.summary(), fit.model.effects
    refits = refits[refits["name"].isin(effects)]
    if refits.empty:
        return True, "There is no comparison here whose conclusion could change."
    changed = [
        f"{_quoted(fit.model, row['name'])} under {row['setting']}"
        for _, row in refits.iterrows()
        if side(row) != side(summary.loc[row["name"]])
    ]
    if changed:
        return (
            False,
            "Whether the interval excludes no effect depends on the assumptions: it changes for "
            f"{listing(changed, 4)}.",
        )
    what = (
        f"the interval for {_quoted(fit.model, effects[0])} {side(summary.loc[effects[0]])} "
        f"{shown(fit, effects[0], 0):g}"
        if len(effects) == 1
        else "each effect's interval stays on its side of no effect, or across it"
    )
    return True, f"The conclusion holds: under all {refits['setting'].nunique()} settings, {what}."


def _quoted(model: Model, name: str) -> str:
    return f"“{model.label(name)}”"


def _same_settings(one: Model, other: Model) -> bool:
    return one.settings.replace(priors="default") == other.settings.replace(priors="default")
