"""Fits of trials that lost people to follow-up. The trials are made up."""

import numpy as np
import pandas as pd
import pytest

import bayes
from bayes.meta.trials import missing

TABLE = pd.DataFrame(
    {"trial": [*"AABB"], "arm": ["drug", "placebo"] * 2, "n": 4000, "events": [800, 1000] * 2, "missing": [1000, 0] * 2}
)


def test_a_known_imor_gives_the_risk_of_everyone():
    # Odds of 1/4 among those seen are 3/4 among the missing: (800 + 1000 * 3/7) / 5000, against 1/4.
    fit = bayes.Trials(TABLE, imor=3, imor_sd=0, pooling="common").fit(seed=1, skip=["trials_alone", "prior_checks"])
    expected = np.log((800 + 3000 / 7) / 5000 / 0.25)
    assert fit.summary().loc["log_risk_ratio", "mean"] == pytest.approx(expected, abs=0.003)
    assert fit.compare().set_index(["name", "method"]).loc[(missing.NAME, "fixed"), "estimate"] == pytest.approx(
        expected
    )
    assert not fit.table("total_check")["outside"].any()
    at_random = fit.table("missing_sensitivity").query("imor_treated == 1 and imor_control == 3").iloc[0]
    assert at_random["median"] == pytest.approx(0.8, abs=0.003) and at_random["changes"]


def test_an_unknown_imor_widens_the_interval_and_a_near_tipping_point_is_a_doubt(tmp_path):
    fit = bayes.Trials(TABLE, pooling="common", imor_sd=0.5).fit(seed=1, skip="all")
    # By the delta method, each trial's log ratio has a variance of 4/4000 + 3/4000 + (0.2 * 0.8 * 0.5) ** 2.
    assert fit.summary().loc["log_risk_ratio", "sd"] == pytest.approx(np.sqrt((7 / 4000 + 0.08**2) / 2), rel=0.1)
    assert any("odds of the event were 2.00 times" in each for each in fit.doubts)
    assert "People lost to follow-up" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
