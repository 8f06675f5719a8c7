"""A Laplace approximation, corrected by Pareto-smoothed importance sampling (Vehtari et al. 2024)."""

from dataclasses import dataclass

import numpy as np
import scipy

from bayes.sampler.hessian import curvature
from bayes.sampler.importance import smoothed_log_weights
from bayes.sampler.kernel import Kernel

_DEGREES = 15  # a Student t has slightly heavier tails than the normal, which keeps the weights bounded


@dataclass(frozen=True)
class Approximation:
    outputs: dict[str, dict[str, np.ndarray]]
    k_hat: float
    effective_draws: float


def approximate(kernel: Kernel, start: np.ndarray, draws: int, rng: np.random.Generator) -> Approximation:
    """Draw round the mode, and resample by the smoothed ratios of the exact density to the proposal's."""

    def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
        density, gradient = kernel(position)
        return (-density, -gradient) if np.isfinite(density) else (1e300, np.zeros(len(start)))

    mode = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxcor": 30}).x
    values, vectors = np.linalg.eigh(curvature(loss, mode))
    scores = rng.standard_normal((draws, len(start))) / np.sqrt(rng.chisquare(_DEGREES, (draws, 1)) / _DEGREES)
    positions = mode + (scores / np.sqrt(np.maximum(np.abs(values), 1e-8))) @ vectors.T
    proposal = -(_DEGREES + len(start)) / 2 * np.log1p((scores**2).sum(axis=1) / _DEGREES)
    outputs = kernel.outputs(positions)
    ratios = outputs["total"]["density"] - proposal
    ratios = np.where(np.isfinite(ratios), ratios, np.nanmax(ratios) - 1e3)
    log_weights, k_hat = smoothed_log_weights(ratios)
    weights = np.exp(log_weights)
    chosen = np.searchsorted(np.cumsum(weights), (rng.random() + np.arange(draws)) / draws).clip(max=draws - 1)
    chosen = rng.permutation(chosen)
    outputs = {group: {name: values[chosen] for name, values in own.items()} for group, own in outputs.items()}
    return Approximation(outputs, float(k_hat), float(1 / (weights**2).sum()))
