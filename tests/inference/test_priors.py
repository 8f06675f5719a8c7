import tomllib

import pandas as pd
import pymc as pm
import pytest
from helpers import DATA, problems

import bayes
from bayes import registry
from bayes.inference.priors import bundled, load_priors

COUNTS = pd.DataFrame({"group": ["a", "b"], "events": [100, 50], "person_years": [1e4, 1e4]})
LATER = ("effects", "proportions")
"""The models that release 0.1 did not have."""


@pytest.mark.parametrize("model", registry.MODELS)
def test_every_set_covers_every_model(model):
    default, sceptical, vague = (load_priors(model, name) for name in ("default", "sceptical", "vague"))
    assert list(bundled()) == ["default", "sceptical", "vague"]
    assert sceptical != default != vague
    for name, prior in default.items():
        assert sceptical[name].sd <= prior.sd <= vague[name].sd
        assert all(
            each[name].reason and each[name].implies().startswith("95% of") for each in (default, sceptical, vague)
        )


def test_a_file_or_dict_overrides_single_entries(tmp_path):
    (tmp_path / "mine.toml").write_text('base = "sceptical"\n[trials.log_rate_ratio]\nmean = -0.693\nsd = 0.354\n')
    priors = load_priors("trials", str(tmp_path / "mine.toml"))
    assert priors == load_priors("trials", {"base": "sceptical", "log_rate_ratio": {"mean": -0.693, "sd": 0.354}})
    assert priors["log_rate_ratio"].implies() == "95% of pooled rate ratios between 0.25 and 1"
    assert priors["tau"] == load_priors("trials", "sceptical")["tau"]
    bad = {"taux": {"sd": 1}, "tau": {"mean": 1}, "log_alpha": {"sd": 0}, "control_change": {"distribution": "cauchy"}}
    assert len(problems(load_priors, "trials", bad)) == 4


@pytest.mark.parametrize("name", ["default", "sceptical", "vague"])
@pytest.mark.parametrize("model", [name for name in registry.MODELS if name not in LATER])
def test_a_copy_of_a_released_prior_file_still_loads(model, name):
    path = DATA / "priors-0.1" / f"{name}.toml"
    priors = load_priors(model, str(path))
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    for prior, entry in written["trials" if model == "network" else model].items():
        assert priors[prior].sd == entry["sd"]


@pytest.mark.slow
def test_a_prior_that_conflicts_with_the_data_is_flagged(tmp_path):
    fit = bayes.Rates(COUNTS, by="group", priors={"effect": {"mean": 1, "sd": 0.2}}).fit(seed=1)
    report = fit.report(tmp_path / "report.html").read_text()
    assert "depend on both. This concerns “Rate ratio, group: b”" in report.partition("<figure")[0]
    assert not bayes.Rates(COUNTS, by="group").fit(seed=1).warnings


@pytest.mark.slow
def test_refits_show_a_conclusion_that_depends_on_the_prior(tmp_path, caplog):
    saved = bayes.Rates(COUNTS.assign(events=[7, 1]), by="group").fit(seed=1).save(tmp_path / "fit.nc")
    fit = bayes.load(saved)
    caplog.clear()
    with caplog.at_level("INFO", "bayes"):
        rows = fit.sensitivity().query("name == 'log_rate_ratio[group=b]'").set_index("setting")
    assert "Sampling" in caplog.text and "Compiling" not in caplog.text
    assert rows.loc["priors=vague", "upper"] < 0 < rows.loc["priors=sceptical", "upper"]
    assert "changes under the sceptical priors. This concerns “Rate ratio, group: b”" in fit.warnings[-1]
    assert len(fit.results()["sensitivity"]) == 6


@pytest.mark.slow
def test_a_term_added_by_hand_joins_the_posterior():
    model = bayes.Rates(bayes.examples()["suicide_rates"] / "rates.csv", by=["marital"])
    plain = model.variant().fit(seed=1).summary().loc["rate[all]"]
    with model.pymc:  # as many events again, in three times the person-time, would halve the rate
        data = model.pymc["counted"].get_value(), model.pymc["person_years"].get_value()
        pm.Poisson("more", model.pymc["yearly_rate"] * 3 * data[1], observed=data[0], dims="group")
    fit = model.fit(seed=1)
    assert fit.summary().loc["rate[all]", "mean"] == pytest.approx(plain["mean"] / 2, rel=0.02)
    assert set(fit.idata["log_likelihood"].data_vars) == {"events", "more"}
    assert any("added by hand: more" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("events", "size", "decided"), [((0, 0, 1), 30, True), ((12, 9, 15), 200, False)])
@pytest.mark.slow
def test_the_priors_decide_only_what_the_data_leave_wide(events, size, decided):
    table = pd.DataFrame({"trial": list("ABC"), "ai": events, "n1i": size, "ci": events[::-1], "n2i": size})
    fit = bayes.Trials(table).fit(seed=1, skip="all").run("prior_checks")
    assert any("not the data" in each for each in fit.doubts) == decided
