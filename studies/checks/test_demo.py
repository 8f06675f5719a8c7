"""The bundled trials, end to end."""

import json

import arviz as az
import pandas as pd
import pytest
from helpers import SELF_HARM, python
from plain_words import faults

import bayes
from bayes.cli.main import main


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "--out", str(folder)]) == 0
    return folder


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


def test_the_demo_converges_near_the_prototype(out):
    found = results(out)
    assert {path.name for path in out.iterdir()} == {
        "report.html",
        "results.json",
        "estimates.csv",
        "effect_sizes.csv",
        "fit.nc",
        "report.docx",
        "supplement.docx",
        "tables.xlsx",
        "figures",
    }
    assert (found["format"], found["model"]) == (1, "trials")
    assert {"read", "compile", "sample", "total"} <= set(found["seconds"])
    diagnostics = found["diagnostics"]
    assert diagnostics["converged"] and diagnostics["divergences"] == 0
    assert diagnostics["max_r_hat"] <= 1.01 and min(diagnostics["min_ess_bulk"], diagnostics["min_ess_tail"]) >= 400
    # A separate implementation with priors of its own gave -0.23 (SD 0.19), and tau 0.48.
    estimates = pd.read_csv(out / "estimates.csv", index_col="name")
    assert estimates.loc[["log_rate_ratio", "tau"], "mean"].tolist() == pytest.approx([-0.23, 0.48], abs=0.06)
    assert estimates.loc["log_rate_ratio", "sd"] == pytest.approx(0.19, abs=0.03)
    # metafor's Egger test of the risk ratios gives p = 0.005.
    assert [each["code"] for each in found["warning_codes"] if each["part"] == "answer"] == ["small_study_effects"]
    assert not any("run again" in warning for warning in found["warnings"])
    assert "not clinical evidence" in (out / "report.html").read_text()


def test_the_first_screen_shows_who_was_enrolled_and_what_allowing_for_it_changed(out):
    answer, forest = results(out)["answer"], (out / "figures" / "forest.svg").read_text("utf-8")
    assert not faults(answer) and answer.count("With control:") == 1
    assert "A conventional analysis, which does not, gives 0.89 (0.68 to 1.17)" in answer
    assert all(text in forest for text in ("≥2 in 1 year, ≥1 in 3 months", "18 months", "Conventional analysis"))


def test_the_same_seed_gives_the_same_results_in_another_process(out, tmp_path):
    code = "import sys; from bayes.cli.main import main; main(['demo', '--sensitivity', 'no', '--out', sys.argv[1]])"
    printed = python(code, tmp_path)
    for key in results(out).keys() - {"seconds", "sensitivity", "settings"}:
        assert results(tmp_path)[key] == results(out)[key], key
    assert set(results(out)["answer"].splitlines()) <= set(printed.splitlines())


def test_a_saved_fit_gives_the_same_summary_and_report_in_a_new_process(out, tmp_path):
    python("import sys, bayes; bayes.load(sys.argv[1]).write(sys.argv[2])", out / "fit.nc", tmp_path)
    for name in ("report.html", "estimates.csv", "results.json"):
        assert (tmp_path / name).read_bytes() == (out / name).read_bytes(), name
    afresh = bayes.Trials(SELF_HARM, outcome="self-harm", events_are="bad")
    assert str(bayes.load(tmp_path / "fit.nc").model) == str(afresh)


def test_arviz_opens_the_file_and_agrees_with_the_summary(out):
    tree = az.from_netcdf(out / "fit.nc")
    theirs = az.summary(tree, var_names=["log_rate_ratio", "tau"], ci_prob=0.95, ci_kind="eti", round_to="none")
    ours = bayes.load(out / "fit.nc").summary().loc[theirs.index]
    for own, other in {"mean": "mean", "lower": "eti95_lb", "ess_bulk": "ess_bulk", "r_hat": "r_hat"}.items():
        assert ours[own].to_numpy() == pytest.approx(theirs[other].to_numpy(), rel=1e-3)
    assert list(tree["log_likelihood"].data_vars) == ["reported"]
    assert "r_hyp_constraint" in tree["log_prior"] and "independent_effect" not in tree["log_prior"]


def test_a_trial_that_cannot_reach_r_hyp_is_flagged():
    fit = bayes.Trials(pd.read_csv(SELF_HARM)[:4], r_hyp=0.5, bootstrap=20).fit(seed=1)
    assert any("far from r_hyp" in warning and "Cottrell 2018" in warning for warning in fit.warnings)


def test_the_demo_refits_under_each_setting(out):
    rows = pd.DataFrame(results(out)["sensitivity"]).query("name == 'log_rate_ratio'").set_index("setting")
    assert list(rows.index) == [
        *(f"priors={name}" for name in ("default", "sceptical", "vague")),
        *(f"r_hyp={r}" for r in (0, 0.1, 0.3, 0.5, 0.7)),
    ]
    assert rows["converged"].all()
    assert rows.loc["priors=vague", "sd"] > rows.loc["priors=default", "sd"] > rows.loc["priors=sceptical", "sd"]
    assert "It moves most under" in (out / "report.html").read_text()
    assert "The conclusion holds" in (out / "report.html").read_text()
