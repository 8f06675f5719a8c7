"""Trials that share one row for each participant."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, doubts, places, problems
from people import expected_counts, participants
from scipy import integrate, stats

import bayes
from bayes.cli.main import main
from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.questions import Enrolled
from bayes.meta.pooling.two_stage import NormalPool
from bayes.meta.trials.people.likelihood import Cells


def fitted(table=None, kind=bayes.Trials, skip="all", **settings):
    return kind(table, **settings).fit(seed=1, skip=skip, progress=False)


def three_trials(r, n=800, **more):
    return pd.concat([participants(f"P{least}", n, least, r=r, least=least, **more) for least in (0, 1, 2)])


@pytest.mark.parametrize("is_yes_or_no", [False, True])
@pytest.mark.parametrize(
    ("rule", "years", "meets", "is_index"),
    [  # the chance of the rule, given the count b in those years and a person's yearly rate x
        ("", 1.0, lambda b, x: 1, False),
        (">=1 in 12 months", 1.0, lambda b, x: b >= 1, False),
        (">=1 in 6 months", 1.0, lambda b, x: 1 - 0.5**b, False),
        (">=3 in 2 years", 0.5, lambda b, x: stats.poisson.sf(2 - b, 1.5 * x), False),
        (">=2 in 1 year", 0.0, lambda b, x: stats.poisson.sf(1 - b, x), False),
        ("index event and >=3 in 2 years", 1.0, lambda b, x: stats.poisson.sf(2 - b, x), True),
    ],
)
def test_the_likelihood_is_that_of_integrating_over_each_persons_risk(rule, years, meets, is_index, is_yes_or_no):
    events = np.array([0, 3, 1, 2]).clip(max=1 if is_yes_or_no else None)
    rows = pd.DataFrame({"arm": [0, 0, 1, 1], "events": events, "years": [1, 0.5, 2, 1], "before_years": years})
    rows["before"] = np.array([1, 2, 6, 1]) * (years > 0)

    def by_integration(alpha, rate, *later):
        def mean(function):
            return integrate.quad(
                lambda risk: function(risk) * stats.gamma.pdf(risk, alpha + is_index, scale=1 / alpha), 0, 80
            )[0]

        def past(b, risk):
            return stats.poisson.pmf(b - is_index, risk * rate * years) * meets(b, risk * rate)

        def after(row, risk):
            exposure = risk * later[row.arm] * row.years
            return -np.expm1(-exposure) if is_yes_or_no and row.events else stats.poisson.pmf(row.events, exposure)

        joint = [mean(lambda risk, row=row: past(row.before, risk) * after(row, risk)) for row in rows.itertuples()]
        return np.log(np.array(joint) / mean(lambda risk: past(np.arange(150), risk).sum())).sum()

    cells, points = (
        Cells.of(rows, Enrolled(rules.parse(rule), Ages())),
        np.array([[1.5, 0.7, 0.9, 0.4], [3, 2, 0.3, 1]]),
    )
    ours = np.diff([cells.log_likelihood(np.log(point)) for point in points])
    assert ours == pytest.approx(np.diff([by_integration(*point) for point in points]), abs=1e-5)


@pytest.mark.parametrize("r", [0.1, 0.3, 0.6])
def test_each_trials_participants_show_its_r_under_any_rule(r):
    data = bayes.Trials(people=three_trials(r, 5000, ratio=1, months=[12, 12, 5, 5, 18, 18])).data
    estimates, errors = data.estimates_of_r
    assert (errors < 0.15).all()
    assert (np.abs(estimates - np.log(r / (1 - r))) < 3 * errors).all()


def test_pooling_a_few_estimates_agrees_with_a_sum_over_a_grid():
    estimates, errors = np.array([-1.0, 0.2, -0.3]), np.array([0.2, 0.4, 0.1])
    typical, spread = np.meshgrid(np.linspace(-6, 6, 1201), np.linspace(0.0025, 3, 600))
    weights = stats.norm.pdf(typical, -0.8, 1.5) * stats.norm.pdf(spread, 0, 0.5)
    weights *= stats.norm.pdf(estimates, typical[..., None], np.hypot(errors, spread[..., None])).prod(axis=2)
    arrays = estimates, np.diag(errors**2), np.eye(3), np.ones((3, 1))
    found = NormalPool.of(*arrays, prior_mean=-0.8, prior_covariance=np.array([[1.5**2]]), spread=0.5)
    limits = np.interp([0.025, 0.975], weights.sum(axis=0).cumsum() / weights.sum(), typical[0] + 0.005)
    assert found.quantiles(np.array([0.025, 0.975])) == pytest.approx(limits, abs=0.002)
    assert found.weights @ found.spreads == pytest.approx(np.average(spread, weights=weights), abs=0.002)


@pytest.fixture(scope="module")
def learned():
    people = three_trials(0.6).assign(id=[f"Jane Doe {i}" for i in range(4800)], note=["Zebulon moved"] + [None] * 4799)
    return fitted(expected_counts(0.6), people=people, r_hyp="learn", skip=())


def test_a_learned_r_mends_the_rate_ratio_and_the_report_says_by_how_much(learned, tmp_path):
    summary = learned.summary()
    assert summary.loc["r_learned", "lower"] < 0.6 < summary.loc["r_learned", "upper"]
    for name in ("rate_ratio", "rate_ratio_any_r"):
        assert summary.loc[name, "lower"] < 0.6 < summary.loc[name, "upper"] < 0.67
    assert summary.loc["rate_ratio_usual_r", "median"] > 0.66
    assert f"would have been {summary.loc['rate_ratio_usual_r', 'median']:.2f}" in learned.sentence()
    assert "As usually assumed (0.3)" in learned.report(tmp_path / "report.html").read_text("utf-8")
    assert "people_misfit" not in codes(learned)
    assert learned.plan(rate=0.5).smallest


def test_the_summaries_have_no_part_in_learning_r(learned):
    alone = bayes.Trials(people=three_trials(0.6), r_hyp="learn").data.learned_r
    assert learned.model.data.learned_r.centre == pytest.approx(alone.centre)


def test_a_saved_fit_holds_no_person_and_can_be_fitted_again(learned, tmp_path):
    learned.write(tmp_path)
    loaded = bayes.load(tmp_path)
    for content in (
        pickle.dumps(vars(loaded.model.data)),
        pickle.dumps(learned.model),
        (tmp_path / "results.json").read_bytes(),
    ):
        assert b"Jane" not in content and b"Zebulon" not in content
    assert max(variable.size for variable in vars(loaded.model.data).values() if hasattr(variable, "size")) < 1000
    assert loaded.sentence() == learned.sentence()
    assumed = loaded.model.variant(r_hyp=0.3).fit(skip="all")
    assert assumed.summary().loc["rate_ratio", "median"] > 0.65
    assert "r_hyp_contradicted" in codes(assumed)


def test_people_who_cannot_tell_r_fall_back_on_the_usual_value():
    people = participants("P", 300, 1).drop(columns=["before", "before_length"])
    model = bayes.Trials(expected_counts(0.3), people=people.assign(events=people["events"] > 0), r_hyp="learn")
    assert model.settings.r_hyp == 0.3
    assert "r_not_learned" in codes(model)
    assert "`people`" in problems(bayes.Trials, expected_counts(0.3), r_hyp="learn")[0].remedy


def test_a_yes_or_no_for_each_person_gives_the_answer_of_their_counts():
    people = three_trials(0.3, 200).drop(columns=["before", "before_length", "entry"])
    people["events"] = np.where(people["events"] > 0, "yes", "no")
    counts = people.groupby(["trial", "arm", "control", "followup"], sort=False)["events"]
    table = counts.agg(n="size", events=lambda each: (each == "yes").sum()).reset_index()
    for settings in ({}, {"measure": "odds_ratio"}):
        pd.testing.assert_frame_equal(fitted(people=people, **settings).summary(), fitted(table, **settings).summary())


@pytest.mark.parametrize("is_yes_or_no", [False, True])
def test_an_arm_that_is_followed_for_longer_shows_no_false_effect(is_yes_or_no):
    people = participants("P", 20_000, 1, ratio=1, months=[3, 20, 9, 4, 12, 30])
    people["events"] = people["events"].clip(upper=1 if is_yes_or_no else None)
    row = fitted(people=people, pooling="common").summary().loc["log_rate_ratio"]
    assert abs(row["mean"]) < 3 * row["sd"] < 0.12


def test_the_order_of_rows_and_the_unit_of_time_change_nothing_and_swapping_the_arms_inverts():
    people = three_trials(0.3, 150, months=[12, 12, 6, 6]).reset_index(drop=True)
    shuffled = people.sample(frac=1, random_state=1)
    shuffled["Follow-up (days)"] = shuffled.pop("followup").map({"12 months": 365.25, "6 months": 182.625})
    first, second = (bayes.Trials(people=each).data.arms.sort_values(["trial", "arm"]) for each in (people, shuffled))
    columns = ["n", "mean", "years", "adjustment", "dispersion"]
    assert second[columns].to_numpy() == pytest.approx(first[columns].to_numpy(), rel=1e-3)
    own, swapped = (
        fitted(people=each, r_hyp="learn").summary().loc["log_rate_ratio_any_r"]
        for each in (people, people.assign(control=people["control"] == "no"))
    )
    assert abs(own["mean"] + swapped["mean"]) < 0.1 * own["sd"]


def test_equal_arms_give_no_effect():
    control = three_trials(0.3, 150).query("control == 'yes'")
    row = (
        fitted(people=pd.concat([control, control.assign(arm="Therapy", control="no")])).summary().loc["log_rate_ratio"]
    )
    assert abs(row["mean"]) < 0.1 * row["sd"]


def test_the_epilepsy_trial_is_widened_for_its_misfit():
    """The quasi-binomial fit of each patient's later share of their seizures is -0.10, with an SE of 0.147."""
    people = pd.read_csv(DATA / "epilepsy.csv").assign(followup="8 weeks", before_length="8 weeks")
    fit = fitted(people=people, columns={"before": "base", "events": "y"}, pooling="common")
    row = fit.summary().loc["log_rate_ratio"]
    assert row["mean"] == pytest.approx(-0.10, abs=0.02)
    assert 0.147 < row["sd"] < 0.25
    assert {"people_misfit", "interval_widened"} <= set(codes(fit))


def test_differences_that_do_not_last_are_a_doubt_when_r_is_learned():
    people = participants("P", 1000, 1, r=0.5)
    people["before"] = np.random.default_rng(1).permutation(people["before"])
    fit = fitted(people=people, r_hyp="learn")
    assert any("does not fit the participants" in each for each in fit.doubts)
    (row,) = fit.table("people").to_dict("records")
    assert row["correlation"] == pytest.approx(np.corrcoef(people["before"], people["events"])[0, 1])
    assert row["p_correlation"] < 1e-6


def test_a_trial_in_both_tables_counts_once_and_keeps_its_entry_rule():
    summaries, people = expected_counts(0.3, selected=True, n=300, trials=3), participants("t1", 300, 1, least=1)
    model = bayes.Trials(summaries, people=people.drop(columns="entry"))
    assert model.evidence == "3 trials, 1,800 participants"
    assert model.data.with_rule.all() and model.data.counts_people.sum() == 2
    assert "trial_in_both" in codes(model) and "tables_disagree" not in codes(model)
    assert "tables_disagree" in codes(bayes.Trials(summaries, people=people[:400]))
    assert "tables_disagree" in codes(bayes.Trials(summaries, people=people.assign(control=people["control"] == "no")))
    assert "tables_disagree" in codes(bayes.Trials(summaries, people=people.assign(trial="T1 (2004)")))
    marked = summaries.assign(bias=["low", "low", "high", "high", "low", "low"])
    assert bayes.Trials(marked, people=people, where="bias == 'low'").evidence == "2 trials, 1,200 participants"


def test_people_given_as_arms_are_pointed_to_the_setting():
    for kind in (bayes.Trials, bayes.Network):
        for people in (participants("P", 50, 1), participants("P", 2000, 1).assign(n=1)):
            (problem,) = problems(kind, people)
            assert "`people`" in problem.remedy


def test_faults_are_named_by_the_row_of_the_participants_file(tmp_path):
    people, summaries = participants("P", 50, 1, least=2), expected_counts(0.3, trials=2)

    def found(column, row, value):
        changed = people.astype(object)
        changed.loc[row - 2, column] = value
        changed.to_csv(tmp_path / "people.csv", index=False)
        faults = problems(bayes.Trials, summaries, people=tmp_path / "people.csv")
        assert {each.source for each in faults} == {"people.csv"}
        return places(faults)

    for column, value in (
        ("before", 1),
        ("events", -1),
        ("events", None),
        ("followup", "6"),
        ("followup", None),
        ("entry", "index event"),
        ("control", "maybe"),
    ):
        assert found(column, 12, value) == {(12, column)}
    assert problems(bayes.Trials, summaries, people=people.assign(entry="often"))[0].column == "entry"
    assert problems(bayes.Trials, people=pd.concat([people.assign(id=range(100))] * 2))[0].column == "id"


def test_follow_up_that_ends_at_the_first_event_is_refused():
    rng = np.random.default_rng(1)
    wait = rng.exponential(2, 600)
    people = pd.DataFrame(
        {"trial": "A", "treatment": np.arange(600) % 2, "events": wait < 1, "followup": wait.clip(max=1)}
    )
    assert "hazard ratio" in problems(bayes.Trials, people=people)[0].remedy
    assert "followup_cut_short" in codes(bayes.Trials(people=people.assign(events=2 * people["events"])))


def test_nothing_that_would_change_the_answer_is_passed_over_in_silence():
    people, summaries = participants("P", 50, 1), expected_counts(0.3, trials=2).assign(outcome="Falls")
    untimed = people.drop(columns="followup")
    assert bayes.Trials(people=untimed.assign(person_months=6)).data.years == pytest.approx([0.5])
    assert doubts(bayes.Trials(people=untimed.assign(time=6)))
    assert "entry_column_missing" in codes(bayes.Trials(people=participants("P", 50, 1, least=1).drop(columns="entry")))
    assert doubts(bayes.Trials(people=people.assign(cluster_id=np.arange(100) // 10)))
    assert "Death" in problems(bayes.Trials, summaries, people=people.assign(outcome="Death"))[0].message
    assert "randomization" in problems(bayes.Trials, summaries, people=people, where="events > 0")[0].remedy
    assert "a row for each arm" in problems(bayes.Trials, people=summaries)[0].message
    assert problems(bayes.Trials, people=people.assign(record_id=np.arange(100) // 4))[0].column == "record_id"


def test_ordinary_tables_of_participants_are_read():
    people, summaries = participants("P", 50, 1), expected_counts(0.3, trials=2)
    by_site = people.assign(site=np.arange(100) // 20, patient=np.arange(100) % 20)
    unseen = pd.concat([people, people[:1].assign(events=0, followup="0 days")])
    by_age = people.assign(entry=">=1 in lifetime", age=np.resize([20, 30, 40], 100))
    for table in (by_site, unseen, by_age):
        assert bayes.Trials(people=table).evidence == "1 trial, 100 participants"
    for name, size in (("P", "12,000"), ("T0", "6,100")):
        model = bayes.Trials(summaries, people=people, where=f"trial != '{name}'")
        assert model.evidence == f"2 trials, {size} participants" and not doubts(model)
    assert bayes.Trials(people=people.assign(followup=["9 months", "12 months"] * 50)).describe().count("10.5 months")


def test_past_events_are_no_false_modifier_of_a_yes_or_no():
    people = participants("P", 20_000, 1, r=0.5, ratio=0.5)
    model = bayes.Trials(people=people.assign(events=people["events"] > 0), modifiers="before", bootstrap=20)
    (row,) = (row for row in model.frequentist(np.random.default_rng(1)) if row["name"] == "log_ratio_within[before]")
    assert abs(row["estimate"]) < 3 * row["se"] < 0.1


@pytest.mark.parametrize("is_yes_or_no", [False, True])
def test_a_modifier_is_estimated_within_trials_alone(is_yes_or_no, tmp_path):
    """Between these trials the benefit grows with age, while within each of them it shrinks by 2% a year."""
    rng, trials = np.random.default_rng(1), []
    for mean_age, ratio in ((30, 1.0), (45, 0.7), (60, 0.4)):
        people = participants(f"Aged {mean_age}", 6000, mean_age).drop(columns=["before", "before_length"])
        older, treated = rng.normal(0, 8, len(people)), people["control"] == "no"
        rate = 0.5 * rng.gamma(0.8, 1.25, len(people)) * np.exp(0.03 * older + treated * (np.log(ratio) + 0.02 * older))
        events = rng.poisson(rate).clip(max=1 if is_yes_or_no else None)
        trials.append(people.assign(events=events, age=mean_age + older, sex=rng.choice(["f", "m"], len(people))))
    fit = fitted(people=pd.concat(trials), formula="age", modifiers="sex", pooling="common", r_hyp=0.3)
    within, between, null = (
        fit.summary().loc[name] for name in ("log_ratio_within[age]", "coef[age]", "log_ratio_within[sex=m]")
    )
    assert abs(within["mean"] - 0.02) < 3 * within["sd"] < 0.012
    assert between["upper"] < -0.015
    assert abs(null["mean"]) < 3 * null["sd"]
    assert "is higher by 8" in fit.report(tmp_path / "report.html").read_text("utf-8")


def test_a_network_joins_participants_to_summaries(tmp_path):
    people = participants("P", 3000, 1, ratio=0.5, arms=("Therapy", "Drug")).drop(columns="control")
    people = people.rename(columns={"arm": "treatment"}).assign(age=np.resize([20, 30, 40], 6000))
    summaries = expected_counts(0.3, trials=3).drop(columns="control")
    fit = fitted(summaries, bayes.Network, people=people, r_hyp="learn", pooling="common", modifiers="age", skip=())
    row = fit.summary().loc["log_rate_ratio_any_r[Drug]"]
    assert abs(row["mean"] - np.log(0.6 * 0.5)) < 3 * row["sd"]
    assert row["upper"] < np.log(0.5)
    assert "The participants&#39; own data" in fit.report(tmp_path / "report.html").read_text("utf-8")


def test_the_table_of_summaries_may_be_left_out_of_a_command_or_a_model_file(tmp_path, capsys):
    three_trials(0.3, 100).to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "model.toml").write_text('model = "trials"\npeople = "people.csv"\n')
    assert main(["trials", "--people", str(tmp_path / "people.csv"), "--check"]) == 0
    by_flag = capsys.readouterr().out
    assert main(["check", str(tmp_path / "model.toml")]) == 0
    assert "600 people" in by_flag and capsys.readouterr().out == by_flag
