"""The sampler alone, and its way round the libraries' internals."""

import json
import os

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import python

import bayes
from bayes.sampler.plan import Plan
from bayes.sampler.run import kernel_of, sample

SCRIPT = """
import json, numba.core.ccallback, numba.core.codegen, nutpie.compile_pymc
import pandas as pd, bayes
del {name}
fit = bayes.Rates(pd.DataFrame({{"events": [400], "person_years": 1e5}})).fit(seed=1, chains=2, skip="all")
print(json.dumps([fit.converged, fit.summary().loc["rate[all]", ["mean", "sd"]].tolist(), fit.warnings]))
"""


@pytest.mark.parametrize("public", [False, True])
def test_a_model_in_and_draws_out(public):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x"), observed=[1.0, 2.0, 3.0])
    run = sample(model, Plan(chains=2, public=public), np.random.default_rng(0))
    assert run.diagnostics.converged and not run.notes
    assert (run.outputs["draw"]["x"].mean(), run.outputs["draw"]["x"].std()) == pytest.approx((1.5, 0.5), abs=0.05)
    assert (kernel_of(model, public=public).native is None) == public


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.ccallback.CFunc._compile_uncached",
        "nutpie.compile_pymc.CompiledPyMCModel",
    ],
)
def test_a_fit_converges_without_a_private_name(name, tmp_path):
    env = os.environ | {"BAYES_CACHE_DIR": str(tmp_path)} if "numba" in name else None
    converged, moments, (warning,) = json.loads(python(SCRIPT.format(name=name), env=env))
    assert converged and moments == pytest.approx([400, 20], abs=2)  # the gamma posterior of 400 events
    assert "A slower method was used" in warning


def test_the_public_route_is_a_setting(monkeypatch):
    monkeypatch.setattr("bayes.sampler.run.NativeKernel.__init__", pytest.fail)
    fit = bayes.Rates(pd.DataFrame({"events": [400], "person_years": 1e5}), sampler="public").fit(seed=1, chains=2)
    assert fit.converged and not fit.warnings
    assert fit.summary().loc["rate[all]", "mean"] == pytest.approx(400, abs=2)


def test_one_model_that_cannot_be_compiled_natively_does_not_slow_the_next(monkeypatch):
    def fail(_):
        raise NotImplementedError("made to fail")

    with pm.Model() as odd:
        pm.Laplace("x", 0.25, 1)
    with pm.Model() as usual:
        pm.Normal("y", pm.Normal("x"), observed=[1.0, 2.0, 3.0])
    with monkeypatch.context() as patch:
        patch.setattr("bayes.sampler.cache.compiled", fail)
        kernel = kernel_of(odd)
    assert kernel.native is None and [each.code for each in kernel.notes] == ["public_route"]
    assert kernel_of(usual).native and not kernel_of(usual).notes
