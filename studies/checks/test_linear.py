"""Quadrature against the PyMC model, for nested estimates, networks of scores and heavy-tailed priors.

The tables are simulated.
"""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayes
from bayes.meta.effects.simulate import SCENARIOS as PAIRWISE
from bayes.meta.network.simulate import SCENARIOS as NETWORKS

RUN = {"seed": 1, "skip": "all", "progress": False}
HEAVY = {
    "effect": {"distribution": "student-t", "df": 3, "scale": 0.1},
    "tau": {"distribution": "inverse-gamma", "shape": 2, "scale": 0.3},
}


def simulated(scenario):
    table = scenario.simulate(np.random.default_rng(1), scenario.truth)
    return table.assign(year=table["trial"].str.extract(r"(\d+)")[0].astype(int) % 7)


MODELS = {
    "heavy tails": lambda: bayes.Effects(simulated(PAIRWISE["default"]), priors=HEAVY),
    "nested": lambda: bayes.Effects(simulated(PAIRWISE["nested"]), nested_in="trial", formula="year"),
    "nested network with a class": lambda: bayes.Network(
        simulated(NETWORKS["nested"]).assign(**{"class": lambda rows: rows["treatment"].replace({"B": "X", "D": "X"})}),
        nested_in="trial",
        against="A",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_both_routes_give_one_posterior_and_pymc_can_use_the_draws(name):
    model = MODELS[name]()
    exact, sampled = model.fit(**RUN), model.fit(**RUN, sampler="fast", draws=2000)
    assert exact.converged and sampled.converged
    rows = [*model.headline, *(each for each in exact.summary().index if each.startswith(("arm_", "class_")))]
    ours, theirs = exact.summary().loc[rows], sampled.summary().loc[rows]
    assert (abs(ours["mean"] - theirs["mean"]) < 4.5 * theirs["sd"] * np.sqrt(1 / 4000 + 1 / theirs["ess_bulk"])).all()
    assert (ours["sd"] / theirs["sd"]).between(0.9, 1.1).all()

    few = exact.idata.isel(draw=slice(20))
    options = {"model": model.pymc, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    (computed,) = pm.compute_log_likelihood(few, extend_inferencedata=False, **options).values()
    np.testing.assert_allclose(computed, few["log_likelihood"]["reported"], rtol=1e-6, atol=1e-6)
    assert np.isfinite(az.psense_summary(exact.idata, var_names=["tau"])["prior"]).all()
