"""Made-up files in other programs' forms. The right answers are metafor's, by REML unless a method is named."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, doubts, entries, pooled, problems

import bayes
from bayes.cli.main import main
from bayes.meta.reading import bias

FILES = DATA / "cases" / "files"
pytestmark = pytest.mark.filterwarnings("error")


def review(name, **settings):
    return {each.name: each.model for each in bayes.Review(FILES / name, **settings).outcomes}


def only(name):
    (model,) = review(name).values()
    return model


def near(*figures):
    return pytest.approx(figures, abs=0.0011)


@pytest.mark.parametrize("name", ["revman5_subgroups.csv", "revman5_unnumbered.csv"])
def test_no_subgroup_loses_its_first_trial(name):
    model = review(name)["Relapse"]
    assert model.data.size() == "6 trials, 12 arms, 2,029 people" and not doubts(model)
    assert pooled(model, "log_risk_ratio") == near(0.709, 0.434, 1.156)


def test_swapped_events():
    model = only("revman5_swapped.csv")
    assert pooled(model, "log_risk_ratio", "mantel_haenszel")[0] == pytest.approx(0.4)
    assert model.settings.events_are == "bad" and not doubts(model)


@pytest.mark.parametrize(
    ("name", "ratios"), [("totals_off.rm5", (4, 0.25, 1.091)), ("web_totals_off.zip", (0.25, 4, 0.952))]
)
def test_subgroups_that_the_file_does_not_total_are_outcomes(name, ratios):
    models = review(name)
    assert tuple(pooled(each, "log_risk_ratio")[0] for each in models.values()) == near(*ratios)
    assert not any("&" in outcome or "\xa0" in outcome for outcome in models)


@pytest.mark.parametrize("name", ["labels.rm5", "web_nested.zip", "metapsy_response.csv"])
def test_events_are_good(name):
    assert only(name).settings.events_are == "good"


@pytest.mark.parametrize("name", ["not_logged.rm5", "litres.rm5"])
def test_estimates_that_are_not_logarithms(name):
    model = only(name)
    assert (model.effect, list(model.data.sizes[0])) == ("difference", [0.2, 0.1])


def test_a_trial_entered_twice():
    model = only("trial_twice.rm5")
    assert model.data.size() == "3 trials, 6 arms, 556 people"
    assert pooled(model) == near(-0.565, -0.930, -0.200)


def test_the_current_data_package():
    memory, pain, days, falls = review("web_2026.zip").values()
    assert [each.settings.events_are for each in (memory, pain, days, falls)] == ["good", "bad", "bad", "bad"]
    assert pooled(memory) == near(0.333, 0.185, 0.480)
    assert (pooled(pain)[0], pooled(days)[0]) == near(-0.254, -1.105)
    assert list(bias.judgements(memory.data).iloc[:, 0]) == ["low", "high", "unclear"]


def test_contrast_level_is_not_continuous():
    model = only("web_contrast.zip")
    assert model.effect == "log_hazard_ratio" and tuple(np.exp(model.data.sizes[0])) == near(0.5, 0.6)
    assert pooled(only("web_contrast_mixed.zip"), method="fixed")[0] == pytest.approx(-1.89, abs=0.005)


def test_the_means_show_the_sign_of_g():
    model = only("metapsy_sign.csv")
    assert (pooled(model)[0], model.settings.events_are) == (pytest.approx(-0.794), "bad")


def test_instruments_are_one_outcome():
    for rho, settings in ((0.6, {}), (0.2, {"rho": 0.2})):
        (model,) = review("metapsy_instruments.csv", **settings).values()
        assert list(model.data.sizes[0]) == pytest.approx([-0.794, -0.595, -0.695]) and model.data.studies == [
            "Ash",
            "Birch",
        ]
        assert list(model.likelihood.sizes[1][0]) == pytest.approx([0.21**2, rho * 0.21 * 0.2, 0])
        assert f"taken to be {rho}" in " ".join(model.notes)


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("placebo_first.csv", {}, (2.889, 2.052, 4.067)),
        ("two_header_rows.csv", {}, (0.407, 0.226, 0.730)),
        ("arm_sheet.csv", {"columns": {"arm": "arm_name", "events": "quit_e", "n": "quit_n"}}, (1.269, 0.714, 2.253)),
    ],
)
def test_risk_ratios(name, settings, expected):
    model = bayes.Trials(FILES / name, **settings)
    assert pooled(model, "log_risk_ratio") == near(*expected)
    assert ("Cedar" in entries(model, "left_out")[0]["text"]) == (name == "arm_sheet.csv")


def test_three_arms_in_winbugs():
    model = bayes.Network(FILES / "winbugs_three_arms.txt")
    assert model.data.size() == "4 trials, 10 arms, 1,913 people"
    assert pooled(model, "log_risk_ratio[3]", "fixed") == near(0.528, 0.380, 0.733)


@pytest.mark.parametrize("name", ["long_t_r_n.csv", "gemtc_arms.csv"])
def test_other_programs_networks(name):
    assert pooled(bayes.Network(FILES / name), "log_risk_ratio[Tonic]") == near(3.046, 1.927, 4.815)


@pytest.mark.parametrize(
    ("name", "settings", "effect", "expected"),
    [
        (
            "hazards_control_named.csv",
            {"columns": {"hr": "HR2", "lower": "HR2L", "upper": "HR2U"}},
            "log_hazard_ratio",
            (0.795, 0.696, 0.907),
        ),
        ("same_author.csv", {}, "log_hazard_ratio", (0.842, 0.728, 0.973)),
        ("mean_and_se.csv", {}, "mean_difference", (-0.497, -0.828, -0.166)),
        ("medians.csv", {}, "mean_difference", (-1.382, -2.149, -0.614)),
        ("cohens_d.csv", {}, "standardized_mean_difference", (0.282, 0.119, 0.444)),
    ],
)
def test_effects(name, settings, effect, expected):
    model = bayes.Effects(FILES / name, **settings)
    assert pooled(model, effect) == near(*expected) and not doubts(model)


def test_medians_are_marked_as_converted():
    model = bayes.Effects(FILES / "medians.csv")
    assert "Birch and Cedar" in entries(model, "converted")[0]["text"]
    assert list(model.data.converted) == [False] * 2 + [True] * 4


def test_metans_ratios():
    model = bayes.Effects(FILES / "metan_es.csv")
    assert tuple(model.subject.natural(model.data.sizes[0])) == near(0.5, 0.6)
    assert tuple(model.data.errors) == near(0.2, 0.25)


@pytest.mark.parametrize(
    ("name", "error"), [("crossover.csv", 0.866), ("design_effect.csv", 0.657), ("level_90.csv", 0.117)]
)
def test_columns_that_change_a_standard_error(name, error):
    model = bayes.Effects(FILES / name)
    assert model.data.errors[0] == pytest.approx(error, abs=0.001)
    assert ["too much weight. The trials are: D" in each for each in doubts(model)] == [True] * (
        name == "crossover.csv"
    )


@pytest.mark.parametrize("events_are", [None, "bad", "good"])
def test_scales_that_run_opposite_ways(events_are):
    model = bayes.Effects(FILES / "direction.csv", events_are=events_are)
    assert tuple(model.subject.benefit * model.data.sizes[0]) == near(0.595, 0.595) and not doubts(model)
    assert "cannot be pooled" in problems(bayes.Effects, FILES / "direction.csv", measure="md")[0].message


def test_limits_show_that_estimates_are_ratios():
    assert "`measure`" in problems(bayes.Effects, FILES / "ratios_unnamed.csv")[0].remedy
    assert not doubts(bayes.Effects(FILES / "ratios_unnamed.csv", measure="hr"))


def test_high_risk_is_high():
    model = bayes.Trials(FILES / "risk_of_bias.csv", where="rob != 'high'")
    assert len(model.data.trials) == 5 and "Birch, Dogwood and Gum" in entries(model, "left_out")[0]["text"]
    table = pd.read_csv(FILES / "risk_of_bias.csv").replace("High risk", "High (attrition)")
    assert "high (attrition)" in doubts(bayes.Trials(table, where="rob != 'high'"))[0]


def test_another_programs_project(capsys):
    assert main(["review", str(FILES / "project.jasp")]) == 2
    assert "export the data as CSV" in capsys.readouterr().err
