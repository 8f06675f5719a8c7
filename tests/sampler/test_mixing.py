import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.special import softmax

from bayes.sampler.mixing import mixing, weighted_ess


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (2, 21), (3, 250)])
def test_it_equals_arviz(chains, draws):
    rng = np.random.default_rng(0)
    columns = [lfilter([1], [1, -link], rng.normal(size=(chains, draws))) for link in (-0.7, 0, 0.3, 0.9, 0.999)]
    columns += [columns[2].round(), np.exp(5 * columns[2]), columns[1] + np.arange(chains)[:, None]]
    columns += [columns[1] * np.arange(1, chains + 1)[:, None]]
    by_chain = np.array(columns)
    found = mixing(np.c_[by_chain.reshape(len(columns), -1).T, np.ones(chains * draws)], chains)
    assert found.iloc[-1].isna().all()
    expected = {
        "ess_bulk": array_stats.ess(by_chain, method="bulk"),
        "ess_tail": array_stats.ess(by_chain, method="tail", prob=(0.05, 0.95)),
        "r_hat": array_stats.rhat(by_chain),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name][:-1], values, rtol=1e-8, err_msg=name)


@pytest.mark.parametrize(("link", "shift"), [(0, 0), (0, 0.8), (0.7, 0), (0.7, 0.8)])
def test_a_weighted_mean_varies_as_its_ess_says(link, shift):
    noise = np.random.default_rng(0).normal(size=(1000, 4, 1100))
    runs = lfilter([np.sqrt(1 - link**2)], [1, -link], noise)[..., 100:].reshape(len(noise), -1)
    weights = softmax(shift * runs, axis=1)  # from a standard normal to one whose mean is the shift
    said = np.median([weighted_ess(*each, chains=4) for each in zip(runs, weights, strict=True)])
    assert said == pytest.approx(1 / (weights * runs).sum(axis=1).var(), rel=0.2)
