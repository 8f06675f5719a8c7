"""Did the prior decide this? What it predicts, what the data left unchanged, and power-scaling."""

from itertools import compress

import numpy as np
import pandas as pd

from bayes.deferred import Deferred
from bayes.inference import Draws, Findings, Model, Results, Side, checks, flatten
from bayes.inference.infer import PRIOR_CHAINS, all_coords, dims_of, prior_predictive
from bayes.inference.results import About
from bayes.remarks import Remark, doubt
from bayes.report.page import Block, Table, Text
from bayes.report.words import listing
from bayes.sides.power_scaling import sensitivity

THRESHOLD = 0.05  # of Kallioinen et al. (2023), as in ArviZ
CONFLICT, PRIOR_DRIVEN, FINE = "prior and data both pull", "the prior decides", "the data decide"
_DECISIVE = 0.3  # about where the priors move an estimate by one SD
_HALF_THE_VARIANCE = 0.7
_MOST = 30
_FEW_DRAWS = 100
_arviz = Deferred("arviz_stats.base")


def check(model: Model, results: Results) -> Findings:
    # Where each evaluation is slow enough for an approximation, so is sampling the prior.
    found = Findings() if model.sampling.laplace else _against_the_prior(model, results.arrays())
    found.tables["power_scaling"] = scaled = power_scaling(results)
    # The likelihood's pulls through a hierarchy can cancel. An effect that the data narrowed is not left to the prior.
    spreads = _prior_spreads(found, model)
    judged = (model.derived_from.get(name, name) for name in scaled["name"])
    narrowed = [results.draws(name).std() < _HALF_THE_VARIANCE * spreads.get(name, 0) for name in judged]
    scaled.loc[np.array(narrowed) & (scaled["diagnosis"] == PRIOR_DRIVEN), "diagnosis"] = CONFLICT
    found.warnings += prior_warnings(scaled, results.about)
    return found


def _prior_spreads(found: Findings, model: Model) -> dict[str, float]:
    """Return each headline estimate's SD under the prior, as its quartiles imply it."""
    if "prior" not in found.groups:
        return {}
    wanted = {name.partition("[")[0] for name in model.headline}
    variables = {
        str(name): (tuple(map(str, each.dims[2:])), each.to_numpy().reshape(-1, *each.shape[2:]))
        for name, each in found.groups["prior"].items()
        if name in wanted
    }
    if not variables:
        return {}
    names, draws = flatten(variables, model.coords)
    return dict(zip(names, np.diff(np.quantile(draws, [0.25, 0.75], axis=0), axis=0)[0] / 1.349, strict=True))


def _against_the_prior(model: Model, posterior: Draws) -> Findings:
    """Set the prior's draws beside the posterior's, and the data that they predict beside those observed."""
    draws, replicates, groups = prior_predictive(model)
    ((_, observed),), (labels, predicted) = model.observed().values(), flatten(replicates, model.coords)
    check = checks.compare([label.partition("[")[2][:-1] for label in labels], observed, predicted)
    return Findings(
        tables={"learning": learning(model, draws, posterior), "prior_predictive_check": check}, groups=groups
    )


def power_scaling(results: Results) -> pd.DataFrame:
    """Return how far each estimate moves when the top-level priors, or the likelihood, are raised to a power."""
    draws = {name: results.draws(name) for name in list(results.about.labels)[:_MOST]}
    table = pd.DataFrame({"name": list(draws)})
    for part in ("prior", "likelihood"):
        terms = results.arrays(f"log_{part}").values()
        total = np.sum([term.reshape(len(term), -1).sum(axis=1, dtype=float) for term in terms], axis=0)
        table[part] = [sensitivity(draws[name], total) for name in table["name"]]
    table["diagnosis"] = np.where(
        table["prior"] < THRESHOLD, FINE, np.where(table["likelihood"] < THRESHOLD, PRIOR_DRIVEN, CONFLICT)
    )
    return table


def prior_warnings(table: pd.DataFrame, about: About) -> list[Remark]:
    """Warn where an effect is twice as sensitive to the prior as the threshold, or is left to it."""
    table = table[table["name"].isin(about.judged)]
    names = table["name"].map(lambda name: f"“{about.label(name)}”")
    conflict = names[(table["diagnosis"] == CONFLICT) & (table["prior"] > 2 * THRESHOLD)]
    driven = names[table["diagnosis"] == PRIOR_DRIVEN]
    warnings: list[Remark] = []
    if len(conflict):
        text = (
            "The priors and the data may conflict, so some estimates depend on both. This concerns "
            f"{listing(conflict, 3)}. Check that the priors suit your question, and compare the results under wider "
            "priors."
        )
        warnings.append(Remark("prior_conflict", text, "sensitivity").doubt_if(table["prior"].max() > _DECISIVE))
    if len(driven):
        text = (
            f"The priors, not the data, decide some of the estimates. This concerns {listing(driven, 3)}. Do not "
            "report those estimates as findings of the data."
        )
        warnings.append(doubt("prior_decides", text))
    return warnings


def learning(model: Model, prior: Draws, posterior: Draws) -> pd.DataFrame:
    """Return, for each parameter with a prior, how far the data narrowed or moved it."""
    dims = dims_of(model)
    names = [name for name in model.used_priors() if name in posterior and posterior[name].size]
    (labels, before), (_, after) = (
        flatten({name: (tuple(dims.get(name, ())), draws[name]) for name in names}, all_coords(model))
        for draws in (prior, posterior)
    )
    free = np.ptp(before, axis=0) > 0
    labels, before, after = list(compress(labels, free)), before[:, free], after[:, free]
    spread = before.std(axis=0)
    if model.quadrature:  # its draws are independent
        ess = [float(len(before))] * len(labels)
    else:
        ess = [float(_arviz.array_stats.ess(each.reshape(PRIOR_CHAINS, -1))) for each in before.T]
    table = pd.DataFrame(
        {
            "name": labels,
            "sd_ratio": after.std(axis=0) / spread,
            "shift": (after.mean(axis=0) - before.mean(axis=0)) / spread,
            "prior_ess": ess,
        }
    )
    return table.assign(informed=(table["sd_ratio"] < 0.8) | (table["shift"].abs() > 0.5))


def section(fit: Results) -> list[Block]:
    blocks: list[Block] = []
    if fit.has_table("power_scaling"):
        table = fit.table("power_scaling").set_axis(["Estimate", "To the priors", "To the data", "Reading"], axis=1)
        table["Estimate"] = table["Estimate"].map(fit.about.label)
        caption = (
            "Sensitivity when the top-level priors, or the likelihood, are strengthened or weakened a little "
            f"(power-scaling, Kallioinen et al. 2023). Below {THRESHOLD} is insensitive."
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
    return [Text(text), Table(columns, "The figures that they expected least.")]


SIDE = Side(
    name="prior_checks",
    title="The check of the priors",
    part="sensitivity",
    run=check,
    section=section,
    methods="We judged sensitivity to the priors by power-scaling (Kallioinen et al. 2023).",
    references=(
        "Kallioinen N, Paananen T, Bürkner P-C, Vehtari A (2023). Detecting and diagnosing prior and likelihood "
        "sensitivity with power-scaling. Statistics and Computing 34:57.",
    ),
)
