"""Fits saved in each format, which every later release must open. Never make these files again."""

import json
import warnings
import zipfile
from itertools import product

import pytest
from helpers import DATA

import bayes
from bayes import registry

FIRST_FORMAT = {"effects": 2, "network": 2, "proportions": 6}
"""The first format that has a saved fit of each model that came after format 1."""


def opened(number, name, folder):
    path = DATA / (f"format-{number}.zip" if number in (1, 2) else f"format-{number}/{name}.zip")
    with zipfile.ZipFile(path) as archive, warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        fit = bayes.load(archive.extract(f"{name}/fit.nc", folder))
        return fit, json.loads(archive.read(f"{name}/results.json")), [str(each.message) for each in warned]


@pytest.mark.parametrize(
    ("number", "name"),
    [
        (number, name)
        for number, name in product([1, 2, "2-7cded8d", 3, 4, 5, 6, 7], registry.MODELS)
        if int(str(number).partition("-")[0]) >= FIRST_FORMAT.get(name, 1)
    ]
    + list(product([6, 7], ["nested", "correlations", "network-of-scores"]))
    + [(7, "people")],
)
def test_a_saved_fit_opens_whole(number, name, tmp_path):
    fit, saved, warned = opened(number, name, tmp_path)
    found, headline = fit.results(), fit.model.headline[0]
    for key in saved.keys() - {"format", "answer"}:
        assert found[key] == saved[key], key
    (row,) = (row for row in saved["estimates"] if row["name"] == headline)
    assert fit.draws(headline).mean() == pytest.approx(row["mean"])
    assert "These data are simulated." in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert any("Run it again" in each for each in warned) == ((number, name) == (1, "trials"))


def test_a_format_1_fit_of_trials_stays_marked_until_it_is_run_again(tmp_path):
    fit = opened(1, "trials", tmp_path)[0]
    assert "Run it again" in fit.sentence() and "Run it again" in fit.warnings[0]
    with pytest.warns(UserWarning, match="Run it again"):
        bayes.load(fit.save(tmp_path / "copy.nc"))
    again = bayes.load(fit.model.fit(draws=1000, tune=500).save(tmp_path / "again.nc"))
    assert "risk ratio" in again.sentence() and "Run it again" not in again.sentence()


def test_a_misspelt_variable_is_an_error_that_suggests_the_right_name(tmp_path):
    with pytest.raises(KeyError, match="Did you mean 'log_rate_ratio'"):
        opened(3, "trials", tmp_path)[0].flat_draws("log_rate_ration")
