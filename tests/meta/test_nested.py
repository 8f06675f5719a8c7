"""Several estimates from one study. The answers are those of metafor 3.8.1 and clubSandwich 0.5.8, or plain sums."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, places, problems
from scipy import stats

import bayes

ASSINK = DATA / "assink2016.csv"
SCHOOLS = bayes.examples()["school_calendars"] / "schools.csv"
QUICK = {"seed": 1, "skip": "all", "progress": False}
SMD = "standardized_mean_difference"
FIGURES = ["mean", "sd", "lower", "upper"]
# These figures are made up.
SMALL = pd.DataFrame(
    {
        "trial": [*"AAABBCDDEE"],
        "smd": [-0.9, -0.5, -0.7, 0.1, -0.3, -0.4, -1.2, -0.6, 0.0, -0.1],
        "se": [0.3, 0.25, 0.3, 0.15, 0.15, 0.2, 0.4, 0.35, 0.1, 0.12],
    }
)
ARMS = pd.DataFrame(
    [
        ("A", "BDI", "therapy", 0, 30, 10, 5),
        ("A", "BDI", "usual care", 1, 20, 13, 5),
        ("A", "HDRS", "therapy", 0, 30, 8, 4),
        ("A", "HDRS", "usual care", 1, 20, 9, 4),
        ("B", "BDI", "therapy", 0, 50, 11, 6),
        ("B", "BDI", "usual care", 1, 50, 15, 6),
    ],
    columns=["trial", "instrument", "arm", "control", "n", "mean", "sd"],
)


def checked(model):
    return pd.DataFrame(model.frequentist(np.random.default_rng(0))).set_index(["name", "method"])


@pytest.mark.parametrize(
    ("table", "settings", "estimate", "variances", "robust"),
    [
        (ASSINK, {"nested_in": "trial", "rho": 0}, (0.4268, 0.1184), (0.1879, 0.112), (0.1186, 15.4476)),
        (ASSINK, {"nested_in": "study"}, (0.3678, 0.0965), (0.0807, 0.1545), (0.097, 14.5333)),
        (SCHOOLS, {"nested_in": "district", "rho": 0}, (0.1847, 0.0846), (0.0651, 0.0327), None),
    ],
)
def test_published_three_level_fits_are_matched(table, settings, estimate, variances, robust):
    model = bayes.Effects(table, priors="vague", measure=SMD, **settings)
    rows = checked(model)
    assert list(rows.loc[(SMD, "reml"), ["estimate", "se"]]) == pytest.approx(estimate, abs=1e-4)
    assert [rows.loc[(name, "reml"), "estimate"] ** 2 for name in ("tau", "tau_within")] == pytest.approx(
        variances, abs=1e-4
    )
    if robust:
        assert list(rows.loc[(SMD, "cr2"), ["se", "df"]]) == pytest.approx(robust, abs=1e-4)
    assert model.fit(**QUICK).summary().loc[SMD, "mean"] == pytest.approx(estimate[0], abs=estimate[1] / 2)


def test_a_meta_regression_has_clubsandwichs_errors_and_says_when_they_have_too_few_df():
    rows = checked(bayes.Effects(ASSINK, nested_in="trial", formula="deltype"))
    name = "coef[deltype[T.general]]"
    assert list(rows.loc[(name, "reml"), ["estimate", "se"]]) == pytest.approx([0.70619, 0.19617], abs=1e-4)
    assert rows.loc[(name, "cr2"), "se"] == pytest.approx(0.0418, abs=1e-4)
    assert rows.loc[(name, "cr2"), "df"] == pytest.approx(2.32, abs=0.005)
    assert "too few" in rows.loc[(name, "cr2"), "note"]


def plain_sum(table, effect_prior):
    """Return the effect, tau and tau_within on a grid, with the posterior's weight at each point."""
    effect, tau = np.linspace(-2.5, 2, 451), np.arange(0.01, 3.5, 0.02)
    same, errors = np.equal.outer(*[table["trial"].to_numpy()] * 2), table["se"].to_numpy()
    sampling = np.outer(errors, errors) * (0.6 * same + 0.4 * np.eye(len(same)))
    covariance = sampling + tau[:, None, None, None] ** 2 * same + tau[:, None, None] ** 2 * np.eye(len(same))
    gaps = table["smd"].to_numpy() - effect[:, None]
    squares = np.einsum("ei,abij,ej->eab", gaps, np.linalg.inv(covariance), gaps, optimize=True)
    weights = np.exp(-(squares + np.linalg.slogdet(covariance)[1]) / 2) * np.outer(*[stats.halfnorm.pdf(tau)] * 2)
    return effect, tau, weights * effect_prior.pdf(effect)[:, None, None]


def figures(values, weights):
    weights = weights / weights.sum()
    mean = weights @ values
    limits = np.interp([0.025, 0.975], weights.cumsum() - weights / 2, values)
    return [mean, np.sqrt(weights @ (values - mean) ** 2), *limits]


@pytest.mark.parametrize(
    ("stated", "prior"),
    [({}, stats.norm(0, 2)), ({"effect": {"distribution": "student-t", "df": 3, "scale": 0.3}}, stats.t(3, 0, 0.3))],
)
def test_the_posterior_matches_a_plain_sum(stated, prior):
    effect, tau, weights = plain_sum(SMALL, prior)
    summary = bayes.Effects(SMALL, nested_in="trial", priors=stated).fit(**QUICK).summary()
    for name, values, others in ((SMD, effect, (1, 2)), ("tau", tau, (0, 2)), ("tau_within", tau, (0, 1))):
        expected = figures(values, weights.sum(axis=others))
        assert list(summary.loc[name, FIGURES]) == pytest.approx(expected, abs=0.03 * expected[1])
    new = summary.loc[f"{SMD}_new_trial", "sd"]
    squares = (weights * np.add.outer(tau**2, tau**2)).sum() / weights.sum()
    assert new == pytest.approx(np.sqrt(summary.loc[SMD, "sd"] ** 2 + squares), rel=0.08)


def test_whole_studies_are_left_out_and_rho_is_varied():
    fit = bayes.Effects(SMALL, nested_in="trial").fit(seed=1)
    table = fit.table("influence").set_index("trial")
    alone = bayes.Effects(SMALL[SMALL["trial"] != "D"], nested_in="trial").fit(**QUICK).summary().loc[SMD]
    assert list(table.index) == [*"ABCDE"] and (~fit.table("funnel")["filled"]).sum() == 5
    assert list(table.loc["D", ["mean", "lower", "upper"]]) == pytest.approx(
        alone[["mean", "lower", "upper"]], abs=0.01
    )
    refits = pd.DataFrame(fit.results()["sensitivity"]).set_index(["setting", "name"])["mean"]
    independent = bayes.Effects(SMALL, nested_in="trial", rho=0).fit(**QUICK).summary()
    assert refits["rho=0", "tau_within"] == pytest.approx(independent.loc["tau_within", "mean"], abs=1e-3)
    assert refits["rho=0.9", "tau_within"] > refits["rho=0.3", "tau_within"]
    assert "5 studies, 10 estimates" in fit.sentence()


def test_the_order_of_the_rows_and_the_unit_change_nothing():
    table = SMALL.rename(columns={"smd": "md"})
    other = table.sample(frac=1, random_state=3).assign(
        md=lambda rows: -10 * rows["md"], se=lambda rows: 10 * rows["se"]
    )
    one, two = (bayes.Effects(each, nested_in="trial").fit(**QUICK).summary() for each in (table, other))
    assert two.loc["mean_difference", "lower"] == pytest.approx(-10 * one.loc["mean_difference", "upper"], rel=0.01)
    assert two.loc["tau_within", "mean"] == pytest.approx(10 * one.loc["tau_within", "mean"], rel=0.005)


def test_arms_are_paired_by_their_instrument_and_their_people_count_once():
    model = bayes.Effects(ARMS.iloc[[0, 3, 2, 4, 1, 5]], nested_in="trial", measure="md")
    estimates, covariance = model.likelihood.sizes
    assert model.data.comparisons == ["A (BDI): therapy", "A (HDRS): therapy", "B: therapy"]
    assert list(estimates) == [-3, -1, -4] and model.evidence == "2 studies, 3 estimates, 150 participants"
    assert covariance[0, 1] == pytest.approx(0.6 * 5 * 4 * (1 / 30 + 1 / 20)) and covariance[0, 2] == 0


def test_a_trial_that_is_numbered_in_two_spellings_is_one_study():
    numbered = ARMS.assign(trial=["1", "1", "1.0", "1.0", "2", "2"])
    assert bayes.Effects(numbered, nested_in="trial", measure="md").evidence.startswith("2 studies, 3 estimates")


def test_two_arms_on_two_instruments_share_only_their_control():
    rows = [("A", arm, scale, -0.5, 0.2) for arm in ("low", "high") for scale in ("BDI", "HDRS")]
    table = pd.DataFrame([*rows, ("B", "low", "BDI", -0.2, 0.1)], columns=["trial", "arm", "instrument", "smd", "se"])
    model = bayes.Effects(table, nested_in="trial")
    assert model.data.comparisons[:4] == ["A (BDI): low", "A (BDI): high", "A (HDRS): low", "A (HDRS): high"]
    assert model.likelihood.sizes[1][0] / 0.04 == pytest.approx([1, 0.5, 0.6, 0.3, 0])


def test_several_outcomes_are_pooled_only_if_that_is_asked_for():
    table = SMALL.assign(outcome=[*"xyzxyxxyxy"])
    (refusal,) = problems(bayes.Effects, table)
    assert "`nested_in`" in refusal.remedy and "`nested_in`" in problems(bayes.Effects, SMALL)[0].remedy
    assert len(bayes.Effects(table, nested_in="trial").data.comparisons) == 10
    assert "setting_unused" in codes(bayes.Effects(table, nested_in="trial", outcome="x"))


def test_trials_in_one_group_are_doubted_until_rho_is_set():
    assert "rho_assumed" in codes(bayes.Effects(SCHOOLS, nested_in="district"))
    assert "rho_assumed" not in codes(bayes.Effects(SCHOOLS, nested_in="district", rho=0))


def test_a_bad_column_of_studies_is_refused():
    assert "'site'" in problems(bayes.Effects, SMALL, nested_in="site")[0].message
    table = SMALL.assign(site=["n", None, "n", "s", "s", None, "n", "n", "s", "s"])
    assert places(problems(bayes.Effects, table, nested_in="site")) == {(6, "site")}


def test_one_name_in_two_groups_is_two_trials():
    table = pd.read_csv(SCHOOLS).rename(columns={"district": "paper"})
    model = bayes.Effects(table.assign(trial=table["trial"].str.partition(", ")[2]), nested_in="paper", rho=0)
    assert model.evidence == "56 trials in 11 groups" and not codes(model)
    assert checked(model).loc[(SMD, "reml"), "estimate"] == pytest.approx(0.1847, abs=1e-4)


def test_a_trials_cells_may_be_given_once_and_a_later_report_stays_in_its_study():
    once = SMALL.assign(design_effect=[None, 3, *[None] * 8], dose=[1, None, None, 2, 2, 4, None, 3, 5, None])
    model = bayes.Effects(once.assign(year=[2001, 2001, 2004, *[2010] * 7]), nested_in="trial", formula="dose")
    assert list(model.data.errors[:4]) == pytest.approx(SMALL["se"][:4] * np.sqrt([3, 3, 3, 1]))
    assert model.data.studies == [*"ABCDE"] and list(model.regression.design.rows["dose"][:3]) == [1, 1, 1]


def test_a_studys_combined_estimate_lies_among_its_own():
    table = SMALL.assign(se=[0.05, 0.5, 0.5, *SMALL["se"][3:]])
    funnel = bayes.Effects(table, nested_in="trial").fit(**QUICK).run("small_studies").table("funnel")
    assert funnel["estimate"][0] == pytest.approx(np.average(table["smd"][:3], weights=table["se"][:3] ** -2))


def test_subgroups_within_studies_get_no_test_that_takes_them_to_be_independent():
    fit = bayes.Effects(SMALL.assign(subgroup=[*"xyxxyxxyxy"]), nested_in="trial").fit(**QUICK).run("subgroups")
    assert "subgroups_not_tested" in codes(fit) and not fit.has_table("subgroup_test")


def test_arms_that_only_their_order_matches_have_a_warning():
    assert "matched_by_order" in codes(bayes.Effects(ARMS.drop(columns="instrument"), nested_in="trial"))
    assert "matched_by_order" not in codes(
        bayes.Effects(ARMS.rename(columns={"instrument": "week"}), nested_in="trial")
    )


def test_correlations_are_nested_as_their_fishers_z_would_be(tmp_path):
    table = SMALL[["trial"]].assign(r=np.tanh(SMALL["smd"]), n=(3 + SMALL["se"] ** -2).round())
    as_z = SMALL[["trial", "smd"]].assign(vi=1 / (table["n"] - 3))
    fit, rows = bayes.Effects(table, nested_in="trial").fit(seed=1), checked(bayes.Effects(as_z, nested_in="trial"))
    ours = fit.compare().set_index(["name", "method"]).loc[("fisher_z", "cr2"), ["estimate", "se"]]
    assert list(ours) == pytest.approx(list(rows.loc[(SMD, "cr2"), ["estimate", "se"]]))
    assert "trial_repeated" not in codes(fit) and "5 studies, 10 estimates" in fit.sentence()
    assert "tau_within" in bayes.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "r.html").read_text("utf-8")


def test_the_selection_model_takes_one_estimate_a_study():
    """Each study's estimate is the one that metafor's ``aggregate`` gives, unless a weight there is negative."""
    table, rows = pd.read_csv(ASSINK), []
    for study, own in table.groupby("study"):
        errors = np.sqrt(own["vi"].to_numpy())
        weights = np.linalg.inv(np.outer(errors, errors) * (0.6 + 0.4 * np.eye(len(own)))).sum(axis=0)
        weights = weights / weights.sum() if weights.min() >= 0 else errors**-2 / (errors**-2).sum()
        variance = 0.6 * (weights @ errors) ** 2 + 0.4 * weights**2 @ errors**2
        rows.append({"study": study, "yi": weights @ own["yi"], "vi": variance})
    nested, combined = (
        bayes.Effects(each, events_are="good", **more).fit(**QUICK).run("selection").compare().iloc[0]
        for each, more in ((table, {"nested_in": "trial"}), (pd.DataFrame(rows), {}))
    )
    assert list(nested[["estimate", "se"]]) == pytest.approx(list(combined[["estimate", "se"]]), abs=1e-4)


def test_a_plan_allows_for_both_levels():
    """No trial, however large, finds a benefit more often than a new trial's true effect is one."""
    fit = bayes.Effects(ASSINK, nested_in="trial", measure=SMD, events_are="good").fit(**QUICK)
    chance = fit.plan(n=100_000).summary()["chance_of_finding"].item()
    assert chance == pytest.approx((fit.draws(f"{SMD}_new_trial") > 0.01).mean(), abs=0.02)
