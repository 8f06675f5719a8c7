"""Refits under other priors and assumptions, and whether the conclusion survives them."""

import pandas as pd

from bayes.inference.infer import infer
from bayes.inference.model import Model
from bayes.inference.posterior import Findings
from bayes.inference.results import Results
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, listing, side_of, span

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
        text = f"Do not rely on the refits under these settings, which did not converge: {listing(unconverged)}."
        found.warnings.append(Remark("refit_not_converged", text, "sensitivity"))
    holds, text = conclusion(fit, pd.DataFrame(fit.record["sensitivity"] + found.sensitivity))
    found.warnings += [] if holds else [doubt("conclusion_depends_on_assumptions", text)]
    return found


def in_words(setting: str) -> str:
    """Return the label of a refit, such as "priors=vague", for a reader."""
    name, _, value = setting.partition("=")
    if name == "r_hyp":
        return f"an assumed correlation of {value}"
    if name == "rho":
        return f"a correlation of {value} between a study's sampling errors"
    if name == "icc":
        return f"an intracluster correlation of {value}"
    return f"the {value} priors" if name == "priors" else f"{name.replace('_', ' ')} {value}".strip()


def movement(fit: Results, refits: pd.DataFrame) -> str:
    """Say how far the first effects move under the other settings."""
    summary, parts = fit.summary(), []
    for name in fit.about.judged[:2]:
        rows, fitted = refits[refits["name"] == name], summary.loc[name]
        moves = (rows["median"] - fitted["median"]).abs()
        parts.append(
            f"The estimate for {_quoted(fit, name)} is {figure(fit.about.shown(name, fitted['median']))}, and in the "
            f"refits it runs from {span(*fit.about.shown(name, rows['median'].agg(['min', 'max'])))}. It moves most "
            f"under {in_words(rows['setting'].iloc[moves.argmax()])}, by {moves.max() / fitted['sd']:.1f} of its "
            "standard deviation."
        )
    return " ".join(parts)


def conclusion(fit: Results, refits: pd.DataFrame) -> tuple[bool, str]:
    """Say whether each effect's interval stays on the same side of no effect under every setting."""
    summary, effects = fit.summary(), fit.about.effects
    refits = refits[refits["name"].isin(effects)]
    if refits.empty:
        return True, "There is no comparison here whose conclusion could change."
    changed = refits[[side_of(row) != side_of(summary.loc[row["name"]]) for _, row in refits.iterrows()]]
    if len(changed):
        return False, (
            "The conclusion depends on the assumptions. Whether the credible interval includes no effect changes under "
            f"{listing(map(in_words, changed['setting'].unique()), 3)}. This concerns "
            f"{listing((_quoted(fit, name) for name in changed['name'].unique()), 2)}. Report those results too."
        )
    return True, (
        f"The conclusion holds under all {refits['setting'].nunique()} settings that were tried. None of them changes "
        "whether a credible interval includes no effect."
    )


def _quoted(fit: Results, name: str) -> str:
    return f"“{fit.about.label(name)}”"
