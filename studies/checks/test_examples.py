"""Every bundled example with no tests of its own: it converges, ArviZ accepts it, and it reloads."""

import html
import re

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from plain_words import faults

import bayes

# The large simulated cohorts are run at their full size by `scripts/check-wheel.sh all`.
SMALLER = {
    "air_force_cohort": "simulate = { seed = 1, people = 5000, rate = 0.02 }",
    "army_months": "simulate = { seed = 1, people = 3000, logit = -6 }",
    "youth_registry": "simulate = { seed = 1, people = 60000, alberta = true }",
}


@pytest.fixture(
    scope="module", params=[name for name in bayes.examples() if name not in ("self_harm", "asthma_review")]
)
def fit(request, tmp_path_factory):
    path = bayes.examples()[request.param] / "model.toml"
    if request.param in SMALLER:
        lines = [
            SMALLER[request.param] if line.startswith("simulate") else line for line in path.read_text().splitlines()
        ]
        path = tmp_path_factory.mktemp("example") / "model.toml"
        path.write_text("\n".join(lines))
    return bayes.from_toml(path, sensitivity=False).fit()


def test_it_converges_and_reloads_whole(fit, tmp_path):
    assert fit.converged
    fit.write(tmp_path / "first")
    again = bayes.load(tmp_path / "first/fit.nc")
    again.write(tmp_path / "second")
    assert str(again.model) == str(fit.model)
    for name in ("report.html", "results.json", "estimates.csv"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes(), name


def test_its_first_screen_is_in_plain_words(fit, tmp_path):
    assert_plain(fit, tmp_path)
    (figures,) = fit.opening().figures
    assert sum("95% credible interval" in cell for cell in figures.values()) == 1
    assert any(heading.startswith("Evidence") for heading in figures)


def test_so_is_a_reviews(tmp_path):
    assert_plain(bayes.from_toml(bayes.examples()["asthma_review"] / "model.toml").fit(), tmp_path)


def assert_plain(fit, tmp_path):
    """The answer keeps the rules, and all its words stand in the report, above the first part that is folded."""
    page = fit.report(tmp_path / "report.html").read_text("utf-8").partition("<main>")[2]
    screen = re.split(r'<details id="part-\d+">', page)[0]
    text, answer = html.unescape(re.sub("<[^>]*>", " ", screen)), fit.results()["answer"]
    assert not faults(answer) and "<figure>" in screen and "<code>" not in screen
    assert set(re.findall(r"\w+", answer)) <= set(re.findall(r"\w+", text))
    assert not faults(
        "\n".join(html.unescape(each) for each in re.findall("<figcaption>(.*)</figcaption>", screen)[:1])
    )


def test_arviz_accepts_it(fit):
    name = fit.model.headline[0]
    variable = name.partition("[")[0]
    assert az.summary(fit.idata, round_to="none", kind="stats").loc[name, "mean"] == pytest.approx(
        fit.summary().loc[name, "mean"]
    )
    assert np.isfinite(az.loo(fit.idata).elpd)
    theirs, ours = az.psense_summary(fit.idata, var_names=variable), fit.table("power_scaling").set_index("name")
    assert tuple(theirs.loc[name, ["prior", "likelihood"]]) == pytest.approx(
        tuple(ours.loc[name, ["prior", "likelihood"]]), abs=1e-3
    )
    (predicted,) = fit.idata["posterior_predictive"].data_vars.values()
    assert predicted.dims[2:] == fit.idata["observed_data"][predicted.name].dims
    assert predicted.dims[2] in predicted.coords
    assert az.plot_ppc_interval(fit.idata, backend="matplotlib").viz["figure"].item().axes
    plt.close("all")
