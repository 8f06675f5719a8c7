"""Networks of scores and of given estimates. Unless a source is named, the figures are made up."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, places, pooled, problems
from scipy import optimize, stats

import bayes
from bayes.meta.network.simulate import SCENARIOS

PARKINSON = pd.read_csv(bayes.examples()["parkinson_network"] / "trials.csv")
QUICK = {"seed": 1, "skip": "all", "progress": False}
MD, SMD = "mean_difference", "standardized_mean_difference"


def as_contrasts(arms, every_pair=True):
    rows = [
        {"study": trial, "treat1": b.treatment, "treat2": a.treatment, "md": b.mean - a.mean, "n1": b.n, "n2": a.n}
        | {"se": np.sqrt(a.sd**2 / a.n + b.sd**2 / b.n)}
        for trial, own in arms.groupby("trial", sort=False)
        for i, a in enumerate(own.itertuples())
        for b in list(own.itertuples())[i + 1 :]
        if every_pair or i == 0
    ]
    return pd.DataFrame(rows)


def in_gemtcs_form(arms):
    base, variance = arms.groupby("trial").transform("first"), arms["sd"] ** 2 / arms["n"]
    is_base = arms["treatment"] == base["treatment"]
    error = np.sqrt(variance + (base["sd"] ** 2 / base["n"]).mask(is_base, 0))
    return arms[["trial", "treatment"]].assign(diff=(arms["mean"] - base["mean"]).mask(is_base), **{"std.err": error})


@pytest.mark.parametrize(
    "table",
    [PARKINSON, as_contrasts(PARKINSON), as_contrasts(PARKINSON).drop(columns=["n1", "n2"]), in_gemtcs_form(PARKINSON)],
    ids=["arms", "contrasts", "contrasts without sizes", "gemtc"],
)
def test_every_form_gives_netmetas_answer(table):
    """The answers are those of netmeta for Franchini et al. (2012), as metadat's manual gives them."""
    published = {
        "Cabergoline": (-0.30, -0.71, 0.11),
        "Placebo": (0.52, -0.41, 1.46),
        "Pramipexole": (-1.29, -2.31, -0.26),
        "Ropinirole": (0.05, -0.59, 0.68),
    }
    model = bayes.Network(table, against="Bromocriptine", measure=MD, priors="vague")
    summary = model.fit(**QUICK).summary()
    for name, figures in published.items():
        assert pooled(model, f"{MD}[{name}]") == pytest.approx(figures, abs=0.005)
        assert summary.loc[f"{MD}[{name}]", "mean"] == pytest.approx(figures[0], abs=(figures[2] - figures[1]) / 7.84)


def test_hazard_ratios_by_pair_give_the_common_effect_worked_by_hand():
    fit = bayes.Network(DATA / "cases/files/network_of_hazards.csv", pooling="common", control_risk=0.2).fit(**QUICK)
    assert pooled(fit.model, "log_hazard_ratio[Tonic]", "fixed") == pytest.approx((0.734, 0.594, 0.907), abs=5e-4)
    ratio = fit.summary().loc["hazard_ratio[Tonic]", ["median", "lower", "upper"]]
    assert list(ratio) == pytest.approx((0.734, 0.594, 0.907), abs=0.006)
    risk = fit.table("absolute_effect").set_index("treatment").loc["Tonic", "median"]
    assert risk == pytest.approx(1 - 0.8 ** ratio["median"], abs=1e-4)


def test_scores_are_not_taken_for_counts():
    """The direct estimate is -6.2 with the variance 3.620, and the indirect one -6.7 with the variance 6.998."""
    model = bayes.Network(DATA / "cases/files/score_network.csv")
    assert pooled(model, f"{MD}[CBT]") == pytest.approx((-6.370, -9.398, -3.343), abs=1e-3)


def test_two_treatments_give_the_pairwise_answer():
    arms = PARKINSON[PARKINSON["trial"].str.match("Brunt|Gershanik")]
    arms = arms.assign(treatment=arms["treatment"].where(arms["treatment"] == "Bromocriptine", "Other"))
    network = bayes.Network(arms, against="Bromocriptine", measure=SMD).fit(**QUICK).summary()
    pairwise = bayes.Effects(arms, against="Bromocriptine", measure=SMD).fit(**QUICK).summary()
    for ours, theirs in ((f"{SMD}[Other]", SMD), ("tau", "tau")):
        figures, sd = ["mean", "lower", "upper"], pairwise.loc[theirs, "sd"]
        assert list(network.loc[ours, figures]) == pytest.approx(pairwise.loc[theirs, figures], abs=0.1 * sd)


def test_standardized_differences_do_not_depend_on_the_base_arm_or_the_reference():
    renamed = PARKINSON.replace({"Bromocriptine": "Z", "Placebo": "A"}).iloc[::-1]
    fewer = [each[~each["trial"].str.match("Gershanik")] for each in (PARKINSON, renamed)]  # so that the base changes
    one, other = (
        bayes.Network(fewer[0], against="Placebo", measure=SMD),
        bayes.Network(fewer[1], against="Pramipexole", measure=SMD),
    )
    assert {each.data.sides[each.data.control[each.data.studies.index("Guttman 1997")]] for each in (one, other)} == {
        "Bromocriptine",
        "A",
    }
    assert pooled(one, f"{SMD}[Pramipexole]")[1] == pytest.approx(-pooled(other, f"{SMD}[A]")[2])


def test_contrasts_that_disagree_are_refused_by_row():
    table = as_contrasts(PARKINSON)
    wrong_sign = table.assign(md=table["md"].mask(table.index == 4, -table["md"]))
    assert places(problems(bayes.Network, wrong_sign)) == {(3, "md"), (4, "md"), (5, "md")}
    too_large = table.assign(se=table["se"].mask(table.index == 4, 3.0))
    assert places(problems(bayes.Network, too_large)) == {(3, "se"), (4, "se"), (5, "se")}
    twice = pd.concat(
        [table, table.iloc[[0]].rename(columns={"treat1": "treat2", "treat2": "treat1"})], ignore_index=True
    )
    assert places(problems(bayes.Network, twice)) == {(10, "study")}
    assert len(bayes.Network(table.round(1)).data.comparisons) == 8


def test_two_of_three_contrasts_share_their_base_by_its_size():
    data = bayes.Network(as_contrasts(PARKINSON, every_pair=False)).data
    rows = np.flatnonzero(data.trial_of_comparison == data.studies.index("Guttman 1997"))
    covariance = data.sizes[1][np.ix_(rows, rows)]
    assert np.diag(covariance) == pytest.approx([4.4**2 / 76 + 4.3**2 / n for n in (71, 81)])
    assert covariance[0, 1] == pytest.approx(4.4**2 / 76, rel=0.05)


def test_two_arms_of_one_treatment_are_told_from_two_measurements():
    again = PARKINSON.iloc[[1]].assign(mean=-2.0, n=60)
    model = bayes.Network(pd.concat([PARKINSON, again], ignore_index=True))
    assert "arms_repeated" in codes(model) and model.evidence == "7 trials, 1,673 participants"
    for table in (
        pd.concat([PARKINSON, PARKINSON.iloc[:2].assign(mean=0.0)]),
        pd.concat([PARKINSON.assign(scale="a"), again.assign(scale="b")]),
    ):
        assert "`nested_in`" in problems(bayes.Network, table.reset_index(drop=True))[0].remedy


def test_a_nested_network_matches_reml_on_the_arms_themselves():
    """The arms' means have a fixed level for each measurement, which is another way to write the same model."""
    scenario = SCENARIOS["nested"]
    arms = scenario.simulate(np.random.default_rng(5), scenario.truth)
    x = (
        np.c_[
            pd.get_dummies(arms["treatment"], drop_first=True),
            pd.get_dummies(arms["trial"] + arms["timepoint"].astype(str)),
        ]
        * 1.0
    )
    same, errors = (
        np.equal.outer(*[(arms["trial"] + arms["treatment"]).to_numpy()] * 2),
        arms["sd"] / np.sqrt(arms["n"]),
    )
    sampling, y = np.outer(errors, errors) * (0.6 * same + 0.4 * np.eye(len(arms))), arms["mean"].to_numpy()

    def fitted(sds):
        weights = np.linalg.inv(sampling + (sds[0] ** 2 * same + sds[1] ** 2 * np.eye(len(arms))) / 2)
        information = x.T @ weights @ x
        beta = np.linalg.solve(information, x.T @ weights @ y)
        deviance = (
            np.linalg.slogdet(information)[1]
            - np.linalg.slogdet(weights)[1]
            + (y - x @ beta) @ weights @ (y - x @ beta)
        )
        return deviance, beta[:3], np.sqrt(np.diag(np.linalg.inv(information))[:3])

    sds = optimize.minimize(lambda sds: fitted(sds)[0], [2, 1], method="Nelder-Mead", tol=1e-7).x
    fit = bayes.Network(arms, nested_in="trial", against="A").fit(seed=1)
    rows, names = fit.compare().query("method == 'reml'").set_index("name"), [f"{MD}[{each}]" for each in "BCD"]
    assert pytest.approx(np.array(fitted(sds)[1:]), abs=1e-4) == rows.loc[names, ["estimate", "se"]].to_numpy().T
    assert list(rows.loc[["tau", "tau_within"], "estimate"]) == pytest.approx(abs(sds), abs=1e-4)
    assert list(rows.loc[names, "posterior_mean"]) == pytest.approx(fitted(sds)[1], abs=0.1)
    assert len(fit.table("influence")) == 20 and fit.table("node_splits")["trials"].max() == 8
    assert set(fit.results()["stages"].values()) == {"done"}


def test_a_split_finds_the_comparison_that_was_made_to_disagree():
    scenario = SCENARIOS["scores"]
    arms = scenario.simulate(np.random.default_rng(1), scenario.truth | {"tau": 0.5})
    in_pair = arms.groupby("trial")["treatment"].transform("sum") == "BD"
    arms.loc[in_pair & (arms["treatment"] == "D"), "mean"] += 12
    splits = bayes.Network(arms, against="A").fit(seed=1).table("node_splits").nsmallest(1, "p_value").iloc[0]
    assert {splits["treatment"], splits["against"]} == {"B", "D"} and splits["method"] == "exact"
    assert abs(splits["difference"]) == pytest.approx(12, abs=2 * splits["difference_sd"])


def test_a_class_draws_its_treatments_together_and_is_saved(tmp_path):
    table = PARKINSON.assign(**{"class": PARKINSON["treatment"].ne("Placebo").map({True: "Agonist", False: None})})
    priors = tmp_path / "priors.toml"
    priors.write_text("[network.class_sd]\nsd = 0.001\n")
    fit = bayes.Network(table, priors=str(priors)).fit(**QUICK)
    saved = bayes.load(fit.save(tmp_path / "fit.nc"))
    means = saved.summary().loc[[f"{MD}[Pramipexole]", f"{MD}[Cabergoline]", f"class_{MD}[Agonist]"], "mean"]
    assert np.ptp(means) < 0.01 and saved.model.used_priors() == fit.model.used_priors()
    assert saved.league().loc["Pramipexole", "Placebo"].startswith("−1.")


def test_a_review_fits_a_network_to_each_outcome_of_scores(tmp_path):
    table = pd.concat(
        [PARKINSON.assign(outcome="Off-time"), PARKINSON.assign(outcome="Twice", mean=2 * PARKINSON["mean"])]
    )
    review = bayes.review(table.reset_index(drop=True), network=True, **QUICK)
    rows = review.summary().query("comparison == 'Pramipexole against Placebo'")
    assert list(rows["measure"]) == [MD, MD] and list(rows["effect"]) == pytest.approx([-1.8, -3.6], rel=0.1)
    review.write(tmp_path, "report")
    assert "Pramipexole against Placebo" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_settings_that_do_not_suit_the_table_are_refused():
    smoking = bayes.examples()["smoking"] / "trials.csv"
    assert "counts of events" in problems(bayes.Network, smoking, measure="hazard_ratio")[0].message
    assert "`nested_in`" in problems(bayes.Network, smoking, nested_in="trial")[0].message
    prior = {"effect": {"distribution": "student-t", "df": 3, "scale": 1}}
    assert "must be normal" in problems(bayes.Network, PARKINSON, priors=prior)[0].message


def test_a_plan_takes_any_pair_of_treatments():
    fit = bayes.Network(PARKINSON, against="Placebo", pooling="common").fit(**QUICK)
    gap = np.median(fit.draws(f"{MD}[Ropinirole]") - fit.draws(f"{MD}[Pramipexole]"))
    plan = fit.plan(treatment="Pramipexole", against="Ropinirole", sd=4, n=100)
    power = stats.nct.sf(stats.t.ppf(0.975, 198), 198, gap / (4 * np.sqrt(2 / 100)))
    assert plan.summary()["power"].item() == pytest.approx(power, abs=0.01)


def test_a_table_with_no_names_of_trials_is_refused():
    assert {each.column for each in problems(bayes.Network, PARKINSON.assign(trial=None))} == {"trial"}


@pytest.mark.parametrize(
    "pair", [("intervention", "control"), ("arm1", "arm2"), ("trt", "base"), ("treatment", "comparator")]
)
def test_other_headers_name_the_two_treatments(pair):
    table = as_contrasts(PARKINSON).rename(columns=dict(zip(("treat1", "treat2"), pair, strict=True)))
    assert pooled(bayes.Network(table), f"{MD}[Pramipexole]") == pooled(
        bayes.Network(as_contrasts(PARKINSON)), f"{MD}[Pramipexole]"
    )


def test_no_name_is_made_up_in_silence():
    table = as_contrasts(PARKINSON)
    assert "first treatment" in problems(bayes.Network, table.rename(columns={"treat1": "drug"}))[0].message
    by_arm = PARKINSON[["trial", "treatment"]].assign(yi=PARKINSON["mean"], vi=0.1)
    assert "is compared" in problems(bayes.Network, by_arm)[0].message
    assert "treatments_mixed" in codes(bayes.Network(table.drop(columns="treat2").drop_duplicates("study")))
    unnamed = table.rename(columns={"study": "id"})
    assert "trials_unnamed" in codes(bayes.Network(unnamed)) and "trials_unnamed" in codes(bayes.Effects(unnamed))
    assert "trials_unnamed" not in codes(bayes.Effects(unnamed.drop_duplicates("id")))


def test_gemtcs_differences_are_logarithms_and_its_base_may_be_zero():
    table = in_gemtcs_form(PARKINSON)
    positive = bayes.Network(table.assign(diff=table["diff"].abs()), measure="odds_ratio")
    assert list(positive.data.sizes[0]) == pytest.approx(table["diff"].dropna().abs())
    zero, blank = (bayes.Network(each).data.sizes[1] for each in (table.fillna({"diff": 0}), table))
    assert zero == pytest.approx(blank)


def test_a_trials_cells_may_stand_on_any_of_its_pairs_but_must_agree():
    table = as_contrasts(PARKINSON)
    for row in (2, 4):
        model = bayes.Network(table.assign(design_effect=np.where(table.index == row, 3, np.nan)))
        assert list(model.data.design_effects) == [1, 1, 3, 1, 1, 1, 1]
    assert places(problems(bayes.Network, table.assign(dose=table.index), formula="dose")) == {(4, "dose"), (5, "dose")}
