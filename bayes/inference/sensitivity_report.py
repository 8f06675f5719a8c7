"""The report's section on priors."""

import pandas as pd

from bayes.inference import checks, prior_checks, sensitivity
from bayes.inference.results import Results
from bayes.report import plots
from bayes.report.page import Block, Picture, Table, Text
from bayes.report.words import listing

_AS_FITTED = "As fitted"
_FEW_DRAWS = 100


def section(fit: Results) -> list[Block]:
    blocks = _refits(fit)
    if fit.has_table("power_scaling"):
        table = fit.table("power_scaling").set_axis(["Estimate", "To the priors", "To the data", "Reading"], axis=1)
        table["Estimate"] = table["Estimate"].map(fit.about.label)
        caption = (
            "Sensitivity when the top-level priors, or the likelihood, are strengthened or weakened a little "
            f"(power-scaling, Kallioinen et al. 2023). Below {prior_checks.THRESHOLD} is insensitive."
        )
        blocks.append(Table(table, caption))
    if fit.has_table("learning"):
        blocks.append(Text(_uninformed(fit.table("learning"))))
    if fit.has_table("prior_predictive_check"):
        blocks += _prior_predictive(fit.table("prior_predictive_check"), fit.about.checked)
    if fit.has_table("learning"):
        blocks += _rough(fit.table("learning"))
    return blocks


def _rough(learning: pd.DataFrame) -> list[Block]:
    if "prior_ess" not in learning or not learning["prior_ess"].min() < _FEW_DRAWS:  # format 1 has no such column
        return []
    least = learning.loc[learning["prior_ess"].idxmin()]
    text = (
        f"What is said here of the priors' own draws is rough: for {least['name']} they are worth only "
        f"{least['prior_ess']:.0f} independent ones. The estimates do not rest on them."
    )
    return [Text(text)]


def _refits(fit: Results) -> list[Block]:
    refits = pd.DataFrame(fit.record["sensitivity"])
    if refits.empty:
        return [Text("The model was not refitted under other priors. Set `sensitivity` to do so.")]
    name = next(iter(fit.about.labels))
    rows = refits[refits["name"] == name]
    labels = rows["setting"].str.replace("=", ": ") + rows["converged"].map({True: "", False: " (not converged)"})
    fitted, others = (
        fit.about.shown(name, each[["median", "lower", "upper"]]) for each in (fit.summary().loc[[name]], rows)
    )
    series = [plots.Series(fitted.set_axis([_AS_FITTED]), colour=plots.ORANGE), plots.Series(others.set_axis(labels))]
    picture = plots.forest(
        series,
        plots.short(fit.about.label(name), 70),
        log=name.startswith(fit.about.log_ratios),
        reference=fit.about.shown(name, 0) if name in fit.about.effects else None,
        bold=[_AS_FITTED],
    )
    caption = "The headline estimate, refitted under each setting: medians with 95% intervals."
    text = f"{sensitivity.conclusion(fit, refits)[1]} {sensitivity.movement(fit, refits)}"
    return [Text(text.strip()), Picture(picture, caption, "sensitivity")]


def _uninformed(table: pd.DataFrame) -> str:
    parts = []
    for variable, rows in table.groupby(table["name"].str.partition("[")[0], sort=False):
        left = rows["name"][~rows["informed"]]
        if len(left):
            parts += list(left) if len(left) <= 2 else [f"{variable} in {len(left)} of its {len(rows)} places"]
    if not parts:
        return "The data narrowed or moved every parameter that has a prior."
    return f"The data barely narrow or move these parameters, which stay near their priors: {listing(parts, 12)}."


def _prior_predictive(check: pd.DataFrame, checked: str) -> list[Block]:
    missed = check[check["outside"]].sort_values("p_value", kind="stable")
    held = len(check) - len(missed)
    text = f"Before seeing the data, the priors' 95% intervals held {held} of the {len(check)} observed figures."
    if missed.empty:
        return [Text(text)]
    shown = missed.head(6)
    columns = {
        checked: shown["label"],
        "Observed": shown["observed"],
        "Prior predictive interval": checks.limits(shown),
    }
    return [Text(text), Table(pd.DataFrame(columns), "The figures that they expected least.")]
