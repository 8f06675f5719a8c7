"""Choosing the likelihood for a cohort that has been read, and the intervals of its baseline hazard.

The piecewise likelihood is the usual one. Strata are conditioned out instead if they are many or small, or if no set of
intervals brings the piecewise estimate close to Cox's.
"""

from dataclasses import replace

import numpy as np

from bayes.remarks import Remark, doubt
from bayes.survival import people
from bayes.survival.cox import fit_cox
from bayes.survival.frailty import baseline
from bayes.survival.frailty.collapse import Collapser
from bayes.survival.frailty.data import ExactTimes, FrailtyData
from bayes.survival.frailty.reading import Cohort
from bayes.survival.frailty.settings import Settings
from bayes.tables.design import Design
from bayes.tables.formula import parse_formula
from bayes.tables.levels import MAX_LEVELS
from bayes.tables.problems import refuse

_MANY_STRATA, _SMALL_STRATUM, _TINY_STRATUM = 20, 30, 10
_MAX_CELLS = 30_000_000
_UNRESOLVED = 0.2  # a gap from Cox's fit, in SEs, that conditioning out the strata will close


def modelled(
    cohort: Cohort, settings: Settings, notes: list[Remark], like: FrailtyData | None = None
) -> tuple[FrailtyData, ExactTimes]:
    """Return the sufficient statistics of the likelihood that suits the cohort, and its exact event times.

    A later imputed copy gets the likelihood and intervals of the copy that it is ``like``.
    """
    if like:
        first, last = cohort.data.edges
        edges = np.r_[min(first, like.edges[0]), like.edges[1:-1], max(last, like.edges[-1])]
        cohort = replace(cohort, data=replace(cohort.data, times=like.times, counted_by=like.counted_by))
        return _collapsed(cohort, settings, edges, conditioned=bool(like.conditional))
    data, collapser, formula = cohort.data, cohort.collapser, parse_formula(settings.formula)
    groups, strata, times, own = data.groups, data.strata, data.times, collapser.events.query("cause == 0")
    edges = baseline.first_edges(own["time"].to_numpy().repeat(own["n"]), data.edges, collapser.tolerance, settings)
    within_clusters = groups[["stratum", "cluster"]].drop_duplicates()["stratum"].is_unique
    may_condition = len(strata) > 1 and bool(formula.terms) and within_clusters
    size = groups["entrants"].sum() / len(strata)
    if data.is_sampled and len(strata) > 1 and (size < _SMALL_STRATUM or len(strata) > MAX_LEVELS):
        message = (
            f"`weights` needs a baseline hazard for each stratum, and the {len(strata):,} strata are too small or many"
        )
        remedy = (
            "If the strata are the sampled sets of a nested case-control study, leave out `weights`. Otherwise name "
            "them as `cluster`, or merge them."
        )
        raise refuse(message, remedy)
    may_condition = may_condition and not data.is_sampled
    conditioned = may_condition and (len(strata) > _MANY_STRATA or size < _SMALL_STRATUM)
    if len(strata) > MAX_LEVELS and (times or not conditioned):
        raise refuse(
            f"there are {len(strata):,} strata, which is too many to estimate a baseline hazard for each",
            "Hazard ratios can still be estimated within strata. For that, give a formula, leave out `times` and "
            "`standardize`, and use no `cluster` that cuts across the strata.",
        )
    if times and len(strata) > 1 and size < _SMALL_STRATUM:
        if size < _TINY_STRATUM and (settings.times or settings.standardize):
            raise refuse(
                f"strata of about {size:.0f} people are too small to estimate their own baseline hazards, on which the "
                "risks rest",
                "Leave out `times` and `standardize`, or name the sets as `cluster` and not `strata`.",
            )
        text = (
            "The strata are too small to estimate their own baseline hazards, on which the risks rest. They hold about "
            f"{size:.0f} people each. Do not rely on the absolute risks, or use fewer and larger strata."
        )
        notes.append(doubt("strata_small", text))
    if formula.terms and not conditioned and settings.cuts is None and settings.intervals is None:
        people = np.bincount(groups["pattern"], groups["entrants"].clip(lower=1))
        x = Design(formula, data.patterns, settings.reference, people).matrix
        edges, gap = _refined(collapser, edges, x[groups["pattern"]], settings)
        conditioned = may_condition and gap > _UNRESOLVED
    return _collapsed(cohort, settings, edges, conditioned=conditioned)


def _collapsed(
    cohort: Cohort, settings: Settings, edges: np.ndarray, *, conditioned: bool
) -> tuple[FrailtyData, ExactTimes]:
    collapser = cohort.collapser
    data = replace(cohort.data, edges=edges, cells=collapser.cells(edges, cohort.entries))
    exact = collapser.exact(edges, cohort.units)
    if conditioned:
        return replace(data, risk_sets=exact.sets.frame(), event_steps=exact.sets.steps), exact
    if settings.cluster:
        return data, exact
    blocks = people.deal(collapser.store, data.people)
    return data, replace(exact, by_people=collapser.by_block(data), blocks=blocks)


def _refined(collapser: Collapser, edges: np.ndarray, x: np.ndarray, settings: Settings) -> tuple[np.ndarray, float]:
    """Refine the intervals for the competing causes together, and then for the event."""
    x, (own, *others) = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-300), collapser.risk_sets
    most = min(baseline.MAX_INTERVALS, _MAX_CELLS // len(x))
    together = [replace(own, events=sum(each.events for each in others))] if others else []
    for risk in (*together, own):
        cox = fit_cox(risk, x, efron=settings.ties == "efron")
        edges, gap = baseline.refined(edges, cox, collapser.times, collapser.by_step, most)
    return edges, gap
