"""Maximum likelihood on the PyMC model's own likelihood, with Hessian and bootstrap SEs, as Wilson does."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import scipy

from bayes.inference import Draws, Variables, flatten
from bayes.sampler.hessian import curvature

type Derive = Callable[[Draws], Variables]

_FAR = 25.0  # no unconstrained parameter of these models is this far out unless it is running to a boundary


class Maximum:
    """The maximum of a kernel's density, for its data and for other data of the same shape.

    ``derive`` takes draws to the estimates, which ``coords`` label. Parameters that are ``held`` do not move.
    """

    def __init__(
        self, kernel: Any, start: Mapping[str, Any], held: Mapping[str, Any], derive: Derive, coords: Mapping[str, Any]
    ) -> None:
        self.kernel, self._derive, self._coords = kernel, derive, coords
        self.base = kernel.position({**start, **held})
        self.free = kernel.position(dict.fromkeys(held, 1)) == 0
        self.point = self.maximize(self.base[self.free])
        self.covariance = self.inverse_information(self.point)

    def maximize(self, start: np.ndarray, covariance: np.ndarray | None = None) -> np.ndarray:
        """Return the free parameters' maximum. A covariance from similar data makes the search much shorter."""
        if covariance is not None:
            point = start
            for _ in range(30):
                score = -self._loss(point)[1]
                step = covariance @ score
                if not step @ score < 100:
                    break
                point = point + step
                if step @ score < 1e-9:
                    return point
        bounds = [(-_FAR, _FAR)] * len(start)
        return scipy.optimize.minimize(
            self._loss, start, jac=True, bounds=bounds, options={"ftol": 1e-14, "maxcor": 30}
        ).x

    def inverse_information(self, point: np.ndarray) -> np.ndarray | None:
        """Return None where the maximum is a ridge or lies at a boundary."""
        information = curvature(self._loss, point)
        return np.linalg.inv(information) if np.linalg.eigvalsh(information)[0] > 1e-3 else None

    def outputs(self, points: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        positions = np.tile(self.base, (len(points), 1))
        positions[:, self.free] = points
        return self.kernel.outputs(positions)

    def values(self, points: np.ndarray) -> tuple[list[str], np.ndarray]:
        return flatten(self._derive(self.outputs(points)["draw"]), self._coords)

    def refit(self, arrays: Mapping[str, Any]) -> np.ndarray:
        self.kernel.set_data(arrays)
        return self.maximize(self.point, self.covariance)

    def estimates(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return each estimate's name, value and delta-method SE. All are NaN if there is no single maximum."""
        steps = 1e-5 * np.eye(len(self.point))
        names, values = self.values(np.vstack([self.point, self.point + steps, self.point - steps]))
        if self.covariance is None:
            return names, values[0] * np.nan, values[0] * np.nan
        slopes = np.subtract(*np.split(values[1:], 2)) / 2e-5
        return names, values[0], np.sqrt(np.einsum("ij,ik,kj->j", slopes, self.covariance, slopes))

    def rows(self, samples: Iterable[Mapping[str, Any]], note: str) -> list[dict[str, Any]]:
        """Return each estimate with its SE, and its SD over the data of resampled people."""
        names, values, errors = self.estimates()
        shared = {"method": "mle", "note": note}
        if self.covariance is None:
            shared["note"] = "the likelihood has no single finite maximum"
            return [shared | {"name": name, "estimate": np.nan, "se": np.nan} for name in names]
        again = [self.values(self.refit(arrays)[None])[1][0] for arrays in samples]
        with np.errstate(invalid="ignore", over="ignore"):  # a replicate at a boundary rightly leaves no finite SD
            spread = np.std(again, axis=0, ddof=1) if len(again) > 1 else np.full(len(names), np.nan)
        return [
            shared | {"name": name, "estimate": value, "se": error, "bootstrap_se": sd}
            for name, value, error, sd in zip(names, values, errors, spread, strict=True)
            if error > 0
        ]

    def _loss(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        position = self.base.copy()
        position[self.free] = point
        value, gradient = self.kernel(position)
        if not np.isfinite(value + gradient.sum()):
            return 1e15 * (1 + point @ point), 2e15 * point
        return -value, -gradient[self.free]
