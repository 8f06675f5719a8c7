"""The intervals in which the baseline hazard is constant."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from bayes.inference import summing
from bayes.survival.cox import CoxFit
from bayes.survival.frailty.settings import Settings
from bayes.survival.risksets import EventTimes, tied
from bayes.tables.problems import refuse

MAX_INTERVALS = 200
_FIRST_INTERVALS = 12
_CLOSE = 0.1  # in SEs of the Cox fit
_FEWEST_EVENTS = 3
_ROUNDS = 8


def first_edges(events: np.ndarray, span: np.ndarray, tolerance: float, settings: Settings) -> np.ndarray:
    """Return the user's cuts, or intervals of equal events. Automatic ones also end at each of ``times``."""
    first, last = span
    if settings.cuts is None:
        count = settings.intervals or min(_FIRST_INTERVALS, round(len(events) ** 0.5))
        cuts = np.quantile(events, np.arange(1, count) / count, method="inverted_cdf")
        cuts = np.r_[cuts[cuts < events.max() - tolerance], () if settings.intervals else settings.times]
    else:
        cuts = np.array(settings.cuts)
        if len(cuts) > MAX_INTERVALS or (np.diff(cuts) <= 0).any():
            message = f"the cuts are not in rising order, or there are more than {MAX_INTERVALS}"
            raise refuse(message, f"Give up to {MAX_INTERVALS} times, in order.")
        if len(cuts) and not ((cuts >= first) & (cuts <= last)).any():
            remedy = "Give cuts in the unit of `stop`, or in years if that holds dates."
            raise refuse(f"no cut lies inside follow-up, which runs from {first:g} to {last:g}", remedy)
    return np.r_[first, tied(cuts[(cuts > first + tolerance) & (cuts < last - tolerance)], tolerance), last]


def interval_of(time: np.ndarray, edges: np.ndarray, tolerance: float) -> np.ndarray:
    return np.searchsorted(edges[1:-1] + tolerance, time)


def refined(
    edges: np.ndarray, cox: CoxFit, times: EventTimes, exposure: Callable[[np.ndarray], sparse.csr_array], most: int
) -> tuple[np.ndarray, float]:
    """Split intervals until the piecewise estimate is close to Cox's. Return them, and the gap left in SEs.

    Within a wide interval, a covariate that goes with time takes up the baseline's own trend. ``exposure`` gives the
    time at risk by group, and by stratum and interval, for any edges.
    """
    event_times, tried = times.time[cox.likelihood.step], []
    for _ in range(_ROUNDS):
        gaps = _gaps(cox, times, edges, exposure(edges))
        worst = gaps[:, np.abs(gaps.sum(axis=0)).argmax()]
        tried.append((abs(worst.sum()), edges))
        if abs(worst.sum()) < _CLOSE:
            break
        interval, blame = interval_of(event_times, edges, times.tolerance), worst * np.sign(worst.sum())
        cuts = {
            k: _middle(np.sort(event_times[interval == k]), edges[k], edges[k + 1], times.tolerance)
            for k in np.flatnonzero(blame > 0)
        }
        cuts = {k: cut for k, cut in cuts.items() if cut is not None}
        chosen = [cut for k, cut in cuts.items() if blame[k] >= blame[list(cuts)].max() / 3]
        if not chosen or len(edges) - 1 + len(chosen) > most:
            break
        edges = np.sort(np.r_[edges, chosen])
    gap, edges = min(tried, key=lambda pair: pair[0])
    return edges, gap


def _gaps(cox: CoxFit, times: EventTimes, edges: np.ndarray, exposure: sparse.csr_array) -> np.ndarray:
    """Return each interval's part in each piecewise coefficient less Cox's, in SEs, after one Newton step."""
    at, count = cox.likelihood, len(edges) - 1
    interval = interval_of(times.time, edges, times.tolerance)[at.step]
    sums = (exposure.T @ np.c_[at.relative, at.relative[:, None] * at.x])[times.stratum[at.step] * count + interval]
    scores = summing(interval, count, at.mass) @ (at.means - sums[:, 1:] / np.maximum(sums[:, :1], 1e-300))
    finite = np.isfinite(cox.estimate().beta)[cox.kept]
    gaps = scores[:, finite] @ cox.covariance[finite][:, finite] / np.sqrt(np.diag(cox.covariance)[finite])
    return np.c_[gaps, np.zeros(count)]


def _middle(events: np.ndarray, low: float, high: float, tolerance: float) -> float | None:
    """Return the cut nearest the middle that leaves a few events on each side, if there is one."""
    if len(events) < 2 * _FEWEST_EVENTS:
        return None
    earliest, latest = events[_FEWEST_EVENTS - 1], events[events < events[-_FEWEST_EVENTS] - tolerance].max(initial=low)
    return float(np.clip((low + high) / 2, earliest, latest)) if earliest <= latest else None
