"""The equations of a regression on the rows: negative binomial counts, clusters' levels, and a level that drifts."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.inference import Priors, blocks, summing
from bayes.sampler import GUIDE, Tensor
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal
from bayes.survival.rates.layout import Layout
from bayes.survival.rates.points import LEAST_DISPERSION
from bayes.survival.rates.replicates import Replicates
from bayes.survival.rates.structure import Structure

_MOST_LOG_RATIO = 200.0
"""The prior's far tail is cut here, where it would otherwise overflow."""


def regression(structure: Structure, layout: Layout, effect: Tensor | None, priors: Priors) -> None:
    prefix, points = layout.prefix, layout.points
    intercept = priors[f"{prefix}log_rate"].variable()
    dispersion = None
    if layout.dispersed:
        dispersion = _dispersion(prefix, structure.fit(layout, dispersed=False).typical_count, priors)

    log_means = pm.Data(f"{prefix}log_years", points.log_years)
    if effect is not None:
        log_means += times(f"{prefix}design", layout.x, effect)[
            pm.Data(f"{prefix}pattern", layout.pattern[points.like])
        ]
    if layout.cluster is None:
        log_means += intercept
    else:
        levels = _cluster_levels(structure, layout, intercept, effect, dispersion, priors)
        log_means += levels[pm.Data(f"{prefix}cluster", layout.cluster[points.like])]

    events, parts = pm.Data(f"{prefix}events", points.events), blocks(len(points.like))
    if dispersion is None:
        terms = times(f"{prefix}blocks", parts, events * log_means - pt.exp(log_means))
    elif structure.drifts:
        terms = _drifting(structure, layout, log_means, dispersion, priors)
    else:
        counts, tally = layout.tally
        of_means = events * log_means - _spread(events, pm.Data(f"{prefix}rows", points.rows), log_means, dispersion)
        of_counts = _rising(pm.Data(f"{prefix}counts", counts), dispersion)
        terms = times(f"{prefix}blocks", parts, of_means) + times(f"{prefix}tally", tally, of_counts)
    pm.Potential(layout.likelihood, terms - pm.Data(f"{prefix}factorials", layout.factorials), dims=f"{prefix}part")


def replicate_rows(prefix: str, replicates: Replicates, priors: Priors) -> Tensor:
    """Return the dispersion that rows of one kind show, whatever the rate of each kind."""
    dispersion = _dispersion(prefix, replicates.typical_count, priors)
    points, (counts, frequencies) = replicates.points, replicates.tally
    events, rows, log_means = (
        pm.Data(f"replicate_{name}", getattr(points, name)) for name in ("events", "rows", "log_years")
    )
    of_counts = pm.Data("replicate_tally", frequencies * 1.0) * _rising(pm.Data("replicate_counts", counts), dispersion)
    pm.Potential("replicate_rows_likelihood", of_counts.sum() - _spread(events, rows, log_means, dispersion).sum())
    return dispersion


def _dispersion(prefix: str, typical_count: float, priors: Priors) -> Tensor:
    """The prior is on the log of a typical row's variance over its Poisson variance, and so suits any size of count."""
    excess = pt.expm1(pt.minimum(priors[f"{prefix}extra_variation"].variable(), _MOST_LOG_RATIO))
    dispersion = excess / pm.Data(f"{prefix}typical_count", typical_count) + LEAST_DISPERSION
    return pm.Deterministic(f"{prefix}dispersion", dispersion)


def _spread(events: Tensor, rows: Tensor, log_means: Tensor, dispersion: Tensor) -> Tensor:
    """Return the term of the negative binomial that becomes the mean as the dispersion nears 0."""
    return (events + rows / dispersion) * pt.log1p(dispersion * pt.exp(log_means))


def _rising(counts: Tensor, dispersion: Tensor) -> Tensor:
    """Return the sum over j < count of log(1 + dispersion j).

    For a small dispersion, a difference of log gamma functions would be all rounding, and Stirling's series is used.
    """
    size = 1 / dispersion
    exact = pt.gammaln(counts + size) - pt.gammaln(size) + counts * pt.log(dispersion)
    stirling = (counts + size - 0.5) * pt.log1p(counts * dispersion) - counts + (1 / (counts + size) - dispersion) / 12
    return pt.switch(size > 1000, stirling, exact)


def _cluster_levels(
    structure: Structure,
    layout: Layout,
    intercept: Tensor,
    effect: Tensor | None,
    dispersion: Tensor | None,
    priors: Priors,
) -> Tensor:
    """Return each cluster's intercept, which is normal about the common one.

    The sampler is guided by each cluster's own estimate of it, which moves with the effects.
    """
    assert layout.cluster is not None
    prefix, means = layout.prefix, structure.fit(layout, dispersed=False).means
    by_cluster, weights = summing(layout.cluster), means + 1e-9 * layout.years / layout.years.mean()
    events, expected = by_cluster @ layout.events, by_cluster @ weights
    mean_x = summing(layout.cluster, weights=weights / expected[layout.cluster]) @ summing(layout.pattern).T @ layout.x
    log_rates = by_cluster @ (weights * np.log(weights / layout.years)) / expected + np.log((events + 0.5) / expected)
    estimate, precision = pm.Data(f"{GUIDE}{prefix}level", log_rates), pm.Data(f"{GUIDE}{prefix}events", events)
    if effect is not None:
        estimate -= times(f"{prefix}mean_design", mean_x, effect)
    if dispersion is not None:
        precision /= 1 + dispersion * pm.Data(f"{GUIDE}{prefix}typical", by_cluster @ weights**2 / expected)
    spread = priors[f"{prefix}cluster_sd"].variable()
    return guided_normal(f"{prefix}level", intercept, spread, "cluster", estimate=estimate, precision=precision)


def _drifting(structure: Structure, layout: Layout, log_means: Tensor, variance: Tensor, priors: Priors) -> Tensor:
    """Return each count's log-likelihood given the earlier ones, without its factorial. See drift.py."""
    from bayes.survival.rates.drift import LEVELS

    assert structure.series is not None
    prefix, order = layout.prefix, structure.series.order
    events, log_means = pm.Data("events_in_order", layout.events[order]), log_means[pm.Data("order", order)]
    log_correlation = -pt.softplus(-priors[f"{prefix}autocorrelation"].variable())
    kept = pt.exp(log_correlation * pm.Data("gaps", structure.series.gaps))
    levels = LEVELS.value(pt.exp(log_means), events, kept, variance[None])
    log_means, dispersion = log_means + pt.log(levels[0]), levels[1] / levels[0] + LEAST_DISPERSION
    terms = events * log_means - _spread(events, 1, log_means, dispersion) + _rising(events, dispersion)
    return times(f"{prefix}blocks", summing(layout.part_of_row[order]), terms)
