"""What goes into a paper: the Summary of Findings, the Word files, long plots and fonts. The trials are made up."""

import io
import re

import docx
import numpy as np
import pandas as pd
import pytest
from helpers import problems
from matplotlib import image

import bayes
from bayes.report import fonts, plots
from bayes.report.page import Picture

TRIALS = [f"Trial {number}" for number in range(1, 91)]
RELAPSE = pd.DataFrame({"trial": TRIALS, "ai": 10, "n1i": 100, "ci": 20, "n2i": 100, "followup": "6 months"})
MOOD = pd.DataFrame({"trial": TRIALS[:4], "smd": -0.5, "se": 0.02})
TABLE = pd.concat([RELAPSE.assign(outcome="Relapse", rob=["low", "high", "unclear"] * 30), MOOD.assign(outcome="Mood")])
SETTINGS = {
    "population": "Adults",
    "intervention": "Therapy",
    "comparator": "Usual care",
    "certainty": {"Relapse": "low"},
    "reasons": {"Relapse": ["Downgraded for risk of bias.", "Downgraded, as I² = 80%."]},
    "followup": {"Mood": "at the end of treatment"},
    "scale_name": "Beck",
    "scale_sd": 8,
    "pooling": "common",
    "events_are": "bad",
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("paper"), TABLE.assign(measure=np.where(TABLE["smd"].isna(), "rr", "smd"))
    bayes.Review(table, seed=1, **SETTINGS).fit(skip="all").write(folder, outputs="word")
    return folder


def texts(path):
    return [each.text for each in docx.Document(path).paragraphs]


def test_the_summary_of_findings_has_grades_layout(out):
    table = docx.Document(out / "report.docx").tables[0]
    relapse, mood = ([cell.text for cell in row.cells] for row in table.rows[1:])
    # Mantel and Haenszel's risk ratio is 0.500 (0.464 to 0.539).
    assert [int(each) for each in re.findall(r"\d+", relapse.pop(2).replace("1,000", ""))] == pytest.approx(
        [100, 93, 108], abs=1
    )
    assert re.fullmatch(r"(99|100|101) fewer per 1,000\n\(10[78] fewer to 9[23] fewer\)", relapse.pop(2))
    assert relapse == [
        "Relapse\nFollow-up: 6 months",
        "200 per 1,000",
        "RR 0.50\n(0.46 to 0.54)",
        "18,000\n(90 trials)",
        "⊕⊕◯◯\nLowa,b",
    ]
    assert table.rows[1].cells[-1].paragraphs[0].runs[-1].font.superscript
    assert (
        "end of treatment" in mood[0]
        and "On Beck, with an SD of 8:\n4.00 points lower" in mood[3]
        and mood[-1] == "Not rated"
    )
    lines = {"Population: Adults", "Intervention: Therapy", "Comparator: Usual care", "b. Downgraded, as I² = 80%."}
    assert lines <= set(texts(out / "report.docx"))


def test_a_reason_for_no_outcome_is_refused():
    assert "Relapse" in problems(bayes.Review, TABLE, reasons={"Relaps": "Imprecise."})[0].remedy


def test_the_technical_parts_are_in_the_supplement(out):
    paper, supplement = (set(texts(out / name)) for name in ("report.docx", "supplement.docx"))
    assert {"Methods", "Risk of bias"} <= paper
    assert {"Diagnostics", "Priors", "Predictive checks"} <= supplement - paper


def test_a_long_forest_plot_is_cut_into_pages_of_a_readable_size(out):
    word = docx.Document(out / "report.docx")
    parts = [text for text in texts(out / "report.docx") if text.startswith("Figure 1, part")]
    assert len(parts) > 1
    for picture in list(word.inline_shapes)[: len(parts)]:
        assert picture.width.cm > 15 and picture.height.cm < 24


def test_the_pages_of_a_plot_hold_each_row_once_under_the_same_axis():
    rows = pd.DataFrame({"median": 1.0, "lower": 0.5, "upper": 2.0}, TRIALS)
    with plots.style():
        picture = Picture(plots.forest([plots.Series(rows)], "Ratio", log=True), "")
        pages = [image.imread(io.BytesIO(page)) for page in picture.pages(8)]
    assert len(pages) == 4 and all(len(page) <= 8 * 170 for page in pages)
    assert all((page[-80:] == pages[0][-80:]).all() for page in pages)
    blue = [((page[:, :, 2] - page[:, :, 0]) > 0.3).any(axis=1) for page in pages]
    assert sum((np.diff(each.astype(int)) == 1).sum() for each in blue) == len(TRIALS)


def test_a_label_that_no_font_covers_gets_one_warning_that_names_a_font(tmp_path, caplog, monkeypatch, recwarn):
    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    bayes.Effects(MOOD.assign(trial=["王 2019", "สมชาย 2020", "C", "D"]), seed=1).fit(skip="all").write(
        tmp_path, "figures"
    )
    (message,) = (each for each in caplog.messages if "font" in each)
    assert "Noto Sans CJK and Noto Sans Thai" in message
    assert not [each for each in recwarn if "Glyph" in str(each.message)]


def test_an_installed_font_is_borrowed():
    rows = pd.DataFrame({"median": [1.0], "lower": 0.5, "upper": 2.0}, ["Trial \N{SCRIPT SMALL G}"])
    with plots.style():  # Matplotlib's own STIX fonts have this letter, and DejaVu Sans does not
        picture = Picture(plots.forest([plots.Series(rows)], "Ratio"), "")
    (label,) = picture.figure.axes[0].get_yticklabels()
    assert not picture.lacking_characters and len(label.get_fontfamily()) == 3
