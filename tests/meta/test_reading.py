"""The record of a reading, and the forms that must all give one answer. The figures are made up."""

import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import DATA, doubts, entries, places, pooled, problems

import bayes
from bayes.cli.main import main

COUNTS = pd.DataFrame({"trial": [*"ABC"], "ai": [4, 10, 3], "n1i": [50, 80, 41], "ci": [9, 12, 5], "n2i": [52, 75, 40]})
MEANS = pd.DataFrame({"trial": [*"AB"], "m1i": [10, 12], "sd1i": 4, "n1i": 25, "m2i": 14, "sd2i": 5, "n2i": 25})
ARMS = pd.DataFrame({"trial": [*"AABB"], "arm": ["Drug", "Placebo"] * 2, "n": 25, "mean": [10, 14, 12, 14]})
SDS = np.array([4, 5, 4, 5])


def arms(model):
    """Return each trial's treated figures and then its control's."""
    table = model.data.arms.sort_values(["trial", "control"])
    return table[[name for name in ("events", "n") if name in table]].to_numpy().tolist()


def test_each_entry_has_its_source():
    table = ARMS.assign(sd=SDS)
    bases = [
        {entry["topic"]: entry["basis"] for entry in model.reading}
        for model in (
            bayes.Effects(table),
            bayes.Effects(table.assign(control=[0, 1] * 2, higher_is_better="no", measure="md")),
            bayes.Effects(table, against="Drug", events_are="good", measure="smd", where="trial == 'A'"),
        )
    ]
    for found, basis in zip(bases, ("inferred", "file", "user"), strict=True):
        assert [found[topic] for topic in ("control", "direction", "scale")] == [basis] * 3
    assert bases[2]["left_out"] == "user"


def test_the_record_leads_the_check_and_stays_with_the_fit(tmp_path):
    model = bayes.Effects(DATA / "cases" / "files" / "medians.csv")
    assert str(model).splitlines()[2] == "How the table was read"
    fit = bayes.load(model.fit(seed=1).save(tmp_path / "fit.nc"))
    assert fit.results()["reading"] == model.reading == fit.model.reading
    assert fit.finding().endswith("we assumed that lower values are better.")
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "How the table was read" in page and "quartiles in Birch and Cedar" in page and "Wan X" in page
    assert list(fit.effect_sizes()["converted"]) == ["", *["a median with quartiles"] * 2]
    told = model.variant(events_are="good")
    assert not told.assumed() and entries(told, "direction")[0]["basis"] == "user"


@pytest.mark.parametrize(
    "headers",
    [
        "Study events_treatment n_treatment events_control n_control",
        "Study exp.events exp.total ctrl.events ctrl.total",
        "Study r1 n1 r0 n0",
        "Study events1 total1 events2 total2",
        "Study Lotion_events Lotion_N Placebo_events Placebo_N",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_headers_that_name_an_arm(headers, order):
    table = COUNTS.set_axis(headers.split(), axis=1)
    assert arms(bayes.Trials(table.iloc[::order, ::order])) == arms(bayes.Trials(COUNTS))


@pytest.mark.parametrize(
    "names", ["treat1 event1 n1 treat2 event2 n2", "T.1 R.1 N.1 T.2 R.2 N.2", "group1 r1 n1 group2 r2 n2"]
)
def test_placebo_is_the_control_wherever_it_stands(names):
    rows = [
        ["Drug", 4, 50, "Placebo", 9, 52],
        ["Placebo", 12, 75, "Drug", 10, 80],
        ["Placebo + diet", 5, 40, "Drug + diet", 3, 41],
    ]
    table = pd.DataFrame(rows, columns=names.split()).assign(study=[*"ABC"])
    assert arms(bayes.Trials(table)) == arms(bayes.Trials(COUNTS))


def test_an_estimate_of_placebo_against_the_drug_is_turned_round():
    table = pd.DataFrame({"study": [*"AB"], "treat1": ["Drug", "Placebo"], "treat2": ["Placebo", "Drug"], "se": 0.2})
    assert list(np.exp(bayes.Effects(table.assign(hr=[0.5, 2])).data.sizes[0])) == pytest.approx([0.5, 0.5])


def test_a_control_that_its_name_or_the_ratios_contradict_is_a_doubt():
    assert "marks 'Placebo' as the treatment" in doubts(bayes.Effects(ARMS.assign(sd=4, control=[1, 0] * 2)))[0]
    assert "the counts beside it favour different arms" in doubts(bayes.Trials(COUNTS.assign(RR=[2.2, 1.3, 1.7])))[0]
    assert not doubts(bayes.Trials(COUNTS.assign(RR=[0.46, 0.78, 0.59])))


def test_a_fault_in_a_third_arm_names_its_own_cell(tmp_path):
    text = (DATA / "cases" / "files" / "winbugs_three_arms.txt").read_text()
    (tmp_path / "t.txt").write_text(text.replace("\t", "  ").replace("15  258", "300  258") + "END\n")
    assert places(problems(bayes.Network, tmp_path / "t.txt")) == {(5, "r[,3]")}
    (tmp_path / "t.txt").write_text(text.replace("NA\t2", "NA\t3", 1))
    assert places(problems(bayes.Network, tmp_path / "t.txt")) == {(3, "na[]")}


def test_merged_headers_in_a_workbook(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [["Study", "Placebo", None, "Lotion", None, "Notes", "Notes"], [None, "n", "N", "n", "N"]]:
        sheet.append(row)
    for row in COUNTS[["trial", "ci", "n2i", "ai", "n1i"]].to_numpy().tolist():
        sheet.append([*row, "seen", "checked"])
    for merged in ("A1:A2", "B1:C1", "D1:E1"):
        sheet.merge_cells(merged)
    book.save(tmp_path / "t.xlsx")
    assert arms(bayes.Trials(tmp_path / "t.xlsx")) == arms(bayes.Trials(COUNTS))


def test_a_repeated_header_is_refused_only_if_it_is_used():
    assert "two columns are named 'ai'" in problems(bayes.Trials, pd.concat([COUNTS, COUNTS["ai"]], axis=1))[0].message


@pytest.mark.parametrize(
    "columns",
    [
        {"se": SDS / 5},
        # With 24 degrees of freedom, Student's t is 2.0639 for a 95% interval and 1.7109 for a 90% one.
        {"lower": ARMS["mean"] - 2.0639 * SDS / 5, "upper": ARMS["mean"] + 2.0639 * SDS / 5},
        {"lower": ARMS["mean"] - 1.7109 * SDS / 5, "upper": ARMS["mean"] + 1.7109 * SDS / 5, "ci_level": "90%"},
        {"90% CI lower": ARMS["mean"] - 1.7109 * SDS / 5, "90% CI upper": ARMS["mean"] + 1.7109 * SDS / 5},
        {"sd": [4, 5, None, None], "SEM": [None, None, 0.8, 1]},
    ],
)
@pytest.mark.parametrize("measure", ["md", "smd"])
def test_what_stands_in_place_of_an_sd(columns, measure):
    model = bayes.Effects(ARMS.assign(**columns), measure=measure)
    assert pooled(model) == pytest.approx(pooled(bayes.Effects(MEANS, measure=measure)), abs=1e-3)
    assert entries(model, "converted")


@pytest.mark.parametrize(
    ("columns", "mean", "sd"),
    [
        # By numerical integration, 25 normal scores have an expected range of 3.931 SDs, and quartiles 1.274 SDs apart.
        ({"min": 2, "max": 22}, 11, 20 / 3.931),
        ({"q1": 7, "q3": 16}, 11, 9 / 1.274),
        ({"min": 2, "q1": 7, "q3": 16, "max": 22}, 11.25, (20 / 3.931 + 9 / 1.274) / 2),
    ],
)
def test_medians(columns, mean, sd):
    model = bayes.Effects(ARMS.drop(columns="mean").assign(median=10, **columns))
    assert tuple(model.data.arms.loc[0, ["mean", "sd"]]) == pytest.approx((mean, sd), rel=0.002)


def test_summaries_that_cannot_be_right():
    medians = ARMS.drop(columns="mean").assign(median=10, q1=[7, 11, 7, 7], q3=16)
    assert places(problems(bayes.Effects, medians)) == {(2, "median")}
    assert (
        "number of participants"
        in problems(bayes.Effects, ARMS.drop(columns="n").assign(se=1), measure="smd")[0].message
    )


def test_a_standardized_crossover_trial_and_its_people():
    """Its variance is 2 × (1 − r) × (1 / n + g² / 2n)."""
    model = bayes.Effects(MEANS.assign(design=["Cross-over", "parallel"], correlation=[0.5, None]), measure="smd")
    assert model.data.errors[0] ** 2 == pytest.approx((1 + 0.8695**2 / 2) / 25, abs=1e-4)
    assert "75 people" in model.data.size()


@pytest.mark.parametrize("model", [bayes.Trials, bayes.Network])
def test_a_given_design_effect_is_that_of_its_icc(model):
    table = COUNTS.assign(treat1="Drug", treat2="Placebo")
    given = model(table.assign(design_effect=[3.45, None, None]))
    assert list(given.data.design_effects) == [3.45, 1, 1]
    by_icc = model(table.assign(icc=[0.05, None, None], cluster_size=[50, None, None]))
    assert given.data.information == pytest.approx(by_icc.data.information)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"design": ["cluster RCT", "RCT"]}, "no intracluster correlation"),
        ({"Cluster": ["yes", "no"]}, "no intracluster correlation"),
        ({"design": ["crossover", "parallel"]}, "crossover trials were analysed as if"),
        ({"Reported ICC": [0.05, None]}, "Reported ICC"),
        ({"Design effect (DE)": [2, None]}, "Design effect (DE)"),
        ({"Unit of randomisation": ["school", "pupil"]}, "no intracluster correlation"),
        ({"endpoint": ["OS", "PFS"]}, "'OS' and 'PFS'"),
        ({"outcome": ["Death", "Rash"]}, "The 2 outcomes are"),
        ({"exclude": ["yes", "no"]}, "excluded, but they were pooled. The column is 'exclude'. The trials are: A."),
        ({"direction": [1, -1]}, "was not used. In the column 'direction'"),
        ({"reversed": ["no", "yes"]}, "The trials are: B. Check whether their scales still run the other way"),
    ],
)
@pytest.mark.parametrize(("model", "table"), [(bayes.Effects, MEANS), (bayes.Trials, COUNTS[:2])])
def test_a_column_that_would_change_the_analysis_is_a_doubt(model, table, columns, named):
    (doubt,) = doubts(model(table.assign(**columns)))
    assert named in doubt


@pytest.mark.parametrize(
    ("outcome", "doubted"),
    [
        ("Recovery", True),
        ("Recovery at 30 days", True),
        ("Response after 8 weeks", True),
        ("Pain-free at 12 weeks", True),
        ("Relapse-free", True),
        ("Stone-free rate", True),
        ("Freedom from recurrence", True),
        ("Time to recovery", False),
        ("Days to recovery", False),
        ("Relapse after remission", False),
        ("Not pain-free at 2 hours", False),
        ("Raised serum free thyroxine", False),
        ("Progression-free survival", False),
        ("Death", False),
        ("Death at 30 days", False),
    ],
)
def test_an_outcome_that_sounds_good(outcome, doubted):
    assert bool(doubts(bayes.Trials(COUNTS, outcome=outcome))) == doubted
    assert not doubts(bayes.Trials(COUNTS, outcome=outcome, events_are="bad"))


def test_the_means_show_the_sign_of_any_estimate():
    table = pd.concat([MEANS, MEANS.assign(trial=[*"CD"])]).assign(yi=[0.87, 0.43, 0.87, -0.43], vi=0.09)
    model = bayes.Effects(table)
    assert (
        list(model.data.sizes[0]) == [-0.87, -0.43, -0.87, 0.43]
        and "The trials are: D. This assumes that the sign of 'yi'" in doubts(model)[0]
    )
    assert "lower scores were assumed to be better" in doubts(bayes.Effects(table[:3]))[0]
    assert not doubts(bayes.Effects(table[:3].assign(higher_is_better="yes")))


def test_two_controls_of_one_treatment_share_its_error():
    """With equal arms the two estimates have a correlation of 1/2."""
    table = pd.DataFrame({"study": "Ash", "condition_arm1": "cbt", "condition_arm2": ["wl", "cau"], ".g": [-0.8, -0.4]})
    model = bayes.Effects(table.assign(**{".g_se": 0.2, "n_arm1": 50, "n_arm2": 50}))
    assert model.likelihood.sizes[1] == pytest.approx(np.array([[0.04, 0.02], [0.02, 0.04]]))
    assert "150 people" in model.data.size()
    assert (
        "Most values of Hedges' g are positive" in doubts(bayes.Effects(table.assign(**{".g": 0.5, ".g_se": 0.2})))[0]
    )


def test_one_author_in_two_years_by_arm():
    table = ARMS.assign(trial="Ash", year=[2001, None, 2005, None], sd=SDS)
    assert list(bayes.Effects(table).data.trials["trial"]) == ["Ash 2001", "Ash 2005"]


@pytest.mark.parametrize("more", [{}, {"followup": "12 weeks"}])
@pytest.mark.parametrize("model", [bayes.Trials, bayes.Network])
def test_scores_are_not_counts_of_events(model, more):
    table = ARMS.assign(sd=SDS, **more)
    if model is bayes.Trials:
        assert "look like scores" in problems(model, table)[0].message
    else:
        assert model(table).effect == "mean_difference"
    assert not doubts(model(table, means_are_counts=True))


def test_means_that_may_be_counts_are_fitted_with_a_doubt():
    table = ARMS.assign(mean=[0.6, 1.8, 0.9, 1.4], sd=2.2, followup="1 year")
    assert "If they are scores" in doubts(bayes.Trials(table))[0]
    assert not doubts(bayes.Trials(table.assign(entry="index event")))


@pytest.mark.parametrize(
    ("command", "table", "shown"),
    [
        ("trials", COUNTS.set_axis(["Paper", "a", "b", "c", "d"], axis=1), "Control: control, 9 of 61"),
        (
            "review",
            COUNTS.set_axis(["Paper", "Dead on drug", "Patients on drug", "Dead on sham", "Patients on sham"], axis=1),
            "Control: control, 9 of 52",
        ),
        (
            "effects",
            ARMS.assign(sd=SDS).set_axis(["Paper", "Given", "People", "Average", "Spread"], axis=1),
            "A: Drug: -4",
        ),
    ],
)
def test_a_refusal_shows_columns_that_work(command, table, shown, tmp_path, capsys):
    table.to_csv(path := tmp_path / "t.csv", index=False)
    assert main([command, str(path), "--check"]) == 2
    message = capsys.readouterr().err
    assert ", ".join(f"'{name}'" for name in table) in message
    assert main([command, str(path), "--check", *shlex.split(re.search("--columns .*", message)[0])]) == 0
    assert shown in capsys.readouterr().out


def test_subgroups_leave_the_overall_result_alone():
    table = pd.DataFrame({"trial": [*"ABCD"], "yi": [-1, -0.9, 0, 0.1], "se": 0.1})
    fit = bayes.Effects(table.assign(subgroup=[*"xxyy"])).fit(seed=1, skip=["trials_alone", "small_studies"])
    plain = bayes.Effects(table).fit(seed=1, skip="all")
    assert fit.summary().loc["difference", "mean"] == plain.summary().loc["difference", "mean"]
    means = fit.summary().loc[["subgroup_difference[subgroup=x]", "subgroup_difference[subgroup=y]"], "median"]
    assert list(means) == pytest.approx([-0.95, 0.05], abs=0.1)


@pytest.mark.parametrize("labels", [("0", "1", "2"), ("Control", "Group 1", "Group 2"), ("ctrl", "exp", "exp 2")])
def test_no_third_arm_is_lost(labels):
    figures = {
        f"{name} {label}": value
        for label, events in zip(labels, (30, 20, 10), strict=True)
        for name, value in (("events", events), ("n", 100))
    }
    assert arms(bayes.Trials(pd.DataFrame({"study": ["A"]} | figures))) == [[20, 100], [10, 100], [30, 100]]


def test_a_baseline_or_another_outcome_is_no_arm():
    labels = ["Drug", "Placebo", "Drug pre", "Placebo pre", "Drug sleep", "Placebo sleep"]
    figures = {f"{label} {name}": 10 + i for i, label in enumerate(labels) for name in ("mean", "SD", "n")}
    assert list(bayes.Effects(pd.DataFrame({"study": ["A"]} | figures)).data.arms["arm"]) == ["Drug", "Placebo"]


@pytest.mark.parametrize(
    ("headers", "more", "cause"),
    [
        (["Study", "Drug events (%)", "Drug N", "Placebo events (%)", "Placebo N"], {}, "percentage"),
        (["Study", "Drug events", "Drug N", "Placebo events", "Placebo N"], {"Drug participants": 99}, "same figure"),
    ],
)
def test_counts_that_may_be_something_else_are_refused(headers, more, cause):
    assert cause in problems(bayes.Trials, COUNTS.set_axis(headers, axis=1).assign(**more))[0].message


def test_events_out_of_a_total_in_one_cell():
    cells = {"Study": [*"ABC"], "Lotion n/N": ["4/50", "10/80", "3/41"], "Placebo (n/N)": ["9/52", "12/75", "5/40"]}
    assert arms(bayes.Trials(pd.DataFrame(cells))) == arms(bayes.Trials(COUNTS))


@pytest.mark.parametrize(
    ("columns", "z"),
    [
        ({"HR (95% CI)": "0.80 (0.64–1.00)"}, 1.96),
        ({"HR": 0.8, "95% CI": "0.64 to 1.00"}, 1.96),
        ({"HR": 0.8, "90% CI lower": 0.64, "90% CI upper": 1}, 1.645),
        ({"HR": 0.8, "lower": 0.64, "upper": 1, "CI": "90%"}, 1.645),
        ({"ES": 0.8, "lower": 0.64, "upper": 1, "Effect measure": "HR"}, 1.96),
        ({"HR": 0.8, "lower": 0.64, "upper": 1, "intervention": "Drug", "events": 40, "var": 2}, 1.96),
    ],
)
def test_a_hazard_ratio_as_reviewers_type_it(columns, z):
    model = bayes.Effects(pd.DataFrame({"study": ["A"]} | columns))
    assert model.effect == "log_hazard_ratio"
    assert (*model.data.sizes[0], *model.data.errors) == pytest.approx((np.log(0.8), np.log(1.25) / z), rel=0.001)


@pytest.mark.parametrize(
    "column",
    [
        {"Higher score is better?": ["Y", "N"]},
        {"lower_is_better": [False, True]},
        {"Direction of benefit": ["higher", "lower"]},
        {"direction": ["lower is worse", "higher scores are worse"]},
    ],
)
def test_ways_to_say_which_way_a_scale_runs(column):
    assert list(np.sign(bayes.Effects(MEANS.assign(**column)).data.sizes[0])) == [1, -1]


def test_a_comparison_of_two_treated_arms_adds_nobody():
    table = pd.DataFrame({"condition_arm1": ["cbt", "pst", "cbt"], "condition_arm2": ["wl", "wl", "pst"]})
    model = bayes.Effects(
        table.assign(**{"study": "Ash", ".g": [-0.8, -0.7, -0.1], ".g_se": 0.2, "n_arm1": 50, "n_arm2": 50})
    )
    assert list(model.data.sizes[0]) == [-0.8, -0.7] and "150 people" in model.data.size()


@pytest.mark.parametrize("where", ["`.g` < 0.75", "mean_arm1 > 12"])
def test_where_sees_a_database_as_the_file_has_it(where):
    model = bayes.Effects(DATA / "cases" / "files" / "metapsy_sign.csv", where=where)
    assert list(model.data.trials["trial"]) == ["Birch"]


def test_estimates_that_their_means_do_not_give_are_a_doubt():
    assert "set `measure`" in doubts(bayes.Effects(MEANS.assign(yi=np.log([10 / 14, 12 / 14]), vi=0.01)))[0]


def test_a_review_keeps_the_doubts_of_its_where():
    review = bayes.Review(MEANS.assign(rob="high"), where="rob != 'hihg'").fit(seed=1, skip="all")
    assert "is never 'hihg'" in review.doubts[0] and "we assumed that lower values are better" in review.sentence()


def test_an_arm_keeps_the_and_in_its_name():
    model = bayes.Effects(ARMS.assign(sd=SDS, arm=["Drug", "Placebo", "Drug and diet", "Placebo"]))
    assert "'Drug' or 'Drug and diet'" in entries(model, "control")[0]["text"]


def test_where_lends_no_arm_the_figures_of_another():
    table = pd.DataFrame({"trial": "A", "arm": ["Low", "High", "Placebo"], "n": 25, "mean": [10, 11, 14]})
    assert places(problems(bayes.Effects, table.assign(se=[1, None, 1]), where="arm != 'Low'")) == {(2, "sd")}
