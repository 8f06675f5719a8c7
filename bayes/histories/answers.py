"""The engine's answers in NumPy. Where people do not differ they have a closed form, which needs no compiler."""

import numpy as np

from bayes.histories.questions import AT_LEAST, NEYMAN_RUBIN

LOG_ALPHA_ALIKE = 20.0
"""Stands for an infinite gamma shape, where people do not differ. It moves a log risk by about a billionth."""
_ALMOST_ONE = 1 - 1e-15

type _Values = np.ndarray | float


def log_answers(
    tape: np.ndarray, log_alpha: _Values, log_rate: _Values, log_exposure: _Values, rate_ratio: _Values = 1.0
) -> np.ndarray:
    """Return the log of each answer. Arguments broadcast, with the questions on the last axis.

    ``log_rate`` is log(lambda), a year. ``log_exposure`` is log(mu * T), the follow-up count at R = 1. ``rate_ratio``
    is read by Neyman-Rubin questions alone.
    """
    starts = tape[1 : 1 + int(tape[0])].astype(int)
    kinds, arguments = tape[starts], tape[starts + 1]
    any_event, personal = ((kinds == AT_LEAST) & (arguments == 1)).all(), (kinds == NEYMAN_RUBIN).all()
    if not (any_event or personal) or not np.min(log_alpha) >= LOG_ALPHA_ALIKE:
        return with_gradient(tape, log_alpha, log_rate, log_exposure, rate_ratio)[0]
    # Everyone then has the same Poisson process, whatever rule admitted them.
    exposure = np.exp(np.broadcast_arrays(log_exposure, log_alpha, log_rate, starts)[0])
    risk = -np.expm1(-exposure)
    return np.log(np.minimum(risk, _ALMOST_ONE) if any_event else -np.expm1(-exposure * rate_ratio) / risk)


def with_gradient(
    tape: np.ndarray, log_alpha: _Values, log_rate: _Values, log_exposure: _Values, rate_ratio: _Values = 1.0
) -> np.ndarray:
    """Return the same with a first axis of four: the log answers, and their derivatives by the three parameters."""
    from bayes.histories import engine

    arrays = np.broadcast_arrays(log_alpha, log_rate, log_exposure, rate_ratio, np.empty(int(tape[0])))
    flat = [np.array(array, dtype=float).ravel() for array in arrays[:4]]
    return engine.evaluate(tape, *flat).reshape(4, *arrays[0].shape)
