"""Keeping draws to no more digits than they are worth, so that a fit takes less memory and makes a smaller file.

Draws are rounded when they join the fit, and not when it is saved. A loaded fit is therefore equal to the one that was
saved. The summary is made before any rounding.
"""

import numpy as np

_SINGLE, _LEAST = 23, 12
"""Single precision has 23 binary places. We keep at least 12 of them, which is about four significant digits."""
_SAFE = 0.002
"""The most that rounding may move a draw, as a share of the SD of that element's draws."""


def rounded(draws: np.ndarray) -> np.ndarray:
    """Return the draws in single precision, to about four digits, or to as many more as their spread needs."""
    if draws.dtype != np.float64 or not draws.size:
        return draws
    some = draws[:: max(1, len(draws) // 200)]
    with np.errstate(invalid="ignore", over="ignore"):  # an element may be infinite, or have no meaning in its trial
        spread, size = some.std(axis=0), np.abs(some).mean(axis=0)
        needed = np.log2(np.max((size / (2 * _SAFE * spread + (spread == 0)))[spread > 1e-12 * size], initial=1))
        single = draws.astype(np.float32, order="C")
    if needed > _SINGLE or ((single == 0) != (draws == 0)).any() or (np.isinf(single) != np.isinf(draws)).any():
        return draws
    if (places := max(_LEAST, int(np.ceil(needed)))) < _SINGLE:
        bits, unit = single.view(np.uint32), np.uint32(1 << (_SINGLE - places))
        bits += unit // 2
        bits &= ~(unit - 1)
    return single
