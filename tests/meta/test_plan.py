"""Plans against trials simulated person by person, with none of the product's algebra."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import problems
from scipy import stats

import bayes
from bayes.cli.main import main
from bayes.meta.trials.simulate import alpha_for

TRIALS = pd.DataFrame(
    {"trial": list("ABCDE"), "ai": [20, 31, 14, 25, 9], "n1i": 150, "ci": [28, 33, 25, 24, 15], "n2i": 150}
)
RATE, N, RUNS = 0.2, 150, 8000


@pytest.fixture(scope="module")
def fit():
    """Its r is taken as known. The plans in test_any_r.py allow for a range."""
    return bayes.Trials(TRIALS.assign(followup="1 year"), r_hyp=0.3, r_range=[0.3, 0.3]).fit(seed=1, skip="all")


def enrolled(entry, rng):
    """Return the personal risks of those admitted, and the people screened or years watched for each."""
    alpha = alpha_for(0.3, RATE)
    risk = rng.gamma(alpha, 1 / alpha, 2_000_000)
    events = rng.poisson(risk * RATE)
    times = {"anyone": np.ones_like(events), ">=2 in 12 months": 1 * (events >= 2), "index event": events}[entry]
    return np.repeat(risk, times), 1 / times.mean()


def run(risks, effects, rng):
    """Return the people with an event in each arm of each trial, and whether it finds a benefit."""
    people = rng.choice(risks, (2, RUNS, N))
    control, treated = (rng.poisson(people * RATE * np.exp([0 * effects, effects])[:, :, None]) > 0).sum(axis=2)
    share = (control + treated) / (2 * N)
    return control, treated, (control - treated) / N > 1.96 * np.sqrt(2 * share * (1 - share) / N)


@pytest.mark.parametrize("entry", ["anyone", ">=2 in 12 months", "index event"])
def test_risks_and_chances_agree_with_people(fit, entry):
    rng, row = np.random.default_rng(0), fit.plan(rate=RATE, entry=entry, n=N).summary().iloc[0]
    risks, screened = enrolled(entry, rng)
    pooled, tau = (np.tile(fit.flat_draws(name), 2) for name in ("log_rate_ratio", "tau"))
    control, treated, found = run(risks, rng.normal(pooled, tau), rng)
    assert row["screened_per_enrolled"] == pytest.approx(screened, rel=0.02)
    assert [row["control_risk"], row["treated_risk"]] == pytest.approx(
        [control.mean() / N, treated.mean() / N], abs=0.005
    )
    assert row["chance_of_finding"] == pytest.approx(found.mean(), abs=0.02)
    assert row["power"] == pytest.approx(run(risks, np.full(RUNS, np.median(pooled)), rng)[2].mean(), abs=0.02)

    # The review again, with the new trial's binomial likelihood summed over a flat prior on its own rate.
    logs = np.arange(-60, 61) * 0.05
    risk = 1 - np.exp(-np.outer(np.exp(logs), risks[:20_000]) * RATE).mean(axis=1)
    gaps = np.subtract.outer(np.arange(121), np.arange(121)).ravel() + 120
    near = stats.norm.cdf((np.arange(-120.5, 121) * 0.05)[:, None], pooled, tau)
    below, everywhere = np.diff(near, axis=0) @ (pooled < 0), np.diff(near, axis=0).sum(axis=1)
    chances = stats.binom.pmf(np.arange(N + 1)[:, None], N, risk)
    likely = np.array(
        [np.bincount(gaps, np.outer(chances[a], chances[c]).ravel()) for a, c in zip(treated, control, strict=True)]
    )
    after = likely @ below / (likely @ everywhere)
    assert row["chance_of_changing"] == pytest.approx(
        np.mean((after > 0.975) != (np.mean(pooled < 0) > 0.975)), abs=0.02
    )


def test_the_smallest_trial_reaches_the_target_or_none_does(fit):
    smallest = fit.plan(rate=RATE, entry=["anyone", ">=2 in 12 months"], target=0.5).smallest
    assert smallest["entry"] == ">=2 in 12 months"
    sizes = [int(0.8 * smallest["smallest_n"]), smallest["smallest_n"]]
    short, enough = fit.plan(rate=RATE, entry=smallest["entry"], n=sizes).summary()["chance_of_finding"]
    assert short < 0.5 <= enough
    hopeless = fit.plan(rate=RATE, target=0.99)
    assert hopeless.smallest is None and "of any size" in hopeless.sentence()


def test_a_trial_like_an_old_one_has_its_risk(fit):
    row = fit.plan(like="B", n=N).summary().iloc[0]
    assert row["control_risk"] == pytest.approx(fit.summary().loc["arm_risk_control[B: treated]", "mean"], rel=1e-3)


def test_a_plan_says_where_it_rests_on_r_hyp(fit):
    assert any("r_hyp of 0.3" in note for note in fit.plan(rate=RATE, entry="index event", n=N).notes)
    assert "The entry rule has no effect" in fit.plan(rate=RATE, entry="index event", n=N, r_hyp=0).sentence()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "exactly one description of the people"),
        ({"like": "Z"}, "not in this fit"),
        ({"rate": 0.1, "entry": ">=1 in lifetime"}, "ages"),
        ({"rate": 0.1, "treatment": "B"}, "only to a network"),
        ({"rate": 0.1, "n": 0}, "at least 2"),
    ],
)
def test_bad_plans_are_refused(fit, settings, cause):
    assert cause in str(problems(fit.plan, **settings)[0])


def test_the_command_writes_beside_the_fit(fit, tmp_path):
    assert main(["plan", str(fit.save(tmp_path / "fit.nc")), "--rate", "0.2", "--n", "100", "200"]) == 0
    assert [row["n"] for row in json.loads((tmp_path / "plan.json").read_text())["candidates"]] == [100, 200]
    assert {path.suffix for path in tmp_path.glob("plan.*")} == {
        ".html",
        ".docx",
        ".xlsx",
        ".csv",
        ".json",
        ".svg",
        ".pdf",
    }
