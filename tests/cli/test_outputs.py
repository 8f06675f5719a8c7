"""`outputs` chooses which files are written. The tables are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import problems

import bayes
from bayes.cli.main import main
from bayes.inference import precision

GIVEN = pd.DataFrame({"trial": [*"AB"], "smd": [-0.4, -0.2], "se": [0.2, 0.1]})
ALWAYS = {"results.json", "estimates.csv", "effect_sizes.csv"}


def names(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("output", "files"),
    [
        ("report", {"report.html"}),
        ("word", {"report.docx", "supplement.docx", "tables.xlsx"}),
        ("figures", {"figures"}),
        ("draws", {"fit.nc"}),
    ],
)
def test_each_output_adds_its_own_files(output, files, tmp_path):
    bayes.Effects(GIVEN, outputs=output).fit(skip="all").write(tmp_path)
    assert names(tmp_path) == ALWAYS | files


def test_a_review_passes_the_choice_to_each_outcome(tmp_path):
    bayes.review(GIVEN.assign(outcome="Pain"), outputs="report", skip="all").write(tmp_path)
    assert names(tmp_path) == {"report.html", "results.json", "summary_of_findings.csv", "1-pain"}
    assert names(tmp_path / "1-pain") == ALWAYS | {"report.html"}


def test_files_that_an_earlier_run_left_are_kept_and_named(tmp_path, capsys):
    GIVEN.to_csv(table := tmp_path / "given.csv", index=False)
    for output in ("draws", "report"):
        assert main(["effects", str(table), "--outputs", output, "--skip", "all", "--out", str(tmp_path / "out")]) == 0
    assert "from an earlier run, and may differ: fit.nc" in capsys.readouterr().err
    assert "fit.nc" in names(tmp_path / "out")
    assert "one of report, word" in problems(bayes.Effects, GIVEN, outputs="pdf")[0].message


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (1000, 1), (1000, 1e-6), (0, 1e-60), (0, 1e60)])
def test_rounding_moves_no_draw_by_more_than_a_sliver_of_its_sd(mean, sd):
    draws = np.random.default_rng(0).normal(mean, sd, (1000, 3)) * [1, 1, np.nan]
    np.testing.assert_allclose(precision.rounded(draws), draws, rtol=0, atol=0.005 * sd)
