"""A level that drifts about 1 as an AR(1) process, and is integrated out of Poisson counts one time after another.

Given the earlier counts, the level has a gamma distribution with some mean m and scale s. The next count, whose mean
would otherwise be e, is then negative binomial. Once it is seen to be y, the level's mean is (m + s y) / (1 + s e) and
its scale is s / (1 + s e). Until the next time, the level keeps a share c of its distance from 1, and gains the
variance that keeps it stationary. This is a dynamic generalized linear model (West, Harrison and Migon 1985).
"""

from typing import Any

import numba
import numpy as np

from bayes.sampler.ops import CompiledOp


@numba.njit
def levels(expected: Any, events: Any, kept: Any, variance: Any, weights: Any) -> Any:
    """Return the level's mean and scale before each count, in two rows, and then gradients as ``CompiledOp`` asks.

    ``kept`` is the correlation from each time to the next, and ``variance`` holds the level's variance alone.
    """
    count = len(events)
    found = np.empty((2, count))
    found[0, 0], found[1, 0] = 1.0, variance[0]
    for t in range(count - 1):
        mean, scale, c = found[0, t], found[1, t], kept[t]
        gain = 1 + scale * expected[t]
        found[0, t + 1] = 1 + c * ((mean + scale * events[t]) / gain - 1)
        found[1, t + 1] = c * c * scale / gain + (1 - c * c) * variance[0]

    by_expected, by_kept, by_variance = np.zeros(count), np.zeros(count - 1), np.zeros(1)
    if weights.size:
        by_mean, by_scale = weights[0, count - 1], weights[1, count - 1]
        for t in range(count - 2, -1, -1):
            scale, c = found[1, t], kept[t]
            gain = 1 + scale * expected[t]
            new_mean, new_scale = (found[0, t] + scale * events[t]) / gain, scale / gain
            by_kept[t] = by_mean * (new_mean - 1) + by_scale * 2 * c * (new_scale - variance[0])
            by_variance[0] += by_scale * (1 - c * c)
            by_new_mean, by_new_scale = by_mean * c, by_scale * c * c
            by_expected[t] = -new_scale * (by_new_mean * new_mean + by_new_scale * new_scale)
            by_mean = weights[0, t] + by_new_mean / gain
            by_scale = weights[1, t] + (by_new_mean * (events[t] - new_mean * expected[t]) + by_new_scale / gain) / gain
        by_variance[0] += by_scale
    return found, by_expected, by_kept, by_variance


LEVELS = CompiledOp(levels, 2, (0, 2, 3))
