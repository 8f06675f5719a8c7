"""What every model owes the stages and PyMC's own functions. The data are the simulated ones of the saved fits."""

import pickle
import zipfile

import numpy as np
import pymc as pm
import pytest
from helpers import DATA

import bayes
from bayes import registry


@pytest.fixture(scope="module", params=registry.MODELS)
def bare(request, tmp_path_factory):
    with zipfile.ZipFile(DATA / "format-2.zip") as archive:
        if f"{request.param}/fit.nc" not in archive.namelist():  # the model came later
            entry = registry.entry(request.param)
            return entry.model()(entry.simulator().simulate(np.random.default_rng(0))).fit(skip="all", draws=100)
        saved = bayes.load(archive.extract(f"{request.param}/fit.nc", tmp_path_factory.mktemp("saved")))
    return saved.model.fit(skip="all", draws=100)


def test_the_report_needs_no_side_analysis_and_each_runs_later(bare, tmp_path):
    pickle.loads(pickle.dumps(bare)).write(tmp_path)
    assert "The frequentist check was skipped" in (tmp_path / "report.html").read_text(encoding="utf-8")
    later = bayes.load(tmp_path / "fit.nc").run()
    assert len(later.compare()) and set(later.results()["stages"].values()) <= {"done", "not converged"}


def test_pymcs_own_functions_give_the_likelihood_and_new_data(bare):
    model, few = bare.model.pymc, bare.idata.isel(draw=slice(20))
    options = {"model": model, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    (theirs,) = pm.compute_log_likelihood(few, extend_inferencedata=False, **options).values()
    (ours,) = few["log_likelihood"].values()
    np.testing.assert_allclose(theirs.to_numpy().sum(axis=2), ours.to_numpy().sum(axis=2), rtol=1e-8)
    (theirs,) = pm.sample_posterior_predictive(few, random_seed=1, **options)["posterior_predictive"].values()
    (ours,) = bare.idata["posterior_predictive"].values()
    gaps = abs(np.median(theirs, axis=(0, 1)) - np.median(ours, axis=(0, 1)))
    assert (gaps <= np.std(ours.to_numpy(), axis=(0, 1)) + (ours.dtype.kind == "i")).all()
