"""A whole review, from its file to the files for a paper: the asthma trials of Gibson et al. (2002)."""

import json
from xml.etree import ElementTree

import docx
import pandas as pd
import pytest
from helpers import problems
from matplotlib.figure import Figure

import bayes
from bayes.cli.main import main

TABLE = pd.read_csv(bayes.examples()["asthma_review"] / "trials.csv")
LABEL = "<b>$5 & $6</b>"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The subgroups, judgements, label and third outcome are made up."""
    folder = tmp_path_factory.mktemp("review")
    table = TABLE.replace("Heard 1999", LABEL).assign(
        subgroup=["A", "B"] * 10, rob_blinding=["High risk", *["low"] * 19]
    )
    pd.concat([table, table[:2].assign(outcome="visits", ai=500)]).to_csv(folder / "t.csv", index=False)
    flags = ["--measure", "smd", "--certainty", "days off work=low", "--control-risk", "0.2", "--seed", "1"]
    assert main(["review", str(folder / "t.csv"), *flags, "--skip", "trials_alone", "--out", str(folder)]) == 0
    return folder


def test_the_summary_of_findings(out):
    events, days, visits = json.loads((out / "results.json").read_text())["summary_of_findings"]
    assert (events["people"], events["trials"], days["people"], days["trials"]) == (732, 7, 1728, 13)
    assert (events["certainty"], days["certainty"]) == ("not rated", "low")
    # metafor gives a Mantel-Haenszel risk ratio of 0.79, and a standardized difference of -0.19.
    assert (events["effect"], days["effect"]) == pytest.approx((0.79, -0.19), abs=0.06)
    # The rate ratio was pooled, so it is that ratio which applies at a control risk of 20%.
    estimates = json.loads((out / "results.json").read_text())["outcomes"][0]["estimates"]
    (ratio,) = (row["median"] for row in estimates if row["name"] == "rate_ratio")
    assert (events["control_per_1000"], events["treated_per_1000"]) == pytest.approx((200, 1000 * (1 - 0.8**ratio)))
    assert "row 22, column 'ai'" in visits["reason"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index("could not be fitted: “visits”") < page.index("Summary of Findings") < page.index("row 22")
    assert all(domain in page for domain in ("at high risk in some domain", "Inconsistency", "Indirectness", "Egger"))


def test_the_forest_plot_is_a_file_whose_labels_are_text(out):
    folder = out / "1-any-days-off-work" / "figures"
    texts = ["".join(each.itertext()) for each in ElementTree.parse(folder / "forest.svg").iterfind(".//{*}text")]
    assert {LABEL, "34/97", "36/94", "0.92 (0.63 to 1.33)", "141/360", "100%", "Prediction interval", "−"} <= set(texts)
    assert texts.count("Subtotal") == 2 and texts.index("Favours treatment") < texts.index("Favours control")
    for name in pd.read_csv(folder / "captions.csv")["figure"]:
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF") and (folder / f"{name}.svg").exists()


def test_the_word_file(out):
    word = docx.Document(out / "report.docx")
    assert [cell.text for cell in word.tables[0].rows[1].cells][::5] == ["Any days off work", "732\n(7 trials)"]
    supplement = docx.Document(out / "supplement.docx")
    assert any(cell.text == LABEL for table in supplement.tables for cell in table.columns[0].cells)
    assert (len(word.inline_shapes), len(supplement.inline_shapes) > 8) == (4, True)
    assert any("Hedges' g" in each.text for each in word.paragraphs)


def test_python_has_the_figures_and_a_notebook_the_answer(out, tmp_path):
    fit = bayes.load(out / "2-days-off-work" / "fit.nc")
    assert isinstance(fit.figures()["forest"], Figure)
    shown = fit._repr_html_(), fit.model._repr_html_()
    assert "13 trials, 1,728 participants" in shown[0] and "<img" in shown[0] and "HalfNormal" in shown[1]
    assert not any(LABEL in each or "<style" in each for each in shown)


def test_an_earlier_runs_figures_go_and_the_users_stay(tmp_path):
    fit = bayes.Effects(TABLE, outcome="days off work").fit(seed=1, skip="all")
    (tmp_path / "figures").mkdir()
    for name, text in {"captions.csv": "figure,caption\nfunnel,old\n", "funnel.svg": "", "mine.svg": ""}.items():
        (tmp_path / "figures" / name).write_text(text)
    fit.write(tmp_path)
    assert not (tmp_path / "figures" / "funnel.svg").exists() and (tmp_path / "figures" / "mine.svg").exists()


def test_bad_settings_name_their_cause():
    assert "no outcome in the file" in problems(bayes.review, TABLE, outcome="days")[0].message
    assert "no outcome in the file" in problems(bayes.review, TABLE, certainty={"days": "low"})[0].message
    assert "very low" in problems(bayes.review, TABLE, certainty="good")[0].remedy
    assert "below 1" in problems(bayes.review, TABLE, control_risk=20)[0].message
    assert [each.certainty for each in bayes.Review(TABLE.assign(certainty="Moderate")).outcomes] == ["moderate"] * 2


def test_the_methods_name_a_trial_that_the_review_left_out():
    fit = bayes.review(TABLE, where="trial != 'Neri 1996'", measure="smd", skip="all", seed=1)
    for own in fit.fits.values():
        assert "Neri 1996" in own.page().methods.model


@pytest.mark.parametrize(
    ("names", "is_doubted"), [(("Self-harm", "self harm"), True), (("Pain > 3", "Pain < 3"), False)]
)
def test_outcomes_that_are_spelled_almost_alike_are_doubted(names, is_doubted):
    review = bayes.Review(pd.concat([TABLE[:7].assign(outcome=name) for name in names]))
    assert ("names_alike" in [each.code for each in review.remarks if each.is_doubt]) == is_doubted


def test_two_columns_can_change_places():
    swapped = {"ai": "ci", "ci": "ai", "n1i": "n2i", "n2i": "n1i"}
    table = TABLE[:7].dropna(axis=1)
    assert bayes.Trials(table, columns=swapped).describe() == bayes.Trials(table.rename(columns=swapped)).describe()
