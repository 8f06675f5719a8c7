"""The estimating equations of Xiong, Hu and Rosychuk (2024): constant, local constant and local linear fits."""

from dataclasses import dataclass

import numpy as np

from bayes.inference import Estimate, independent_columns
from bayes.survival.recurrent.data import STEPS, RecurrentData

METHOD = "estimating_equations"
_RIDGE = 1e-6  # keeps a fit finite where a level has no visits; such estimates are then marked by their SE


@dataclass(frozen=True)
class Score:
    """The partial likelihood of some steps of age. ``centred`` is each covariate less its mean in the risk set."""

    centred: np.ndarray
    expected: np.ndarray
    value: float

    @classmethod
    def at(cls, visits: np.ndarray, exposure: np.ndarray, x: np.ndarray, linear: np.ndarray) -> "Score":
        linear = linear - linear.max(axis=1, keepdims=True)
        total = np.maximum((exposure * np.exp(linear)).sum(axis=1, keepdims=True), 1e-300)
        shares = exposure * np.exp(linear) / total
        centred = x - np.einsum("tp,tpq->tq", shares, x)[:, None]
        expected = shares * visits.sum(axis=1, keepdims=True)
        return cls(centred, expected, float((visits * (linear - np.log(total))).sum()))

    def information(self) -> np.ndarray:
        flat = _flat(self.centred)
        return (flat.T * self.expected.ravel()) @ flat


@dataclass(frozen=True)
class EquationsFit:
    """``curves`` and ``errors`` hold the varying terms by step of age; ``baseline`` is Breslow's, at the centre."""

    constant: Estimate
    curves: np.ndarray
    errors: np.ndarray
    coefficients: np.ndarray
    baseline: np.ndarray
    aic: float


def fit_equations(
    data: RecurrentData, x: np.ndarray, varying: np.ndarray, bandwidth: float, degree: int = 1
) -> EquationsFit:
    """Solve for the constant and the ``varying`` columns of ``x``, which has a row a pattern.

    The constant terms' equations are first made orthogonal to the varying terms', so that their SEs allow for the
    estimation of the curves.
    """
    steps, visits = len(data.visits), data.visits * (data.exposure > 0)
    full = np.broadcast_to(x, (steps, *x.shape))
    at_zero = Score.at(visits, data.exposure, full, np.zeros(visits.shape))
    kept = independent_columns(at_zero.information(), at_zero.expected.sum(axis=0) @ x**2)
    fixed, moving = kept & ~varying, kept & varying
    coefficients, errors = np.zeros((steps, len(kept))), np.full((steps, len(kept)), np.nan)
    coefficients[:, kept] = _solve(visits, data.exposure, full[..., kept], 0.0, np.zeros(kept.sum()))[0]

    for _ in range(30):
        offset = (x[:, fixed] @ coefficients[0, fixed])[None]
        loading, parameters = np.zeros((steps, moving.sum(), fixed.sum())), float(fixed.sum())
        for step in range(steps if moving.any() else 0):
            local = _local(data, visits, x, fixed, moving, offset, coefficients[step, moving], step, bandwidth, degree)
            coefficients[step, moving], errors[step, moving], loading[step], leverage = local
            parameters += leverage
        score = Score.at(visits, data.exposure, full, coefficients @ x.T)
        residual = _flat(score.centred[..., fixed] - score.centred[..., moving] @ loading)
        bread = np.linalg.inv((residual.T * score.expected.ravel()) @ residual + _RIDGE * np.eye(fixed.sum()))
        change = bread @ (visits.ravel() @ residual)
        if not moving.any() or not (np.abs(change) > 1e-4 * np.sqrt(np.diag(bread))).any():
            break
        coefficients[:, fixed] += np.clip(change, -1, 1)

    covariance = bread @ residual.T @ (data.products @ residual) @ bread
    constant = Estimate.of(fixed, coefficients[0, fixed], bread).with_covariance(covariance)
    at_risk = (data.exposure * np.exp(coefficients @ x.T)).sum(axis=1)
    baseline = np.divide(visits.sum(axis=1), at_risk, out=np.zeros(steps), where=at_risk > 0)
    curves = np.where(np.isfinite(errors), coefficients, np.nan)
    return EquationsFit(constant, curves, errors, coefficients, baseline, 2 * parameters - 2 * score.value)


def _local(
    data: RecurrentData,
    visits: np.ndarray,
    x: np.ndarray,
    fixed: np.ndarray,
    moving: np.ndarray,
    offset: np.ndarray,
    start: np.ndarray,
    step: int,
    bandwidth: float,
    degree: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Equations (3) and (7) at one age. Return the coefficients, their sandwich SEs, the constant terms' regression on
    the varying ones, and this step's share of the effective number of parameters."""
    distance = (np.arange(len(visits)) - step) / (STEPS * bandwidth)
    near = np.flatnonzero(np.abs(distance) < 1)
    kernel, count = 1 - distance[near, None] ** 2, moving.sum()  # Epanechnikov's, whose scale cancels
    local = np.concatenate([x[:, moving] * distance[near, None, None] ** power for power in range(degree + 1)], axis=2)
    start = np.r_[start, np.zeros(degree * count)]
    beta, score = _solve(kernel * visits[near], data.exposure[near], local, offset, start)
    bread = np.linalg.inv(score.information() + _RIDGE * np.eye(len(beta)))[:count]

    cells = slice(near[0] * len(x), (near[-1] + 1) * len(x))
    influence = _flat(score.centred * kernel[..., None]) @ bread.T
    errors = np.sqrt(np.abs((influence * (data.products[cells, cells] @ influence)).sum(axis=0)))
    errors[np.diag(bread) > 25] = np.nan
    loading = bread @ (_flat(score.centred).T @ _flat(score.expected[..., None] * x[:, fixed]))
    own = step - near[0]
    leverage = np.trace(bread @ (score.centred[own].T * score.expected[own]) @ score.centred[own, :, :count])
    return beta[:count], errors, loading, leverage


def _solve(
    visits: np.ndarray, exposure: np.ndarray, x: np.ndarray, offset: np.ndarray | float, beta: np.ndarray
) -> tuple[np.ndarray, Score]:
    """Maximize the partial likelihood by Newton's method, with short steps."""
    for _ in range(60):
        score = Score.at(visits, exposure, x, x @ beta + offset)
        gradient = visits.ravel() @ _flat(score.centred) - _RIDGE * beta
        step = np.linalg.solve(score.information() + _RIDGE * np.eye(len(beta)), gradient)
        if step @ gradient < 1e-12:
            break
        beta = beta + step / max(1, np.abs(step).max())
    return beta, score


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(values.shape[0] * values.shape[1], values.shape[2])
