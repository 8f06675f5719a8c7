"""The store of compiled models."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import SELF_HARM, python
from scipy import stats

import bayes
from bayes.sampler import cache, codegen
from bayes.sampler.run import kernel_of

SCRIPT = """
import json, sys
import numpy as np, pymc as pm
from bayes.sampler import codegen
from bayes.sampler.run import kernel_of
compiles, compile_density = [], codegen.compile_density
codegen.compile_density = lambda density: compiles.append(1) or compile_density(density)
with pm.Model() as model:
    pm.Normal("y", pm.Normal("x"), observed=pm.Data("data", np.arange(float(sys.argv[1]))))
print(json.dumps([kernel_of(model)(np.array([0.5]))[0], len(compiles)]))
"""


def expected(size):
    return pytest.approx(stats.norm.logpdf(0.5) + stats.norm.logpdf(np.arange(size), 0.5).sum())


def test_processes_share_it_whatever_their_data_and_mend_it(tmp_path):
    env = os.environ | {"BAYES_CACHE_DIR": str(tmp_path)}
    at_once = [subprocess.Popen([sys.executable, "-c", SCRIPT, "3"], env=env, stdout=subprocess.PIPE) for _ in range(2)]
    assert sorted(json.loads(child.communicate()[0]) for child in at_once) == [[expected(3), 0], [expected(3), 1]]
    assert json.loads(python(SCRIPT, 7, env=env)) == [expected(7), 0]

    (entry,) = (path for path in (tmp_path / "compiled").iterdir() if not path.suffix)
    assert entry.parent.stat().st_mode & 0o777 == 0o700
    damaged = entry.read_bytes()[:-9]
    entry.write_bytes(damaged)
    assert json.loads(python(SCRIPT, 5, env=env)) == [expected(5), 1]
    assert entry.read_bytes() != damaged


def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_CACHE_DIR", str(tmp_path))
    cache.private_folder().chmod(0o777)
    assert cache.private_folder() is None


@pytest.mark.parametrize("kept_in", ["memory", "a file"])
def test_cached_code_on_new_trials_gives_pymcs_own_density(kept_in, monkeypatch):
    table = pd.read_csv(SELF_HARM)
    kernel_of(bayes.Trials(table).built, bayes.Trials.constraints)
    if kept_in == "memory":
        monkeypatch.setattr("bayes.sampler.kernel.density_of", pytest.fail)
    else:
        monkeypatch.setattr("bayes.sampler.kernel._seen", {})
        monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setattr(codegen, "compile_density", pytest.fail)
    changed = {"tau": {"sd": 0.1}, "log_rate_ratio": {"mean": 1}}
    model = bayes.Trials(table[table["trial"].isin(table["trial"][:6])], r_hyp=0.2, priors=changed)
    kernel = kernel_of(model.built, model.constraints)
    position = kernel.position(model.start()) + np.random.default_rng(0).normal(0, 0.2, kernel.size)
    point = {
        model.pymc.rvs_to_values[variable].name: position[kernel.slices[variable.name]].reshape([-1] * variable.ndim)
        for variable in model.pymc.free_RVs
    }
    assert kernel(position)[0] == pytest.approx(model.pymc.compile_logp(mode="FAST_COMPILE")(point), rel=1e-10)


def test_a_changed_model_is_never_served_old_code():
    def density(family, scale):
        with pm.Model() as model:
            family("x", 0, scale)
        return kernel_of(model)(np.array([1.0]))[0]

    assert density(pm.Normal, 1.0) == pytest.approx(stats.norm.logpdf(1))
    assert density(pm.Normal, 2.0) == pytest.approx(stats.norm.logpdf(1, 0, 2))
    assert density(pm.Laplace, 2.0) == pytest.approx(stats.laplace.logpdf(1, 0, 2))


def test_a_custom_density_is_never_taken_for_another():
    def density(scale):
        with pm.Model() as model:
            pm.CustomDist("x", logp=lambda value: -scale * value**2)
        return kernel_of(model)(np.array([1.0]))[0]

    assert [density(1.0), density(2.0)] == [-1, -2]
