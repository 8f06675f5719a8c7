"""The prior for an intracluster correlation that a trial does not report. The figures are made up."""

import pandas as pd
import pytest
from helpers import codes
from scipy import stats
from scipy.special import expit, logit

import bayes

GIVEN = pd.DataFrame({"trial": [*"ABCDE"], "smd": [-0.5, -0.2, 0.1, -0.4, 0.0], "se": [0.3, 0.1, 0.2, 0.3, 0.15]})


def test_a_cluster_trial_with_no_icc_takes_its_prior(tmp_path):
    table = GIVEN.assign(cluster_size=[None, 21, None, 11, None], icc=[None, None, None, 0.1, None])
    mean_icc = stats.norm(-3.5, 1).expect(expit)
    fit = bayes.Effects(table).fit(seed=1)
    assert fit.model.data.design_effects == pytest.approx([1, 1 + 20 * mean_icc, 1, 2, 1])
    assert "icc_assumed" in codes(fit) and "icc" not in bayes.Effects(GIVEN).used_priors()
    assert {"icc=0.0042", "icc=0.18"} < {row["setting"] for row in fit.results()["sensitivity"]}
    text = bayes.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "normal (mean -3.5, SD 1) for the logit of an unreported ICC" in text
    known = {"icc": {"mean": float(logit(0.2)), "sd": 1e-4}}
    assert fit.model.variant(priors=known).data.design_effects[1] == pytest.approx(5)
    counts = pd.DataFrame({"trial": [*"AB"], "ai": 5, "n1i": 100, "ci": 9, "n2i": 100, "cluster_size": [21, None]})
    assert bayes.Trials(counts, priors=known).data.design_effects == pytest.approx([5, 1])
