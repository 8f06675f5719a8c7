"""Smooth departures of an effect from a constant, over age or time."""

import numpy as np

from bayes.inference import LEVEL

_WAVES = 8


def waves(position: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return a column for each wave, at positions from 0 to 1. With standard normal weights their SD averages 1.

    They are cosines that fade with frequency, centred by each position's ``share`` of the events, and rotated so that
    the data inform each weight separately.
    """
    frequency = np.arange(1, min(_WAVES, len(position) - 1) + 1)
    cosines = np.cos(np.pi * np.outer(position, frequency)) / frequency**1.5
    centred = (cosines - share @ cosines) / np.sqrt(max((cosines**2).sum() / len(position), 1e-12))
    vectors = np.linalg.eigh((centred.T * share) @ centred)[1][:, ::-1]
    return centred @ (vectors * np.where(vectors[:1] < 0, -1, 1))


def simultaneous(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return limits that hold 95% of the whole curves, which lie along the rows."""
    mean, sd = draws.mean(axis=0), np.maximum(draws.std(axis=0), 1e-300)
    reach = np.quantile((np.abs(draws - mean) / sd).max(axis=1), LEVEL)
    return mean - reach * sd, mean + reach * sd


def differs(departures: np.ndarray) -> np.ndarray:
    """Return "above" or "below" where the simultaneous band of these curves excludes 0, and elsewhere ""."""
    lower, upper = simultaneous(departures)
    return np.select([lower > 0, upper < 0], ["above", "below"], "")
