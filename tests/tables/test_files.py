"""Every way of saving a table reads as the clean CSV does, and what is ambiguous is refused."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from helpers import DATA, SELF_HARM, places, problems

import bayes
from bayes import registry
from bayes.tables import read
from bayes.tables.toml import read_toml

SMALL = {
    "trials": {"trials": 4},
    "network": {"trials": 5},
    "scores": {"trials": 3},
    "effects": {"trials": 4},
    "proportions": {"studies": 4},
    "rates": {},
    "frailty": {"people": 400, "rate": 0.05},
    "person-period": {"people": 60, "logit": -3},
    "recurrent": {"people": 3000},
    "rtm-binary": {"screened": 300},
    "rtm-normal": {},
    "rtm-count": {},
}


def text_file(encoding="utf-8", before="", after="", **options):
    def write(table, path):
        path.write_bytes((before + table.to_csv(index=False, **options) + after).encode(encoding))

    return write


def typed(table):
    """Return the table as a statistics package holds it, with text or numbers in every column."""
    table = table.astype(dict.fromkeys(table.select_dtypes(bool), int))
    return table.fillna(dict.fromkeys(table.select_dtypes(exclude="number"), ""))


def workbook(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Typed in March"]}).to_excel(book, sheet_name="About", index=False)
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)


def respelled(table, path):
    table = table.replace({True: "Y", False: "no"}) if table.select_dtypes(bool).size else table
    text_file(na_rep="NR")(table.rename(columns=lambda name: f" {name.upper()} "), path)


FORMS = {
    "tabs.tsv": text_file(sep="\t", na_rep="."),
    "mark.csv": text_file("utf-8-sig", lineterminator="\r\n", na_rep="NA"),
    "wide.txt": text_file("utf-16", sep="\t"),
    "windows.csv": text_file("cp1252", before="Données révisées\n", na_rep="–"),
    "german.csv": text_file(sep=";", decimal=","),
    "titled.csv": text_file(before="Table 1\n\n", after="\nSource: typed from the papers\n"),
    "respelled.csv": respelled,
    "book.xlsx": workbook,
    "table.parquet": lambda table, path: table.to_parquet(path),
    "stata.dta": lambda table, path: pyreadstat.write_dta(typed(table), str(path)),
    "sas.xpt": lambda table, path: pyreadstat.write_xport(typed(table), str(path)),
    "spss.sav": lambda table, path: pyreadstat.write_sav(typed(table), str(path)),
}


@pytest.fixture(scope="module", params=registry.MODELS)
def sample(request, tmp_path_factory):
    """Return a clean table, and a function that gives the data as modelled from any file of it."""
    entry = registry.entry(request.param)
    made = entry.simulator().simulate(np.random.default_rng(0), **SMALL[request.param])
    made = made if isinstance(made, dict) else {"data": made}
    clean = tmp_path_factory.mktemp("clean") / "clean.csv"
    made.pop("data").to_csv(clean, index=False, float_format="%.4f")

    def modelled(path, **options):
        return entry.model()(path, **entry.simulator().SETTINGS | made | options)

    return pd.read_csv(clean), modelled, modelled(clean)


def assert_same(found, expected):
    assert str(found) == str(expected)
    for name, (_, values) in expected.observed().items():
        np.testing.assert_allclose(found.observed()[name][1], values)
    for name, values in vars(expected.data).items():
        if isinstance(values, np.ndarray) and values.dtype.kind in "fi":
            np.testing.assert_allclose(getattr(found.data, name), values, err_msg=name)
        elif isinstance(values, pd.DataFrame) and name != "other_columns":
            numbers = getattr(found.data, name).select_dtypes("number"), values.select_dtypes("number")
            np.testing.assert_allclose(*(table.to_numpy(float) for table in numbers), err_msg=name)


@pytest.mark.parametrize("name", FORMS)
def test_every_command_reads_every_form(sample, name, tmp_path, monkeypatch):
    table, modelled, expected = sample
    FORMS[name](table, tmp_path / name)
    options = {"sheet": "Data"} if name.endswith("xlsx") else {}
    assert_same(modelled(tmp_path / name, **options), expected)
    if expected.name in ("frailty", "person-period", "rates"):
        for constant, value in {"LARGE_BYTES": 0, "CHUNK_ROWS": 500, "_BLOCK_BYTES": 16_000}.items():
            monkeypatch.setattr(read, constant, value)
        assert_same(modelled(tmp_path / name, **options), expected)


def test_value_labels_take_the_place_of_codes(tmp_path):
    folder = bayes.examples()["kidney"]
    table = pd.read_csv(folder / "kidney.csv")
    settings = {name: read_toml(folder / "model.toml")[name] for name in ("formula", "stop", "event")}
    codes, sexes = pd.factorize(table["sex"], sort=True)
    labels = {"sex": {1: "one", 2: "two"}, "status": {0: "censored", 1: "infected"}, "age": {99: "unknown"}}
    coded, path = typed(table.assign(sex=codes + 1)), str(tmp_path / "kidney.sav")
    pyreadstat.write_sav(coded, path, variable_value_labels=labels)
    named = table.assign(sex=table["sex"].map(dict(zip(sexes, ("one", "two"), strict=True))))
    assert_same(bayes.Frailty(path, **settings), bayes.Frailty(named, **settings))

    pyreadstat.write_sav(coded.assign(age=[99, *coded["age"][1:]]), path, variable_value_labels=labels)
    assert places(problems(bayes.Frailty, path, **settings)) == {(1, "age")}


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_sas7bdat_file(monkeypatch, in_pieces):
    folder = bayes.examples()["cgd"]
    settings = {
        name: value for name, value in read_toml(folder / "model.toml").items() if name not in ("model", "data")
    }
    expected = bayes.Frailty(folder / "cgd.csv", **settings)
    if in_pieces:
        monkeypatch.setattr(read, "LARGE_BYTES", 0)
        monkeypatch.setattr(read, "CHUNK_ROWS", 50)
    assert_same(bayes.Frailty(DATA / "cgd.sas7bdat", **settings), expected)


def test_a_row_of_totals_is_never_counted(tmp_path):
    rows = "sex,events,person_years\nmale,30,1000\nfemale,10,1200\n"
    (tmp_path / "t.csv").write_text(rows + "Total,40,2200\nSource: the registry\n")
    model = bayes.Rates(tmp_path / "t.csv")
    assert "all: 40 events in 2,200 person-years" in str(model)
    assert any("Row 4 was read as a summary" in note for note in model.notes)

    (tmp_path / "t.csv").write_text(rows.replace("\nmale", "\nBoth sexes,40,2200\nmale"))
    assert places(problems(bayes.Rates, tmp_path / "t.csv")) == {(2, "sex")}
    for label in ("All ages", "Whole cohort"):
        (tmp_path / "t.csv").write_text(f"{rows}{label},40,2200\n")
        assert places(problems(bayes.Rates, tmp_path / "t.csv")) == {(4, "sex")}
    (tmp_path / "t.csv").write_text(rows + "both,5,300\n")  # a third group, and no total
    assert "all: 45 events" in str(bayes.Rates(tmp_path / "t.csv"))
    (tmp_path / "t.csv").write_text("risk,events,person_years\nlow,1,90\nhigh,5,80\naverage,3,85\n")
    assert "all: 9 events" in str(bayes.Rates(tmp_path / "t.csv"))


def test_a_cell_that_excel_shows_as_a_percentage(tmp_path):
    book = openpyxl.Workbook()
    book.active["B1"] = "Table 1"
    book.active.append([None, "trial", "arm", "control", "n", "events", "followup", "r_hyp"])
    for arm, (n, events, style) in enumerate([(410, 0.029, "0.0%"), (500, 0.12, "0.0%"), (7, 1, "0%"), (7, 1, "0")]):
        book.active.append([None, "A", arm, not arm, n, events, "1 year", 0.25])
        book.active.cell(arm + 3, 6).number_format, book.active.cell(arm + 3, 8).number_format = style, "0%"
    book.save(tmp_path / "t.xlsx")
    data = bayes.Trials(tmp_path / "t.xlsx").data
    assert (data.arms["events"].tolist(), data.r_hyp(0.3).tolist()) == ([12, 60, 7, 1], [0.25])

    book.active["F6"] = 0.5  # a continuity correction, and not 50%
    book.save(tmp_path / "t.xlsx")
    assert places(problems(bayes.Trials, tmp_path / "t.xlsx")) == {(6, "events")}


def test_full_width_digits_are_digits_and_a_superscript_is_not():
    def rates(events):
        return bayes.Rates(pd.DataFrame({"events": [events], "person_years": ["\uff11\uff0e\uff15"]}))

    assert "82 events in 1.5 person-years" in str(rates("\uff18\uff12"))
    assert places(problems(rates, "8²")) == {(1, "events")}


def test_levels_typed_in_two_ways_are_named():
    table = pd.DataFrame({"sex": ["male", "Male.", "female"], "events": 3, "person_years": 100})
    assert any("both 'Male.' and 'male'" in note for note in bayes.Rates(table, by="sex").notes)


def test_a_reviewers_spellings(tmp_path):
    typed_up, clean = tmp_path / "typed.csv", tmp_path / "clean.csv"
    typed_up.write_text(
        "Trial,Arm,Control?,N,Events,Follow-up,Entry\n"
        'A,usual,TRUE,"1,200",120 (10%),6m,≥2 in 12 mo\nA,new,n,74,14.9%,-,NA\n'
        "\nB,usual,1,50,5/50,26 wks,\nB,new,0,50,4,,\n",
        encoding="utf-8",
    )
    clean.write_text(
        "trial,arm,control,n,events,followup,entry\n"
        "A,usual,yes,1200,120,6 months,>=2 in 12 months\nA,new,no,74,11,,\nB,usual,yes,50,5,26 "
        "weeks,\nB,new,no,50,4,,\n"
    )
    assert_same(bayes.Trials(typed_up), bayes.Trials(clean))


def follow_up(tmp_path, start, stop, **options):
    (tmp_path / "t.csv").write_text(f"start;stop;died\n{start};{stop};1\n")
    return bayes.Rates(tmp_path / "t.csv", start="start", stop="stop", event="died", **options)


@pytest.mark.parametrize("day", ["2010-04-03", "3 April 2010", "Apr 3, 2010", "03APR2010", "2010/4/3 14:30"])
def test_date_spellings(tmp_path, day):
    assert_same(follow_up(tmp_path, "2010-01-01", day), follow_up(tmp_path, "2010-01-01", "2010-04-03"))


@pytest.mark.parametrize(
    ("start", "stop", "settled", "meant"),
    [
        ("2010-01-01", "03/04/2010", {"date_order": "dmy"}, "2010-04-03"),
        ("2010-01-01", "03/04/2010", {"date_order": "mdy"}, "2010-03-04"),
        ("0", "1,234", {"decimal": "comma"}, "1.2340"),
        ("0", "1,234", {"decimal": "point"}, "1234"),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, start, stop, settled, meant):
    (problem,) = problems(follow_up, tmp_path, start, stop)
    assert f"`{next(iter(settled))}`" in problem.remedy and problem.row == 2
    assert_same(follow_up(tmp_path, start, stop, **settled), follow_up(tmp_path, start, meant))


def test_a_percentage_or_sheet_that_could_be_several_is_refused(tmp_path):
    table = pd.DataFrame({"trial": "A", "arm": [*"ab"], "control": [1, 0], "n": 1000, "events": ["12%", 9]})
    assert "from 115 to 125" in problems(bayes.Trials, table.assign(followup="1 year"))[0].message
    workbook(table, tmp_path / "book.xlsx")
    assert "`sheet`" in problems(bayes.Trials, tmp_path / "book.xlsx")[0].remedy


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet", "a.dta", "a.sas7bdat", "a.sav", "a.csv"])
def test_a_damaged_file_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(3000))
    assert problems(bayes.Trials, tmp_path / name)[0].source == name


def test_names_and_paths_are_never_sql(tmp_path):
    table = pd.read_csv(bayes.examples()["kidney"] / "kidney.csv")
    odd, path = "x\"); DROP TABLE rows; --'", tmp_path / 'it\'s; -- "here".csv'
    table.rename(columns={"time": odd, "id": "select"}).to_csv(path, index=False)
    found = bayes.Frailty(path, formula="age", stop=odd, event="status", cluster="select")
    expected = bayes.Frailty(table, formula="age", stop="time", event="status", cluster="id")
    assert re.findall(r"\d+", str(found)) == re.findall(r"\d+", str(expected))


def test_limits_are_named():
    many = pd.concat([pd.read_csv(SELF_HARM)[:2].assign(trial=i) for i in range(1001)])
    assert re.search("2,?000", str(problems(bayes.Trials, many)[0]))
    rows = pd.DataFrame({"time": 1.0, "event": 1, "site": [f"s{i}" for i in range(201)]})
    assert "200" in str(problems(bayes.Frailty, rows, formula="site", stop="time", event="event")[0])
