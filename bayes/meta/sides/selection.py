"""What would the effect be if a study's chance of publication depended on its p-value? A step selection model."""

import time

import numpy as np
import pandas as pd

from bayes.inference import Findings, Posterior, Results, Side, Variables, band, describe, stream
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.exact.hierarchy import Hierarchy
from bayes.meta.selection import frequentist, posterior, wording
from bayes.meta.selection.data import Studies
from bayes.meta.selection.priors import STEP
from bayes.report.page import Block
from bayes.sampler.plan import Diagnostics

ENOUGH_STUDIES = 10


def run(model: MetaAnalysis, results: Results) -> Findings:
    studies, name, random = Studies.of(model), model.effect, model.pooling.random
    adjusted, maximum = _posterior(model, studies), frequentist.fit(studies, random=random)
    weights = np.insert(adjusted["selection_weight"], 0, 1.0, axis=1)
    intervals = pd.DataFrame({"p_value": studies.labels, "studies": studies.counts, **band(weights)})
    intervals = intervals.assign(probability_below_1=(weights < 1).mean(axis=0), estimate=maximum.weights)
    found = Findings(maximum.rows(name, random=random), {"selection": intervals})
    found.posteriors["posterior_selection"] = adjusted
    if np.isfinite(maximum.chi2):
        found.tables["selection_test"] = pd.DataFrame([maximum.test])
    if adjusted.diagnostics.converged:
        effects = results.summary().loc[name], adjusted.summary.loc[f"{name}_selection"]
        found.warnings += wording.warnings(intervals, *effects, model.subject)
    return found


def _posterior(model: MetaAnalysis, studies: Studies) -> Posterior:
    """The draws are not a chain, so their R-hat is 1. Their effective number decides whether they have converged."""
    began, plan, subject = time.perf_counter(), model.settings.plan, model.subject
    hierarchy = Hierarchy.of(model.pooling, model.all_priors, model.effect)
    draws, ess = posterior.draw(studies, hierarchy, plan.chains * plan.draws, stream(model.settings, "selection"))
    effect = draws["coefficients"][:, 0]
    scalars = {subject.effect: effect, subject.shown: subject.natural(effect)}
    if model.pooling.random:
        scalars["tau"] = draws["tau"]
    estimates: Variables = {f"{name}_selection": ((), values) for name, values in scalars.items()}
    estimates["selection_weight"] = ("p_value",), np.exp(draws["log_step"].cumsum(axis=1))
    coords = {"p_value": studies.labels[1:]}
    return Posterior(
        draws=draws,
        estimates=estimates,
        coords=coords,
        summary=describe(estimates, coords).assign(ess_bulk=ess, ess_tail=ess, r_hat=1.0),
        log_prior={},
        log_likelihood={},
        stats={},
        diagnostics=Diagnostics(0, 1.0, ess, ess),
        plan=plan,
        notes=[],
        seconds={"sample": time.perf_counter() - began},
        dims={},
    )


def section(fit: Results) -> list[Block]:
    if not fit.has_table("selection"):
        return []
    from bayes.meta.selection.report import blocks

    return blocks(fit)


SIDE = Side(
    name="selection",
    title="The selection model",
    part="selection",
    heading="Publication bias",
    suits=lambda model: len(model.data.studies) >= ENOUGH_STUDIES,
    run=run,
    section=section,
    methods=(
        "As a sensitivity analysis for publication bias, we fitted a selection model in which the chance of "
        "publication changes in steps with the one-sided p-value (Vevea and Hedges 1995). We found its posterior by "
        f"importance sampling, with a normal prior (mean {STEP.mean:g}, SD {STEP.sd:g}) for the log ratio of those "
        "chances at each step."
    ),
    references=(
        "Vevea JL, Hedges LV (1995). A general linear model for estimating effect size in the presence of publication "
        "bias. Psychometrika 60:419-435.",
    ),
)
