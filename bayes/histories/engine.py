"""The one engine: gamma means of any rule's terms, with their gradients.

A person's risk R is Gamma(alpha, rate alpha), or Gamma(alpha + 1, rate alpha) after an index event. Averaged
over R, the term Poisson(k; s * lambda * R) becomes a negative binomial probability, and among the people whom
it describes R is Gamma(shape + k, rate alpha + s * lambda). So any follow-up quantity is a weighted sum of
its closed forms under those gammas. This yields sections 2.2.3 to 2.2.11 of Ellis (2021).

The sampler, the frequentist check and the derived effects all run this code. Numba's cache watches this file
alone, so all compiled functions stay in it.
"""

import math

import numpy as np
from numba import njit, types

from bayes.histories.questions import AT_LEAST, MOMENT, PROBABILITY

_ROUNDING = 1e-14  # relative error of one term
_ACCURATE = 1e-9  # relative error at which the series is not worth trying
_USABLE = 1e-6  # beyond this relative error the answer is NaN, never a wrong number
_ALMOST_ONE = 1 - 1e-15
_EULER_MACLAURIN = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)

_compiled = njit(error_model="numpy")
_inlined = njit(error_model="numpy", forceinline=True)
# alpha; R's shape; lambda / alpha; mu * T / alpha; the log of a factor that scales every term.
type _Point = tuple[float, float, float, float, float]
# A value; its derivatives by log alpha, log lambda and log(mu * T); a bound on its error.
type _Sum = tuple[float, float, float, float, float]


@_inlined
def _at_least(events: int, shape: float, odds: float) -> tuple[float, float, float]:
    """Negative binomial upper tail, with its derivatives by the shape and the log odds."""
    spread = math.log1p(odds)
    ratio = odds / (1 + odds)
    some = -math.expm1(-shape * spread)
    mass = 1 - some if some < 0.5 else math.exp(-shape * spread)
    if events == 1:
        return some, spread * mass, shape * ratio * mass
    tail, by_shape, score = some, spread * mass, -spread
    for k in range(1, events + 1):
        mass *= ratio * (shape + (k - 1)) / k
        score += 1 / (shape + (k - 1))
        if k < events:
            tail -= mass
            by_shape -= mass * score
    by_odds = events * mass
    if tail < 1e-3 * some:  # the subtraction lost digits, so add the tail up instead
        tail = by_shape = 0.0
        for k in range(events, events + 100_000):
            tail += mass
            by_shape += mass * score
            mass *= ratio * (shape + k) / (k + 1)
            score += 1 / (shape + k)
            if not mass > 1e-17 * tail:
                break
    return tail, by_shape, by_odds


@_compiled
def _neyman_rubin(shape: float, odds: float, rate_ratio: float) -> float:
    """E[(1 - exp(-ratio * m * R)) / (1 - exp(-m * R))], where odds = m / (R's rate).

    This is a difference of two Hurwitz zeta values, summed as one series so that it exists for any shape.
    """
    total = 0.0
    for j in range(5):
        far = 1 + j * odds
        total -= far**-shape * math.expm1(-shape * math.log1p(rate_ratio * odds / far))
    far = 1 + 5 * odds
    height, gap = far**-shape, math.log1p(rate_ratio * odds / far)
    bend = (1 - shape) * gap
    total += height * far / odds * gap * (math.expm1(bend) / bend if bend != 0 else 1.0)
    total -= height * math.expm1(-shape * gap) / 2
    order, slope = 1, height * shape * odds / far
    for coefficient in _EULER_MACLAURIN:
        total -= coefficient * slope * math.expm1(-(shape + order) * gap)
        slope *= (shape + order) * (shape + order + 1) * (odds / far) ** 2
        order += 2
    return total


@_inlined
def _outcome(kind: int, argument: float, shape: float, odds: float) -> tuple[float, float, float]:
    """The question's function averaged over one gamma, and its derivatives by the shape and log odds."""
    if kind == PROBABILITY:
        return 1.0, 0.0, 0.0
    if kind == AT_LEAST:
        return _at_least(int(argument), shape, odds)
    if kind == MOMENT:
        value, score = 1.0, 0.0
        for i in range(int(argument)):
            value *= (shape + i) * odds
            score += 1 / (shape + i)
        return value, value * score, value * argument
    return _neyman_rubin(shape, odds, argument), math.nan, math.nan


@_compiled
def _sum_runs(
    tape: np.ndarray, at: int, runs: int, series: bool, kind: int, argument: float, point: _Point
) -> tuple[_Sum, _Sum]:
    """Return two sums: of the terms, which is the rule's probability, and of each times its outcome."""
    alpha, shape, odds_a_year, exposure_odds, shift = point
    whole = p = p_alpha = p_rate = p_size = p_rest = 0.0
    q = q_alpha = q_rate = q_exposure = q_size = q_rest = 0.0
    for _ in range(runs):
        odds, terms = tape[at] * odds_a_year, int(tape[at + 1])
        spread, kept = (math.log1p(odds), 1 / (1 + odds)) if odds > 0 else (0.0, 1.0)
        ratio, exponent = odds * kept, shift - shape * spread
        near_one = exponent > -0.5
        less_one = math.expm1(exponent) if near_one and exponent != 0 else 0.0
        mass, score = 1 + less_one if near_one else math.exp(exponent), -spread
        for k in range(terms):
            weight = tape[at + 2 + k] * mass
            if weight != 0:
                part = weight
                if k == 0 and near_one:  # with a tiny alpha all runs start near 1: cancel that exactly
                    whole += tape[at + 2]
                    part = tape[at + 2] * less_one
                by_rate = k - (shape + k) * ratio
                by_alpha = alpha * score - by_rate
                p += part
                p_alpha += weight * by_alpha
                p_rate += weight * by_rate
                p_size += abs(part)
                value, by_shape, by_odds = _outcome(kind, argument, shape + k, exposure_odds * kept)
                q += weight * value
                q_alpha += weight * (value * by_alpha + alpha * by_shape - by_odds * kept)
                q_rate += weight * (value * by_rate - by_odds * ratio)
                q_exposure += weight * by_odds
                q_size += abs(weight * value)
                if series:
                    decay = ratio * max(1.0, (shape + k) / (k + 1))
                    p_rest = mass * decay / (1 - decay) if decay < 1 else math.inf
                    q_rest = p_rest * value
                    if p_rest < 1e-16 * (p + whole) and q_rest < 1e-16 * q:
                        break
            elif series and k == terms - 1:  # the rule allows no more events than this
                p_rest = q_rest = 0.0 if p + whole > 0 else math.inf
            if k + 1 < terms:
                mass *= ratio * (shape + k) / (k + 1)
                score += 1 / (shape + k)
        at += 2 + terms
    probability = (p + whole, p_alpha, p_rate, 0.0, p_rest + _ROUNDING * p_size)
    if kind == PROBABILITY:
        return probability, probability
    return probability, (q, q_alpha, q_rate, q_exposure, q_rest + _ROUNDING * q_size)


@_inlined
def _sums(tape: np.ndarray, at: int, kind: int, argument: float, point: _Point) -> tuple[_Sum, _Sum]:
    """Sum an expansion by its closed form or, where that cancels, by its series."""
    p, q = _sum_runs(tape, at + 2, int(tape[at]), False, kind, argument, point)
    if not (p[4] <= _ACCURATE * p[0] and q[4] <= _ACCURATE * q[0]):
        other_p, other_q = _sum_runs(tape, int(tape[at + 1]), 1, True, kind, argument, point)
        p, q = other_p if other_p[4] < p[4] else p, other_q if other_q[4] < q[4] else q
    return p, q


def _array(dimensions: int) -> types.Array:
    return types.Array(types.float64, dimensions, "A", readonly=True)


@njit(types.float64[:, ::1](_array(1), _array(1), _array(1), _array(1), _array(1)), cache=True, nogil=True,
      error_model="numpy")  # fmt: skip
def evaluate(
    tape: np.ndarray,
    log_alpha: np.ndarray,
    log_rate: np.ndarray,
    log_exposure: np.ndarray,
    rate_ratio: np.ndarray,
) -> np.ndarray:
    """Return four rows: the log of each answer, and its derivatives by the three parameters.

    Element i answers question i, counting round the tape's questions again as often as needed.
    ``rate_ratio`` is read by Neyman-Rubin questions alone.
    """
    out = np.empty((4, len(log_alpha)))
    for i in range(len(log_alpha)):
        at = int(tape[1 + i % int(tape[0])])
        kind = int(tape[at])
        argument = tape[at + 1] if kind <= MOMENT else rate_ratio[i]
        alpha = math.exp(log_alpha[i])
        odds, exposure_odds = math.exp(log_rate[i] - log_alpha[i]), math.exp(log_exposure[i] - log_alpha[i])
        shape = alpha + tape[at + 2]
        total = by_alpha = by_rate = by_exposure = error = 0.0
        for entry in range(at + 4, at + 4 + 3 * int(tape[at + 3]), 3):
            top_at, bottom_at = int(tape[entry + 1]), int(tape[entry + 2])
            # Both sums are scaled by the entry rule's largest term, so that neither underflows.
            least = shape * tape[bottom_at + 2] * odds
            shift = shape * math.log1p(tape[bottom_at + 2] * odds) if least > 30 else 0.0
            point = (alpha, shape, odds, exposure_odds, shift)
            bottom, top = _sums(tape, top_at, kind, argument, point)
            if top_at != bottom_at:
                bottom = _sums(tape, bottom_at, PROBABILITY, 0.0, point)[0]
            inverse = 1 / bottom[0]
            weight, share = tape[entry] * inverse, top[0] * inverse
            total += weight * top[0]
            by_alpha += weight * (top[1] - share * bottom[1])
            by_rate += weight * (top[2] - share * bottom[2])
            by_exposure += weight * top[3]
            error += abs(weight) * (top[4] + abs(share) * bottom[4])
        if not error <= _USABLE * total:
            total = math.nan
        out[0, i] = math.log(min(total, _ALMOST_ONE) if kind <= AT_LEAST and total > 0 else total)
        out[1, i], out[2, i], out[3, i] = by_alpha / total, by_rate / total, by_exposure / total
    return out
