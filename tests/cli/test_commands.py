import json
import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest
from helpers import SELF_HARM, python

import bayes
from bayes import registry
from bayes.cli.main import main

TABLE = "trial,arm,control,n,events,followup\nA,new,no,50,3,6 months\nA,usual,yes,50,8,\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(TABLE)
    return tmp_path


def test_three_ways_in_agree(here, capsys):
    (here / "model.toml").write_text('model = "trials"\ndata = "t.csv"\nr_hyp = 0.5\n')
    expected = f"{bayes.Trials('t.csv', r_hyp=0.5)}\n"
    for arguments in (["check", "model.toml"], ["trials", "t.csv", "--r-hyp", "0.5", "--check"]):
        assert main(arguments) == 0
        assert capsys.readouterr().out == expected
    assert "r_hyp: 0.5" in expected


@pytest.mark.parametrize("name", registry.MODELS)
def test_every_setting_is_a_flag(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    shown = capsys.readouterr().out
    assert all(f"--{item.name.replace('_', '-')} " in shown for item in fields(registry.MODELS[name].settings()))


def test_bad_input_exits_2_and_writes_nothing(here, capsys):
    (here / "t.csv").write_text(TABLE.replace("50,3,6 months", "50,53,6"))
    assert main(["trials", "t.csv", "--out", "out"]) == 2
    message = capsys.readouterr().err
    assert "t.csv, row 2, column 'events'" in message and "t.csv, row 2, column 'followup'" in message
    assert not (here / "out").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rhyp = 0.3", "Did you mean 'r_hyp'"),
        ("r_hyp = 3", "below 1"),
        ("seed = 1.5", "whole number"),
        ("r_hyp 3", "not valid TOML"),
        ("priors = 'none.toml'", "neither a bundled"),
        ("[priors.taux]\nsd = 1", "Did you mean 'tau'"),
        ("[priors.tau]\nsd = -1", "cannot be -1"),
    ],
)
def test_bad_settings(here, capsys, line, cause):
    (here / "model.toml").write_text(f'model = "trials"\ndata = "t.csv"\n{line}\n')
    assert main(["fit", "model.toml"]) == 2
    assert cause in capsys.readouterr().err


def test_a_fit_that_misses_the_rule_retries_and_exits_3_with_marked_outputs(here):
    assert main(["trials", "t.csv", "--sampler=fast", "--draws=20", "--chains=2", "--seed=1", "--bootstrap=20"]) == 3
    results = json.loads((here / "out/results.json").read_text())
    assert not results["diagnostics"]["converged"]
    assert sum("run again" in warning for warning in results["warnings"]) >= 2
    assert "NOT CONVERGED" in (here / "out/report.html").read_text()


def test_help_and_check_import_no_pymc():
    code = """
import sys
from bayes.cli.main import main
main([])
assert not {"numpy", "pandas"} & set(sys.modules)
main(["trials", sys.argv[1], "--check"])
from bayes import registry
[entry.model() for entry in registry.MODELS.values()]
assert not {"pymc", "pytensor", "matplotlib"} & set(sys.modules)
"""
    assert "15 trials" in python(code, SELF_HARM)


def test_an_example_is_copied_once_and_checks(here):
    assert main(["example", "self_harm"]) == 0
    assert main(["check", "self_harm/model.toml"]) == 0
    assert main(["example", "self_harm"]) == 2


def test_any_label_can_be_printed_in_any_locale(here):
    (here / "t.csv").write_text(TABLE.replace("A,", "Łódź,"), encoding="utf-8")
    command = [sys.executable, "-m", "bayes", "trials", "t.csv", "--check"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True)
    assert "Łódź" in done.stdout.decode()


def test_a_remedy_names_the_flag(here, capsys):
    (here / "t.csv").write_text("time,status\n3,Died\n4,Alive\n")
    assert main(["frailty", "t.csv", "--formula", "1", "--stop", "time", "--event", "status"]) == 2
    assert "with --event-value" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "name"),
    [("effects", "estimates.csv"), ("effects", "effect_sizes.csv"), ("review", "1-the-outcome/estimates.csv")],
)
def test_an_output_never_overwrites_the_data(here, capsys, command, name):
    (here / name).parent.mkdir(exist_ok=True)
    (here / name).write_text(table := "trial,yi,se\nA,0.2,0.1\nB,0.3,0.1\n")
    assert main([command, name, "--out", "."]) == 2
    message = capsys.readouterr().err
    assert "would overwrite" in message and "Sampling" not in message and (here / name).read_text() == table


def test_ctrl_c_after_the_swap_names_the_files_that_changed(here, capsys, monkeypatch):
    from bayes.cli import commands

    def interrupt(*arguments):
        raise KeyboardInterrupt

    (here / "e.csv").write_text("trial,yi,se\nMüller,0.2,0.1\nB,0.3,0.1\n", encoding="utf-8")
    monkeypatch.setattr(commands, "_remark", interrupt)
    assert main(["effects", "e.csv", "--seed", "1", "--skip", "trials_alone", "prior_checks"]) == 130
    message = capsys.readouterr().err
    assert "already written" in message and "unchanged" not in message
    written = {path.relative_to("out").as_posix() for path in Path("out").rglob("*.*")}
    assert {name for name in written if not name.endswith((".svg", ".pdf"))} == set(bayes.Effects("e.csv").outputs)
    assert pd.read_excel("out/tables.xlsx", "effect_sizes", engine="openpyxl")["trial"][0] == "Müller"
