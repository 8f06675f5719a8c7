"""Maximum likelihood on the PyMC model's own likelihood, with Hessian and bootstrap SEs, as Wilson does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from bayes.inference.kernel import Kernel
from bayes.inference.laplace import curvature
from bayes.inference.summary import flatten

if TYPE_CHECKING:
    from bayes.rtm.base import RtmModel

_FAR = 25.0  # no unconstrained parameter of these models is this far out unless it is running to a boundary


class MaximumLikelihood:
    """The maximum for a model's data, and for other data of the same shape."""

    def __init__(self, model: RtmModel) -> None:
        self.model = model
        self.kernel = Kernel(model.pymc, part="likelihood")
        self.base = self.kernel.position(model.start() | model.held())
        self.free = self.kernel.position(dict.fromkeys(model.held(), 1)) == 0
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
        return optimize.minimize(self._loss, start, jac=True, bounds=bounds, options={"ftol": 1e-14, "maxcor": 30}).x

    def inverse_information(self, point: np.ndarray) -> np.ndarray | None:
        """Return None where the maximum is a ridge or lies at a boundary."""
        information = curvature(self._loss, point)
        return np.linalg.inv(information) if np.linalg.eigvalsh(information)[0] > 1e-3 else None

    def estimates(self, points: np.ndarray) -> tuple[list[str], np.ndarray]:
        positions = np.tile(self.base, (len(points), 1))
        positions[:, self.free] = points
        return flatten(self.model.derived(self.kernel.outputs(positions)["draw"]), self.model.coords)

    def refit(self, arrays: Mapping[str, Any]) -> np.ndarray:
        self.kernel.set_data(arrays)
        return self.maximize(self.point, self.covariance)

    def rows(self, replicates: int, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Return each estimate with its delta-method SE, and its SD over resampled people."""
        steps = 1e-5 * np.eye(len(self.point))
        names, values = self.estimates(np.vstack([self.point, self.point + steps, self.point - steps]))
        shared = {"method": "mle", "note": self.model.held_note()}
        if self.covariance is None:
            shared["note"] = "the likelihood has no single finite maximum"
            return [shared | {"name": name, "estimate": np.nan, "se": np.nan} for name in names]
        slopes = np.subtract(*np.split(values[1:], 2)) / 2e-5
        errors = np.sqrt(np.einsum("ij,ik,kj->j", slopes, self.covariance, slopes))
        again = [self.estimates(self.refit(self.model.resample(rng))[None])[1][0] for _ in range(replicates)]
        with np.errstate(invalid="ignore", over="ignore"):  # a replicate at a boundary rightly leaves no finite SD
            spread = np.std(again, axis=0, ddof=1) if replicates > 1 else np.full(len(names), np.nan)
        return [
            shared | {"name": name, "estimate": value, "se": error, "bootstrap_se": sd}
            for name, value, error, sd in zip(names, values[0], errors, spread, strict=True)
            if error > 0
        ]

    def _loss(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        position = self.base.copy()
        position[self.free] = point
        value, gradient = self.kernel(position)
        if not np.isfinite(value + gradient.sum()):
            return 1e15 * (1 + point @ point), 2e15 * point
        return -value, -gradient[self.free]
