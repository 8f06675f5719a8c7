import json
from dataclasses import replace

import distributed
import pytest
from helpers import problems

import bayes
from bayes.calibration import run as calibration
from bayes.calibration.settings import CalibrationSettings
from bayes.cli.main import main
from bayes.survival.rates.simulate import SCENARIOS

FEW = {"replicates": 3, "rank_replicates": 1}


class CountsEventsNineTimes(bayes.Rates):
    """A planted fault: the right answer on average, with far too much confidence."""

    def read(self, source):
        data = super().read(source)
        data.groups[["events", "person_years"]] *= 9
        return data


def run(model, scenario=SCENARIOS["default"], **settings):
    return calibration.calibrate(model, scenario, CalibrationSettings(workers=1, **settings))


def test_a_wrong_likelihood_is_caught_and_the_right_one_is_not():
    wrong, right = (run(model, replicates=20, rank_replicates=50) for model in (CountsEventsNineTimes, bayes.Rates))
    assert any("covered" in problem for problem in wrong.problems())
    assert any("not uniform" in problem for problem in wrong.problems())
    assert not right.problems()


def test_failed_fits_are_counted_as_misses():
    def sometimes(rng, truth):
        table = SCENARIOS["default"].simulate(rng, truth)
        return table if rng.random() < 0.5 else table.assign(years=-1)

    found = run(bayes.Rates, replace(SCENARIOS["default"], simulate=sometimes), replicates=8, rank_replicates=0)
    row, errors = found.coverage().iloc[0], sum(record["error"] is not None for record in found.records)
    assert 0 < errors == row["failed"] < row["replicates"] == 8
    assert row["coverage"] <= 1 - errors / 8
    assert "fits failed" in found.problems()[-1]


@pytest.fixture(scope="module")
def serial():
    return bayes.calibrate("rates", workers=1, **FEW).records


def test_an_interrupted_run_resumes_to_the_same_results(serial, tmp_path, monkeypatch):
    assert (
        main(
            [
                "calibrate",
                "rates",
                "--replicates",
                "2",
                "--rank-replicates",
                "1",
                "--workers",
                "1",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert json.loads((tmp_path / "calibration.json").read_text())["ranks"][0]["replicates"] == 1
    log = tmp_path / "replicates.jsonl"
    log.write_text(log.read_text()[:-20])  # cut off in the middle of a line
    ran, run_task = [], calibration.run_task
    monkeypatch.setattr(calibration, "run_task", lambda task: ran.append(task) or run_task(task))
    assert bayes.calibrate("rates", tmp_path, workers=1, **FEW).records == serial
    assert len(ran) == 2
    assert "another calibration" in problems(bayes.calibrate, "rates", tmp_path, seed=2)[0].message


def test_local_processes_and_a_cluster_give_the_same_results(serial):
    assert bayes.calibrate("rates", workers=2, **FEW).records == serial
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert bayes.calibrate("rates", scheduler=cluster.scheduler_address, **FEW).records == serial
