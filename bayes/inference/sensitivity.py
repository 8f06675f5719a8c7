"""Refits under other priors and assumptions, and whether the conclusion survives them."""

from typing import Any

import pandas as pd

from bayes.inference.infer import infer
from bayes.inference.model import Model
from bayes.inference.posterior import Findings
from bayes.inference.results import Results
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, listing, span

_MOST = 30


def refit(model: Model, others: dict[str, Model], fit: Results) -> Findings:
    """Return the headline estimates under each of the other models that the fit lacks, and any warnings."""
    done, found, unconverged = {row["setting"] for row in fit.record["sensitivity"]}, Findings(), []
    for label, other in others.items():
        if label in done:
            continue
        same = other.data is model.data and other.priors == model.priors and other.settings == model.settings
        if same and not model.outdated:
            summary, converged = fit.summary(), fit.converged
        else:
            posterior = infer(other, label)
            summary, converged = posterior.summary, posterior.diagnostics.converged
        columns = summary.loc[model.headline[:_MOST], ["mean", "sd", "median", "lower", "upper"]]
        found.sensitivity += [
            {"setting": label, "name": name, **row, "converged": converged} for name, row in columns.iterrows()
        ]
        unconverged += [] if converged else [label]
    if unconverged:
        text = f"The refit did not converge under {listing(unconverged)}; do not rely on it."
        found.warnings.append(Remark("refit_not_converged", text, "sensitivity"))
    holds, text = conclusion(fit, pd.DataFrame(fit.record["sensitivity"] + found.sensitivity))
    found.warnings += [] if holds else [doubt("conclusion_depends_on_assumptions", text)]
    return found


def movement(fit: Results, refits: pd.DataFrame) -> str:
    """Say how far the first effects move under the other settings."""
    summary, parts = fit.summary(), []
    for name in fit.about.effects[:2]:
        rows, fitted = refits[refits["name"] == name], summary.loc[name]
        moves = (rows["median"] - fitted["median"]).abs()
        parts.append(
            f"{_quoted(fit, name)}, fitted at {figure(fit.about.shown(name, fitted['median']))}, runs from "
            f"{span(*fit.about.shown(name, rows['median'].agg(['min', 'max'])))}; it moves furthest under "
            f"{rows['setting'].iloc[moves.argmax()]}, by {moves.max() / fitted['sd']:.1f} SD."
        )
    return " ".join(parts)


def conclusion(fit: Results, refits: pd.DataFrame) -> tuple[bool, str]:
    """Say whether each effect's interval stays on the same side of no effect under every setting."""

    def side(row: Any) -> str:
        return "lies below" if row["upper"] < 0 else "lies above" if row["lower"] > 0 else "includes"

    summary, effects = fit.summary(), fit.about.effects
    refits = refits[refits["name"].isin(effects)]
    if refits.empty:
        return True, "There is no comparison here whose conclusion could change."
    changed = [
        f"{_quoted(fit, row['name'])} under {row['setting']}"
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
        f"the interval for {_quoted(fit, effects[0])} {side(summary.loc[effects[0]])} "
        f"{fit.about.shown(effects[0], 0):g}"
        if len(effects) == 1
        else "each effect's interval stays on its side of no effect, or across it"
    )
    return True, f"The conclusion holds: under all {refits['setting'].nunique()} settings, {what}."


def _quoted(fit: Results, name: str) -> str:
    return f"“{fit.about.label(name)}”"
