import numpy as np
import pytest
from helpers import places, problems

import bayes
from bayes.meta.scores.lognormal import cohen_d, correlation, reach, scores_of
from bayes.meta.scores.simulate import simulate


@pytest.mark.parametrize("cut", [1e-9, 0.8, 2.0])
def test_truncated_moments_match_people(cut):
    rng, shared, own = np.random.default_rng(0), 0.12, np.array([0.2, 0.25, 0.15])
    log_means = np.array([0.1, -0.2, -0.6])
    logs = rng.normal(0, np.sqrt(shared), (2_000_000, 1)) + rng.normal(
        log_means - (shared + own) / 2, np.sqrt(own), (2_000_000, 3)
    )
    everyone = np.exp(logs)
    people = everyone[everyone[:, 0] > cut]
    pre, control = scores_of(log_means[0], shared, own[0], log_means[1], own[1], np.log(cut))
    _, treated = scores_of(log_means[0], shared, own[0], log_means[2], own[2], np.log(cut))

    for score, values in zip((pre, control, treated), people.T, strict=True):
        log_mean, spread = score.moments()
        assert (np.exp(log_mean), np.sqrt(spread)) == pytest.approx(
            (values.mean(), values.std() / values.mean()), rel=0.01
        )
        samples = values[: len(values) // 30 * 30].reshape(-1, 30)
        statistics = np.log([samples.mean(axis=1), samples.var(axis=1, ddof=1)])
        *centres, mean_sd, variance_sd, link = score.sampling(30, reach(30))
        assert (abs(centres - statistics.mean(axis=1)) < 0.15 * statistics.std(axis=1)).all()
        assert (mean_sd, variance_sd) == pytest.approx(statistics.std(axis=1), rel=0.15)
        assert link == pytest.approx(np.corrcoef(statistics)[0, 1], abs=0.12)
    fall = people[:, 1] - people[:, 2]
    assert cohen_d(control, treated, shared) == pytest.approx(fall.mean() / fall.std(), abs=0.01)
    assert correlation(shared, pre.variance, control.variance) == pytest.approx(
        np.corrcoef(everyone.T)[0, 1], abs=0.005
    )


def test_the_scale_of_a_trials_score_does_not_matter():
    rows = simulate(np.random.default_rng(0), trials=2)
    columns = ["pre_mean", "pre_sd", "post_mean", "post_sd", "entry_min"]
    rescaled = rows.astype(dict.fromkeys(columns, float))
    rescaled.loc[rows["trial"] == "Trial 2", columns] *= 100
    own, other = (
        bayes.Scores(table, bootstrap=50).fit(seed=1).summary().loc["log_ratio"] for table in (rows, rescaled)
    )
    assert (other["mean"], other["sd"]) == pytest.approx((own["mean"], own["sd"]), abs=0.15 * own["sd"])


def test_one_plot_shows_both_outcomes(tmp_path):
    rows = simulate(np.random.default_rng(0), trials=2)
    events = bayes.Trials(
        rows[["trial", "arm", "control", "n"]].assign(events=[9, 4, 7, 6], followup="1 year"), bootstrap=50
    ).fit(seed=1)
    scores = bayes.Scores(rows, events_fit=events.save(tmp_path / "events.nc"), bootstrap=50).fit(seed=1)
    drawn = {line.get_label(): line.get_xdata() for line in bayes.plot_outcomes(events, scores).axes[0].lines}
    for label, fit in (("Events", events), ("Scores", scores)):
        assert list(drawn[label]) == list(fit.summary().filter(like="cohen_d_alone", axis=0)["median"])
    assert list(bayes.load(scores.save(tmp_path / "scores.nc")).model.data.event_d["median"]) == list(drawn["Events"])


def test_bad_input():
    rows = simulate(np.random.default_rng(0), trials=2).assign(
        post_sd=[3, 0, 3, 3], pre_mean=[20, 20, 20, 90], entry_min=[None, None, 30, 30]
    )
    assert places(problems(bayes.Scores, rows)) == {(2, "post_sd"), (3, "pre_mean")}
