"""Integrals and draws along one axis, for many smooth densities at once. Each density has one peak."""

from collections.abc import Callable

import numpy as np

from bayes.sampler.threads import in_blocks

type LogDensity = Callable[[np.ndarray], np.ndarray]
"""Takes an array with one point for each density, and with any further axes in front."""

_STENCIL, _AT_ONCE = 6, 9000
_NEGLIGIBLE = 12.0
"""A density that has fallen this far below its peak, on the log scale, holds no mass that matters."""


def log_sum(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Return the logarithm of the sum of exponentials. SciPy's version takes several times as long."""
    top = values.max(axis, keepdims=True)
    return np.log(np.exp(values - top).sum(axis)) + top.squeeze(axis)


def log_normal(x: np.ndarray, mean: np.ndarray | float, sd: np.ndarray | float) -> np.ndarray:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def odd(count: float) -> int:
    return 2 * round((count - 1) / 2) + 1


def nodes(count: int, reach: float, knee: float) -> tuple[np.ndarray, np.ndarray]:
    """Return standard scores from ``-reach`` to ``reach``, with their log weights under the trapezoid rule.

    They spread out beyond the ``knee``. Unlike Gauss-Hermite nodes, they therefore reach into a long tail, such as the
    likelihood of an arm with no events has.
    """
    even, step = np.linspace(-1, 1, count, retstep=True)
    end = np.arcsinh(reach / knee)
    return knee * np.sinh(end * even), np.log(knee * end * step * np.cosh(end * even))


def in_front(values: np.ndarray, of: np.ndarray) -> np.ndarray:
    """Return a vector on an axis of its own, in front of the other array's axes."""
    return values.reshape(-1, *[1] * of.ndim)


def peak(density: LogDensity, start: np.ndarray, spread: np.ndarray, widest: np.ndarray | float) -> list[np.ndarray]:
    """Return a point within a fraction of an SD of each peak, and that SD, which is at most ``widest``.

    This is Newton's method with differences taken one SD apart. A step that turns back halves the longest step allowed.
    """
    centre, spread = np.broadcast_arrays(start, spread)
    longest, last = np.full(centre.shape, 2.0), np.zeros(centre.shape)
    for _ in range(40):
        below, here, above = density(centre + spread * in_front(np.array([-1.0, 0.0, 1.0]), centre))
        curvature = np.maximum((2 * here - below - above) / spread**2, widest**-2)
        step = (above - below) / (2 * spread * curvature)
        longest[step * last < 0] /= 2
        last = np.clip(step, -longest, longest)
        # Where one side is a wall, the SD that the differences give would swing between two values if taken whole.
        change = (curvature * spread**2) ** -0.35
        centre, spread = centre + last, spread * np.clip(change, 0.1, 10)
        if (np.abs(last) < 0.5 * spread).all() and (np.abs(change - 1) < 0.3).all():
            break
    return [centre, spread]


def draw(density: LogDensity, centre: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return one draw from each density, whose logarithm is taken to be straight between thirteen points."""
    scores = nodes(13, 6.5, 4)[0]
    heights = density(centre + spread * in_front(scores, centre))
    heights = np.maximum(heights - heights.max(axis=0), -50).astype(np.float32)
    rises, widths = np.diff(heights, axis=0), np.diff(scores)
    rises[np.abs(rises) < 1e-6] = 1e-6
    masses = np.exp(heights[:-1]) * np.expm1(rises) / rises * in_front(widths.astype(np.float32), centre)
    for piece in range(1, len(masses)):  # NumPy's own running sum is slow along a short first axis
        masses[piece] += masses[piece - 1]
    chosen = (masses[:-1] < rng.random(centre.shape) * masses[-1]).sum(axis=0)
    rise = np.take_along_axis(rises, chosen[None], axis=0)[0].astype(float)
    within = np.log1p(rng.random(centre.shape) * np.expm1(rise)) / rise
    return centre + spread * (scores[chosen] + widths[chosen] * within)


def draw_in_blocks(
    given: Callable[[slice], tuple[LogDensity, np.ndarray, np.ndarray]],
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return draws of this shape. ``given`` takes some rows to their densities, peaks and SDs.

    Each block of rows has its own random numbers, so the draws do not depend on how many cores share the work.
    """
    found, size = np.empty(shape), max(1, _AT_ONCE // shape[1])
    streams = rng.spawn(-(-shape[0] // size))

    def fill(rows: slice) -> None:
        found[rows] = draw(*given(rows), streams[rows.start // size])

    in_blocks(fill, shape[0], size)
    return found


def narrowed(density: LogDensity, low: float, high: float, count: int = 25) -> tuple[float, float]:
    """Return the part of a range that holds the mass of one density, which may have several peaks."""
    for _ in range(6):
        points = np.linspace(low, high, count)
        heights = density(points)
        kept = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
        low, high = points[max(kept[0] - 1, 0)], points[min(kept[-1] + 1, count - 1)]
        if kept[-1] - kept[0] > count / 2:
            break
    return float(low), float(high)


def interpolation(places: np.ndarray, count: int, *, mirrored: bool = False) -> np.ndarray:
    """Return the matrix that takes values at 0, 1, ... ``count - 1`` to other places, by local polynomials.

    A ``mirrored`` function has the same values at negative places.
    """
    lowest = -_STENCIL if mirrored else 0
    first = np.clip(np.floor(places).astype(int) - _STENCIL // 2 + 1, lowest, count - _STENCIL)
    matrix, offsets = np.zeros((len(places), count)), np.arange(_STENCIL)
    for offset in offsets:
        others = np.delete(offsets, offset)
        weights = ((places - first)[:, None] - others).prod(axis=1) / (offset - others).prod()
        matrix[np.arange(len(places)), np.abs(first + offset)] += weights
    return matrix
