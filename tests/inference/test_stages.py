"""Side analyses are skipped, run later, or fail, and the answer stands. The tables are made up."""

import json
import pickle
import subprocess
import sys

import pytest
from helpers import DATA, problems

import bayes
from bayes.cli.main import main
from bayes.meta.sides import influence, small_studies

TRIALS = DATA / "cases" / "zero_arm.csv"
QUICK = {"seed": 1, "chains": 2, "bootstrap": 50}
FLAGS = [f"--{name}={value}" for name, value in QUICK.items()]


@pytest.fixture(scope="module")
def whole():
    return bayes.Trials(TRIALS, **QUICK).fit()


def test_skipped_analyses_run_later_on_a_loaded_fit_as_they_would_have(whole, tmp_path):
    bare = bayes.Trials(TRIALS, **QUICK).fit(skip="all")
    assert bare.finding() == whole.finding() and bare.compare().empty
    assert "was skipped" in bare.report(tmp_path / "report.html").read_text()
    loaded = bayes.load(bare.save(tmp_path / "fit.nc"))
    assert "run()" in problems(loaded.table, "influence")[0].remedy
    done = [side for side, state in loaded.run("influence").results()["stages"].items() if state == "done"]
    assert done == ["trials_alone", "influence"]
    later, at_once = loaded.run().results(), whole.results()
    for key in ("estimates", "frequentist", "tables", "stages", "doubts"):
        assert later[key] == at_once[key], key
    assert set(loaded.idata.children) == set(whole.idata.children)
    assert "influence" in problems(loaded.run, "influense")[0].remedy


def test_a_side_analysis_that_fails_costs_neither_the_answer_nor_the_report(
    whole, tmp_path, monkeypatch, capsys, strict
):
    printed = []

    def fail(*_):
        printed.append(capsys.readouterr().out)
        raise FloatingPointError("made to fail")

    with monkeypatch.context() as patch:
        patch.setattr("bayes.inference.stages.survived", strict)
        patch.setattr(influence, "_by_quadrature", fail)
        assert main(["trials", str(TRIALS), *FLAGS, "--out", str(tmp_path)]) == 0
    assert whole.finding() in printed[0]
    results, page = json.loads((tmp_path / "results.json").read_text()), (tmp_path / "report.html").read_text()
    assert results["answer"] == whole.sentence()
    assert (results["stages"]["influence"], results["stages"]["small_studies"]) == ("failed", "done")
    assert "influence_failed" in [each["code"] for each in results["warning_codes"]]
    assert page.index("<h2>Leaving out each trial") < page.index("made to fail") < page.index("<h2>Frequentist")
    assert sorted(bayes.load(tmp_path / "fit.nc").run().warnings) == sorted(whole.warnings)


def test_one_that_does_not_converge_is_marked_and_the_answer_is_not(monkeypatch):
    infer = small_studies.infer
    monkeypatch.setattr(
        small_studies, "infer", lambda model, *rest, **more: infer(model.for_run(draws=20), *rest, **more)
    )
    fit = bayes.Trials(TRIALS, **QUICK).fit(skip=["trials_alone", "prior_checks"])
    assert fit.converged and fit.results()["stages"]["influence"] == "skipped"
    assert "did not converge" in fit.results()["warnings_by_part"]["small_studies"][0]
    marked = fit.exports()["estimates.csv"].query("not converged")
    assert set(marked["name"]) == {"log_rate_ratio_adjusted", "small_study_slope"}


def test_a_fit_can_be_pickled(whole):
    whole.model.pymc  # noqa: B018 - looking at it must not stand in the way
    again = pickle.loads(pickle.dumps(whole))
    assert again.results() == whole.results() and again.idata.equals(whole.idata)
    assert again.model.fit(skip="all").finding() == whole.finding()


def test_calibration_needs_no_guard_in_a_script(tmp_path):
    code = "import bayes\nprint(len(bayes.calibrate('rates', replicates=2, rank_replicates=0, workers=2).records))"
    (tmp_path / "script.py").write_text(code)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "2\n", done.stderr
