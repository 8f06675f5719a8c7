import numpy as np
import pandas as pd
import pytest
from helpers import DATA, at, places, problems
from scipy import integrate, stats

import bayes
from bayes.rtm.count import simulate as counts
from bayes.rtm.normal import simulate as normal

DESIGNS = ["truncated", "censored", "selected", "complete"]


def model_of(kind, simulator, design, people, truth=None, **settings):
    rows = simulator.simulate(np.random.default_rng(0), simulator.TRUTH | (truth or {}), people=people, design=design)
    more = {"design": design, "screened": people if design == "censored" else None}
    return rows, kind(rows, **simulator.SETTINGS | more | settings)


@pytest.mark.parametrize("effect", ["additive", "multiplicative"])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_the_normal_likelihood_is_wilsons_equation_1(design, effect):
    rows, model = model_of(bayes.RtmNormal, normal, design, 80, effect=effect)

    def both(point):
        found = at(
            model,
            **dict(
                zip(["selection", "log_sd", "logit_correlation", "shift_shifted", "gamma_less_one"], point, strict=True)
            ),
        )
        value = {
            name: array[0] for name, (_, array) in model.derived({k: v[None] for k, v in found["draw"].items()}).items()
        }
        mean, sd, rho = value["population_mean"], value["population_sd"], value["correlation"]
        enrolled = rows["pre"] > 60
        centre = mean + rho * np.where(enrolled, value.get("gamma", 1), 1) * (rows["pre"] - mean)
        centre += enrolled * value["study_effect"] * (effect == "additive")
        expected = stats.norm.logpdf(rows["pre"], mean, sd).sum() + np.nansum(
            stats.norm.logpdf(rows["post"], centre, sd * np.sqrt(1 - rho**2))
        )
        expected += {
            "truncated": -len(rows) * stats.norm.logsf(60, mean, sd),
            "censored": (80 - len(rows)) * stats.norm.logcdf(60, mean, sd),
        }.get(design, 0)
        return found["likelihood"]["enrolled"].sum() - expected

    assert both([0.8, 0.2, 0.5, -0.9, -0.4]) == pytest.approx(
        both([0.1, -0.1, 0.2, 0.3, 0.5])
    )  # equal but for a constant


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.slow
def test_the_count_likelihood_equals_integration_over_the_risk(design):
    rows, model = model_of(bayes.RtmCount, counts, design, 40, pre_length="2 weeks", post_length="3 weeks", drift=False)
    found = at(model, log_alpha=0.4, log_mean_shifted=-0.3, study_effect_shifted=-0.5)
    mean, risk = found["draw"]["population_mean"], stats.gamma(np.exp(0.4), scale=np.exp(-0.4))
    grid = np.linspace(0, 6, 6001) ** 2

    def chance(function):
        return np.log(integrate.simpson(function(grid * mean) * risk.pdf(grid) * 2 * np.sqrt(grid), dx=0.001))

    expected = sum(
        chance(
            lambda rate, pre=pre, post=post: (
                stats.poisson.pmf(pre, rate)
                * (1 if np.isnan(post) else stats.poisson.pmf(post, 1.5 * rate * np.exp(-0.5 * (pre > 4))))
            )
        )
        for pre, post in rows.to_numpy()
    )
    expected += {
        "truncated": -len(rows) * chance(lambda rate: stats.poisson.sf(4, rate)),
        "censored": (40 - len(rows)) * chance(lambda rate: stats.poisson.cdf(4, rate)),
    }.get(design, 0)
    assert found["likelihood"]["enrolled"].sum() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "simulator", "effect", "design"),
    [
        (bayes.RtmNormal, normal, -3, "censored"),
        (bayes.RtmNormal, normal, 0, "complete"),
        (bayes.RtmCount, counts, -0.3, "selected"),
    ],
)
@pytest.mark.slow
def test_large_samples_recover_the_effect_and_agree_with_the_mle(kind, simulator, effect, design):
    # With free drift the posterior is skewed even at this size, so its mean is not the maximum.
    settings = {"drift": False} if kind is bayes.RtmCount else {}
    fit = model_of(kind, simulator, design, 6000, {"study_effect": effect}, **settings)[1].fit(seed=1)
    found = fit.compare().query("method == 'mle'").set_index("name").loc[list(simulator.TRUTH)]
    assert fit.converged
    assert (
        abs(found["posterior_mean"] - pd.Series(simulator.TRUTH | {"study_effect": effect}))
        < 3.5 * found["posterior_sd"]
    ).all()
    assert (abs(found["posterior_mean"] - found["estimate"]) < 0.25 * found["se"]).all()
    assert list(found["bootstrap_se"]) == pytest.approx(list(found["se"]), rel=0.2)
    plain = fit.compare().query("method == 'before_after'").iloc[0]
    assert plain["estimate"] < plain["posterior_mean"] - 8 * plain["se"]
    assert not any(each.code in ("weak_design", "poor_predictions") for each in fit.remarks)


@pytest.mark.slow
def test_the_unit_and_the_direction_do_not_matter_and_a_weak_design_is_named():
    rows, model = model_of(bayes.RtmNormal, normal, "truncated", 600, bootstrap=0)
    mirrored = bayes.RtmNormal(100 - 8 * rows, pre="pre", post="post", below=-380, bootstrap=0)
    fits = [each.fit(seed=1) for each in (model, mirrored)]
    own, other = (fit.summary().loc["study_effect"] for fit in fits)
    assert other["mean"] / -8 == pytest.approx(own["mean"], abs=0.15 * own["sd"])
    assert fits[0].remarks[0].code == "weak_design"


def test_whole_scores_are_cut_between_values():
    rows = pd.DataFrame({"pre": [20, 22, 25, 30], "post": [18, 20, 21, 22]})
    assert bayes.RtmNormal(rows, pre="pre", post="post", above=20).data.cut == 19.5
    assert bayes.RtmNormal(rows[1:], pre="pre", post="post", above=20).data.cut == 20.5
    assert bayes.RtmCount(rows, pre="pre", post="post", below=30).data.cut == 30.5


def test_bad_input():
    rows = pd.DataFrame({"pre": [9, 3, 8, 7], "post": [1, 2, None, 2.5]})
    settings = {"pre": "pre", "post": "post", "above": 5}
    assert places(problems(bayes.RtmNormal, rows, **settings)) == {(2, "pre"), (3, "post")}
    assert places(problems(bayes.RtmCount, rows, **settings, design="selected", drop_missing=True)) == {
        (2, "pre"),
        (4, "post"),
    }
    assert "exactly one" in problems(bayes.RtmNormal, rows, **settings, below=2)[0].message
    assert (
        "screened"
        in problems(bayes.RtmNormal, rows.fillna(1), **settings | {"above": 0}, design="censored", screened=3)[
            0
        ].message
    )


@pytest.mark.slow
def test_drifting_rates_fool_the_plain_model_and_are_named():
    fit = model_of(bayes.RtmCount, counts, "selected", 6000, {"lasting": 0.6}, bootstrap=0, drift=False)[1].fit(seed=1)
    plain, drifting = (fit.summary().loc[name] for name in ("study_effect", "study_effect_drift"))
    assert plain["mean"] < -4 * plain["sd"]
    assert abs(drifting["mean"]) < 3 * drifting["sd"]
    assert any(each.code == "rates_drift" and each.is_doubt for each in fit.remarks)


@pytest.mark.parametrize(("step", "threshold", "cut"), [(0.1, 6.5, 6.45), (2, 140, 139), (1, 19.5, 19.5)])
def test_rounded_baselines_are_cut_between_two_values(step, threshold, cut):
    pre = (np.ceil(threshold / step - 1e-9) + np.arange(12)) * step
    table = pd.DataFrame({"pre": pre.round(6), "post": pre[::-1]})
    assert bayes.RtmNormal(table, pre="pre", post="post", above=threshold).data.cut == pytest.approx(cut)
    assert bayes.RtmNormal(-table, pre="pre", post="post", below=-threshold).data.cut == pytest.approx(-cut)


@pytest.mark.parametrize("side", [1, -1])
def test_a_threshold_between_two_values_is_not_moved(side):
    settings = {"above" if side > 0 else "below": 69 * side, "pre": "pre", "post": "post"}
    galton = pd.read_csv(DATA / "galton.csv.gz").set_axis(["pre", "post"], axis=1)
    for table in (pd.read_csv(DATA / "cases" / "answers" / "threshold.csv"), galton):
        assert bayes.RtmNormal(side * table, **settings, design="selected").data.cut == 69 * side
    assert bayes.RtmNormal(side * galton.dropna(), **settings).data.cut == 69 * side


@pytest.mark.parametrize(
    ("design", "effect", "equal"),
    [
        ("truncated", None, True),
        ("censored", None, False),
        ("selected", None, False),
        ("selected", "multiplicative", True),
        ("complete", "multiplicative", False),
    ],
)
def test_the_sds_may_differ_only_where_the_design_shows_both(design, effect, equal):
    model = model_of(bayes.RtmNormal, normal, design, 200, effect=effect)[1]
    assert model.settings.equal_sds is equal
    assert ("log_sd_ratio" in model.used_priors()) is not equal
    assert model.variant(equal_sds=not equal).settings.equal_sds is not equal


@pytest.mark.slow
def test_with_unequal_sds_the_likelihood_is_bivariate_normal():
    rows, model = model_of(bayes.RtmNormal, normal, "complete", 80)

    def gap(**values):
        found = at(model, **values)
        estimates = model.derived({name: each[None] for name, each in found["draw"].items()})
        mean, sd, ratio, rho, effect = (
            estimates[name][1][0]
            for name in ("population_mean", "population_sd", "sd_ratio", "correlation", "study_effect")
        )
        covariance = sd**2 * np.array([[1, rho * ratio], [rho * ratio, ratio**2]])
        untreated = np.c_[rows["pre"], rows["post"] - effect * (rows["pre"] > 60)]
        expected = stats.multivariate_normal([mean, mean], covariance).logpdf(untreated).sum()
        return found["likelihood"]["enrolled"].sum() - expected

    assert gap(selection=0.8, log_sd_ratio=0.4, shift_shifted=-0.9) == pytest.approx(gap(log_sd=0.2, log_sd_ratio=-0.3))


@pytest.mark.parametrize("design", ["selected", "complete"])
@pytest.mark.slow
def test_with_drift_the_later_count_is_negative_binomial_about_a_line(design):
    rows, model = model_of(bayes.RtmCount, counts, design, 60)
    shapes = {"selected": [2.0], "complete": [2.0, 5.0]}[design]
    found = at(model, log_alpha=np.log(5), logit_correlation=np.log(3), log_later_shape=np.log(shapes))
    mean, pre, enrolled = found["draw"]["population_mean"], rows["pre"], rows["pre"] > 4
    # A line through the population's mean, whose slope is the correlation of the two counts.
    later = (mean + 0.75 * (pre - mean)) * np.exp(found["draw"]["study_effect"] * enrolled)
    shape = np.where(enrolled, 2, 5)
    expected = stats.nbinom.logpmf(pre, 5, 5 / (5 + mean)).sum()
    expected += np.nansum(stats.nbinom.logpmf(rows["post"], shape, shape / (shape + later)))
    assert found["draw"]["lasting"] > 1  # where the gamma form has no density
    assert found["likelihood"]["enrolled"].sum() == pytest.approx(expected)


def test_enrolled_people_with_no_baseline_do_not_change_the_share_enrolled():
    table = pd.DataFrame({"pre": [11, 12, 15, None, None], "post": 9})
    settings = {"pre": "pre", "post": "post", "above": 10, "design": "censored", "screened": 20, "drop_missing": True}
    assert bayes.RtmNormal(table, **settings).data.excluded == 9
