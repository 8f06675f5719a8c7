"""A large simulated study of a yes-or-no outcome."""

import numpy as np
import pytest

import bayes
from bayes.rtm.binary.simulate import TABLE_4, simulate


def test_a_large_study_is_recovered_and_agrees_with_the_mle():
    fit = bayes.RtmBinary(**simulate(np.random.default_rng(0), table_4=True, screened=20_000), x="x", y="y").fit(seed=1)
    found = fit.compare().query("method == 'mle'").set_index("name")
    assert fit.converged
    assert (abs(found["posterior_mean"] - found["estimate"]) < 0.25 * found["se"]).all()
    # Changes start from the observed baseline, which the Hessian holds fixed and the bootstrap does not.
    own = found[~found.index.str.match(r"change\[|change_from_rtm|share")]
    assert list(own["bootstrap_se"]) == pytest.approx(list(own["se"]), rel=0.2)
    for name, truth in TABLE_4.items():
        assert abs(found.loc[name, "estimate"] - truth) < 3.5 * found.loc[name, "se"]
    assert "study_effect_heterogeneity[y]" in fit.summary().index
    assert not fit.table("predictive_check")["p_value"].lt(0.002).any()
