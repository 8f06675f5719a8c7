"""Compiled models beside the functions that Numba keeps for itself."""

import os

from helpers import python

MODULE = """
import numpy as np
from numba import njit

@njit
def _fill(out, values):
    for i in range(len(out)):
        out[i] = -values[i] ** 2

@njit(cache=True)
def minus_squares(values, weights):
    out = np.empty(len(values))
    _fill(out, values)
    return out, -2 * values * weights if len(weights) else 0 * values
"""
SCRIPT = """
import numpy as np, pymc as pm
from bayes.sampler.ops import CompiledOp
from bayes.sampler.run import kernel_of
from squares import minus_squares
with pm.Model(coords={"k": [0, 1]}) as model:
    pm.Potential("term", CompiledOp(minus_squares, 1, (0,)).value(pm.Flat("x", dims="k")))
kernel = kernel_of(model)
total, gradient = kernel(np.array([1.0, 2.0]))
print(bool(kernel.native), total, *gradient, *minus_squares(np.array([3.0]), np.ones(1))[0])
"""


SEEDED = """
import bayes
model = bayes.Trials(bayes.examples()["self_harm"] / "trials.csv")
print(model.fit(seed=1, chains=2, draws=1500, skip="all").draws("log_rate_ratio").sum().hex())
"""


def test_a_seed_gives_the_same_draws_in_the_process_that_compiles_and_in_the_next(tmp_path):
    env = os.environ | {"BAYES_CACHE_DIR": str(tmp_path)}
    assert python(SEEDED, env=env) == python(SEEDED, env=env)


def test_each_cache_may_be_full_or_empty(tmp_path):
    (tmp_path / "squares.py").write_text(MODULE)
    for folder in ("first", "first", "second", "second"):  # the second is filled from Numba's cache
        env = os.environ | {"BAYES_CACHE_DIR": str(tmp_path / folder)}
        assert python(SCRIPT, env=env, cwd=tmp_path).split() == ["True", "-5.0", "-2.0", "-4.0", "-9.0"]
