"""Natural cubic splines, in the basis of R's ``ns``."""

from dataclasses import dataclass

import numpy as np
import scipy

from bayes.tables.problems import refuse

MAX_DEGREES = 12


def quantiles(values: np.ndarray, counts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the quantiles of the values, each repeated by its count."""
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    rank = levels * (ends[-1] - 1)
    places = np.searchsorted(ends, [np.floor(rank), np.floor(rank) + 1], "right")
    below, above = values[order][places.clip(max=len(ends) - 1)]
    return below + rank % 1 * (above - below)


@dataclass(frozen=True)
class Spline:
    """A cubic between its ``knots``, and a straight line beyond the first and the last."""

    knots: np.ndarray

    @classmethod
    def of(cls, label: str, values: np.ndarray, counts: np.ndarray, wanted: int | tuple[float, ...]) -> "Spline":
        """``wanted`` is the degrees of freedom, for knots at equal quantiles, or else the inner knots."""
        inner = quantiles(values, counts, np.arange(1, wanted) / wanted) if isinstance(wanted, int) else sorted(wanted)
        knots = np.r_[values.min(), inner, values.max()]
        if (np.diff(knots) <= 0).any() or len(np.unique(values)) < len(knots):
            raise refuse(
                f"'{label}' needs distinct knots inside the values, and has {', '.join(f'{k:g}' for k in knots)}",
                "Use fewer degrees of freedom, or give knots: ns(age, knots=c(50, 70)).",
            )
        return cls(knots)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        ends = self.knots[[0, -1]]
        knots = np.r_[[ends[0]] * 3, self.knots, [ends[1]] * 3]
        cubics = scipy.interpolate.BSpline(knots, np.eye(len(knots) - 4)[:, 1:], 3)
        straight_at_ends = np.linalg.qr(cubics(ends, 2).T, "complete")[0][:, 2:]
        inside = np.clip(values, *ends)
        return (cubics(inside) + cubics(inside, 1) * (values - inside)[:, None]) @ straight_at_ends
