"""Fits saved in format 1, which every later release must open. Never make these files again."""

import json
import zipfile

import pytest
from helpers import DATA

import bayes
from bayes import registry


@pytest.mark.parametrize("name", registry.MODELS)
def test_a_format_1_fit_opens_whole(name, tmp_path):
    with zipfile.ZipFile(DATA / "format-1.zip") as archive:
        saved = json.loads(archive.read(f"{name}/results.json"))
        fit = bayes.load(archive.extract(f"{name}/fit.nc", tmp_path))
    found, headline = fit.results(), fit.model.headline[0]
    for key in saved.keys() - {"format", "answer"}:
        assert found[key] == saved[key], key
    (row,) = (row for row in saved["estimates"] if row["name"] == headline)
    assert fit.draws(headline).mean() == pytest.approx(row["mean"])
    assert "These data are simulated." in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
