"""Files that could be misread in silence. Each is read rightly, or refused by name. All are made up."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import xlwt
from helpers import DATA, places, problems
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes
from bayes.tables import archives, cells, read
from bayes.tables.levels import in_order
from bayes.tables.options import ReadOptions

CASES = DATA / "cases"
COHORT = {"stop": "time", "event": "event"}
TRIALS = pd.read_csv(CASES / "zero_arm.csv")
COUNTS = pd.DataFrame({"group": ["low", "mid", "high"], "events": [10, 20, 35], "person_years": [100, 200, 300]})


def written(tmp_path, text, name="t.csv"):
    (tmp_path / name).write_bytes(text.encode())
    return tmp_path / name


def cohort(**columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame({"time": np.arange(1.0, size + 1), "event": 1, **columns})


def outcome(path, large):
    """Return the cells and notes, or the faults, by the path for small files or for large ones."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (
            {"LARGE_BYTES": 0, "CHUNK_ROWS": 7, "_BLOCK_BYTES": 60, "_FOOT_LINES": 6}.items() if large else ()
        ):
            patch.setattr(read, name, value)
        try:
            tables = list(read.read_chunks(path, ["first name", "b", "c"], ReadOptions()))
        except bayes.InputError as error:
            return error.problems[0]
    frame = pd.concat(table.frame.astype(object) for table in tables).filter(regex="^(?!column)")
    return frame.map(cells.tidy).to_dict("split"), sorted(note for table in tables for note in table.notes)


CELLS = st.sampled_from(
    ["1", "2.5", "x", "", " y ", '"q"', '"a,b"', ' "c,d"', '"two\nlines"', '"say ""hi"""', '5" pipe', "é"]
)
PLAIN = st.sampled_from(["1,2,3", '"a",2,"b"', "4,,6", "", ",,"])


@settings(max_examples=300)
@given(
    header=st.sampled_from(["first name,b,c", '"first\nname",b,c', 'Title\n\n"first name", "b",c', "first name,b,c,"]),
    rows=st.lists(st.one_of(PLAIN, PLAIN, st.lists(CELLS, min_size=3, max_size=3).map(",".join)), max_size=60),
    odd=st.sampled_from(["1,2,3", '1,2,"stray', "1,2,3,4,5", "1,2", "first name,b,c"]),
    trailing=st.sampled_from(["", "", ","]),
    foot=st.sampled_from(["", "Source: made up", "Total,9,9"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    data=st.data(),
)
def test_large_and_small_files_are_read_alike(tmp_path_factory, header, rows, odd, trailing, foot, end, data):
    rows.insert(data.draw(st.integers(0, len(rows))), odd)
    lines = [header, "1,2,3", *(row + trailing for row in rows), "7,8,9", "7,8,9", foot]
    path = written(tmp_path_factory.getbasetemp(), "\n".join(lines).replace("\n", end))
    assert outcome(path, large=True) == outcome(path, large=False)


def test_quotation_marks_swallow_no_rows(tmp_path):
    (problem,) = problems(bayes.Trials, CASES / "open_quote.csv")
    assert problem.row == 3 and "quotation mark" in problem.message
    text = (CASES / "open_quote.csv").read_text()
    assert "joins 3 rows" in problems(bayes.Trials, written(tmp_path, text.rstrip() + 'letters"\n'))[0].message
    model = bayes.Trials(written(tmp_path, text.replace("brief contact", 'brief,\ncontact"')))
    assert len(model.data.trials) == 4 and not model.notes


@pytest.mark.parametrize(("name", "row", "words"), [("error_cell", 2, "#REF!"), ("uncomputed_formula", 6, "formula")])
def test_a_cell_with_no_value_is_refused(name, row, words):
    (problem,) = problems(bayes.Trials, CASES / f"{name}.xlsx")
    assert (problem.row, problem.column) == (row, "entry") and words in problem.message


def test_merged_cells_reach_every_trial_but_count_nobody_twice(tmp_path):
    assert list(bayes.Trials(CASES / "merged_entry.xlsx").data.trials["entry"][1:]) == ["index event"] * 2
    book = openpyxl.load_workbook(CASES / "merged_entry.xlsx")
    book.active.merge_cells("D2:D3")
    book.save(tmp_path / "t.xlsx")
    assert places(problems(bayes.Trials, tmp_path / "t.xlsx")) == {(3, "n")}


def test_hidden_rows_are_named_and_hidden_sheets_passed_over(tmp_path):
    book = openpyxl.load_workbook(CASES / "merged_entry.xlsx")
    book.active.row_dimensions[3].hidden = True
    book.active["H1"], book.active["H2"] = "note", "#N/A"  # an error in a column that nothing uses
    book.create_sheet("Lists").append(["yes", "no"])
    book["Lists"].sheet_state = "hidden"
    book.save(tmp_path / "t.xlsx")
    assert "rows were included (3)" in bayes.Trials(tmp_path / "t.xlsx").notes[0]


def ods_cell(text, more=""):
    return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'


def write_ods(path, rows):
    """Each row is XML without its closing tag."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calc")
    )
    table = f"<table:table table:name='a'>{'</table:table-row>'.join([*rows, ''])}</table:table>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            "<office:document-content "
            f"{spaces}><office:body><office:spreadsheet>{table}</office:spreadsheet></office:body></office:document-content>",
        )


def test_a_merged_label_reaches_each_row_in_older_and_open_workbooks(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for row, values in enumerate([["events", "person_years"], [1, 5], [2, 6]]):
        for column, value in enumerate(values, start=1):
            sheet.write(row, column, value)
    sheet.write(0, 0, "group")
    sheet.write_merge(1, 2, 0, 0, "north")
    book.save(tmp_path / "t.xls")

    rows = [
        f"<table:table-row>{ods_cell('group')}{ods_cell('events')}{ods_cell('person_years')}",
        f"<table:table-row>{ods_cell('north', 'table:number-rows-spanned="2"')}{ods_cell(1)}{ods_cell(5)}",
        f"<table:table-row><table:covered-table-cell/>{ods_cell(2)}{ods_cell(6)}",
    ]
    write_ods(tmp_path / "t.ods", rows)
    for path in (tmp_path / "t.xls", tmp_path / "t.ods"):
        assert "group=north: 3 events in 11 person-years" in str(bayes.Rates(path, by="group"))


def test_an_older_workbook_with_a_damaged_header_is_refused_by_name(tmp_path):
    path, book = tmp_path / "t.xls", xlwt.Workbook()
    book.add_sheet("a").write(0, 0, "events")
    book.save(path)
    whole = path.read_bytes()
    # These bytes are unused entries in the file's list of sectors. Only one of the two readers checks them.
    path.write_bytes(whole[:332] + bytes(40) + whole[372:])
    with pytest.raises(bayes.InputError, match=r"t\.xls: the file cannot be read"):
        bayes.Rates(path)


@pytest.mark.parametrize("damage", ["cut short", "missing"])
def test_a_workbook_with_a_damaged_part_is_refused_by_name(tmp_path, damage):
    book = openpyxl.load_workbook(CASES / "merged_entry.xlsx")
    book.active.row_dimensions[3].hidden = True  # A hidden row makes the second reader open the file.
    book.save(tmp_path / "whole.xlsx")
    with zipfile.ZipFile(tmp_path / "whole.xlsx") as whole, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as damaged:
        for name in whole.namelist():
            if name != "[Content_Types].xml":
                damaged.writestr(name, whole.read(name))
            elif damage == "cut short":
                damaged.writestr(name, whole.read(name)[:-12])
    with pytest.raises(bayes.InputError, match=r"t\.xlsx: the file cannot be read"):
        bayes.Trials(tmp_path / "t.xlsx")


def test_older_and_open_workbooks(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for row, values in enumerate([["group", "events", "person_years"], ["a", 1, 5], [None, 2, 6]]):
        for column, value in enumerate(values):
            sheet.write(row, column, value) if value else sheet.row(row).set_cell_error(column, "#REF!")
    sheet.row(1).hidden = True
    book.save(tmp_path / "t.xls")

    error = 'calc:value-type="error"'
    rows = [
        f"<table:table-row>{ods_cell('group')}{ods_cell('events')}{ods_cell('person_years')}",
        f"<table:table-row table:visibility='collapse'>{ods_cell('a')}{ods_cell(1)}{ods_cell(5)}",
        f"<table:table-row>{ods_cell('', error)}{ods_cell(2)}{ods_cell(6)}",
    ]
    write_ods(tmp_path / "t.ods", rows)
    for path in (tmp_path / "t.xls", tmp_path / "t.ods"):
        assert places(problems(bayes.Rates, path, by="group")) == {(3, "group")}
        assert "rows were included (2)" in bayes.Rates(path).notes[0]


@pytest.mark.parametrize(
    ("name", "size"), [("subtotals", "4 trials, 8 arms, 1,260"), ("sum_row_first", "2 trials, 4 arms, 1,000")]
)
@pytest.mark.parametrize("form", ["wide", "long", "reversed"])
def test_totals_are_no_trials(name, size, form):
    table = pd.read_csv(CASES / f"{name}.csv")
    if form == "long":
        sides = (
            table.assign(arm=side, control=side, events=table[e], n=table[n])
            for side, (e, n) in enumerate([("ai", "n1i"), ("ci", "n2i")])
        )
        table = pd.concat(sides).sort_index(kind="stable").drop(columns=["ai", "n1i", "ci", "n2i"])
    model = bayes.Trials(table[::-1] if form == "reversed" else table)
    assert model.describe().startswith(size) and "appear to be totals" in model.notes[0]
    assert len(bayes.Trials(table, keep_totals=True).data.trials) == table["trial"].nunique()


def test_a_trial_or_level_that_only_looks_like_a_total_is_kept():
    assert len(bayes.Trials(TRIALS.assign(trial=["TOTAL", "Overall Care", "b", "c"])).data.trials) == 4
    chance = COUNTS.assign(events=[10, 20, 30])
    model = bayes.Rates(chance, by="group")
    assert "all: 60 events" in str(model) and "`keep_totals`" in model.notes[0]
    assert not bayes.Rates(chance.assign(person_years=[101, 202, 303]), by="group", keep_totals=True).notes


def test_a_cell_that_says_control_makes_no_header():
    assert "Deaths" in problems(bayes.Trials, CASES / "own_headers.csv")[0].remedy
    assert bayes.Trials(CASES / "own_headers.csv", columns={"events": "Deaths"}).data.arms["n"].notna().all()
    assert list(read.read(CASES / "own_headers.csv", ["control", "n"], ReadOptions()).frame) == [
        "Study",
        "Group",
        "Deaths",
        "Total",
    ]


def test_several_outcomes_are_never_counted_together():
    assert "`outcome`" in problems(bayes.Trials, CASES / "two_outcomes.csv")[0].remedy
    assert bayes.Trials(CASES / "two_outcomes.csv", outcome="Death").data.arms["events"].tolist() == [5, 9, 3, 6]


def test_dates_with_a_display_format(tmp_path):
    times = {"start": "entered", "stop": "left", "event": "event"}
    assert "in 199.863107 person-years" in str(bayes.Rates(CASES / "display_dates.dta", **times))  # 73,000 days
    for write, name, shown, ends in (
        (pyreadstat.write_dta, "t.dta", "%tmCCYY", [600, 612]),
        (pyreadstat.write_dta, "t.dta", "%tcDDmonCCYY", [0, 365 * 864e5]),
        (pyreadstat.write_xport, "t.xpt", "WORDDATX18.", [0, 365]),
        (pyreadstat.write_sav, "t.sav", "MOYR8", [13e9, 13e9 + 365 * 86400]),
    ):
        table = pd.DataFrame({"entered": [1.0 * ends[0]], "left": 1.0 * ends[1], "event": 1})
        write(table, str(tmp_path / name), variable_format={"entered": shown, "left": shown})
        assert bayes.Rates(tmp_path / name, **times).data.groups["person_years"][0] == pytest.approx(365 / 365.25), (
            shown
        )


def test_labelled_codes_keep_their_order_and_a_scale_its_numbers(tmp_path):
    assert "levels Never, Former, Current" in str(bayes.Frailty(CASES / "labelled.dta", formula="smoking", **COHORT))
    scale = bayes.Frailty(CASES / "ends_labelled.sav", formula="worry", **COHORT)
    assert "worry: a number from 1 to 7" in str(scale) and "read as a number" in scale.notes[0]
    labels = {"worry": {1: "not at all", 7: "very much", 9: "Don't know"}}
    pyreadstat.write_sav(cohort(worry=[*range(1, 8), 9] * 2), str(tmp_path / "t.sav"), variable_value_labels=labels)
    model = bayes.Frailty(tmp_path / "t.sav", formula="worry", **COHORT, missing_values="worry=9", drop_missing=True)
    assert "worry: a number from 1 to 7" in str(model)


@pytest.mark.parametrize("form", ["pandas", "parquet", "arrow", "polars", "folder"])
def test_declared_types(form, tmp_path):
    table = cohort(dose=pd.Categorical(["mid", "low", "high"] * 4, ["low", "mid", "high"], True), land=["NA", "EU"] * 6)
    table = table.assign(tags=[[1, 2]] * 12, person=[bytes([200, i]) for i in range(12)])
    table.to_parquet(tmp_path / "t.parquet")
    table.to_parquet(tmp_path / "parts", partition_cols=["land"])
    arrow = pa.Table.from_pandas(table)
    source = {"pandas": table, "parquet": tmp_path / "t.parquet", "arrow": arrow, "folder": tmp_path / "parts"}.get(
        form
    )
    if form == "polars":
        source = (
            pl.from_arrow(arrow)
            .with_columns(pl.col("dose").cast(pl.String).cast(pl.Enum(["low", "mid", "high"])))
            .lazy()
        )
    text = str(bayes.Frailty(source, formula="dose + land", id="person", **COHORT))
    assert "12 people" in text and "levels low, mid, high" in text and "levels EU, NA" in text
    assert "a list" in problems(bayes.Frailty, source, formula="tags", **COHORT)[0].message


def test_a_categorical_of_numbers_is_no_number_and_its_order_is_saved(tmp_path):
    table = cohort(grade=pd.Categorical([1, 2, 10] * 9), size=pd.Categorical(["S", "L", "M"] * 9, [*"SML"]))
    table.to_parquet(tmp_path / "t.parquet")
    assert all(
        "levels 1, 2, 10" in str(bayes.Frailty(each, formula="grade", **COHORT))
        for each in (table, tmp_path / "t.parquet")
    )
    fit = bayes.Frailty(table, formula="size", **COHORT).fit(seed=1, chains=2)
    assert "levels S, M, L" in str(bayes.load(fit.save(tmp_path / "fit.nc")).model)


def test_long_ids_stay_apart():
    settings = {"formula": "x", "cluster": "site", "drop_missing": True, **COHORT}
    assert len(bayes.Frailty(CASES / "long_ids.parquet", **settings).data.clusters) == 100
    assert (
        "too long to be stored exactly"
        in problems(bayes.Frailty, pd.read_parquet(CASES / "long_ids.parquet"), **settings)[0].message
    )


@pytest.mark.parametrize(
    "levels",
    [
        ["<=20", "20-50", ">50"],
        ["Under 18", "18 to 64", "65+", "Unknown"],
        ["age <5", "age 5-9", "age ≥10"],
        ["(-5,0]", "(0,100]", "(100,200]"],
        ["<500", "500-999", "1,000-1,999", "over 2,000"],
        ["site-2", "site-10", "ward"],
    ],
)
def test_levels_sort_by_their_bounds(levels):
    assert in_order(levels[::-1]) == levels


def test_compressed_files(tmp_path, monkeypatch):
    text = TRIALS.to_csv(index=False)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for name in ("../up/t.csv", "__MACOSX/._t.csv", "README.txt"):
            archive.writestr(name, text)
    assert all(str(bayes.Trials(tmp_path / name)) == str(bayes.Trials(TRIALS)) for name in ("t.csv.gz", "t.zip"))
    with zipfile.ZipFile(tmp_path / "t.zip", "a") as archive:
        archive.writestr("other.csv", text)
    assert "`sheet`" in problems(bayes.Trials, tmp_path / "t.zip")[0].remedy
    assert len(bayes.Trials(tmp_path / "t.zip", sheet="other.csv").data.trials) == 4
    monkeypatch.setattr(archives, "MAX_BYTES", 100)
    assert all("limit" in problems(bayes.Trials, tmp_path / name)[0].message for name in ("t.csv.gz", "t.zip"))


def test_a_row_of_units_is_used(tmp_path):
    assert "3 events in 20 person-years" in str(
        bayes.Rates(written(tmp_path, "events,time\nn,(months)\n3,240\n"), exposure="time")
    )
    text = "trial,ai,n1i,ci,n2i,followup\n,n,n,n,n,weeks\nA,5,100,9,100,26\n"
    model = bayes.Trials(written(tmp_path, text))
    assert "26 weeks" in str(model) and "not_data" in [each.code for each in model.remarks]
    assert "percentage" in problems(bayes.Trials, written(tmp_path, text.replace(",n,", ",%,", 1)))[0].message
    assert problems(bayes.Rates, written(tmp_path, "events,person_years\n(n),(thousands)\n3,240\n"))[0].row == 2


def test_a_wonder_export(tmp_path):
    text = (CASES / "suppressed.csv").read_text().replace("---", "Total,,54,171000\n---")
    settings = {"events": "Deaths", "exposure": "Population", "by": "Age Group", "drop_missing": True}
    for path in (CASES / "suppressed.csv", written(tmp_path, text.replace(",", "\t"), "t.txt")):
        model = bayes.Rates(path, **settings)
        assert model.data.groups["events"].tolist() == [54, 14, 40]
        assert (
            sum("footnote" in each for each in model.notes)
            == sum("because they are small" in each for each in model.notes)
            == 1
        )


@pytest.mark.parametrize(
    ("where", "events"),
    [
        ("group != 'HIGH'", 30),
        ("group in ['low', 'high'] and not events > 20", 10),
        ("group %in% c('low') | 150 < `person_years` <= 200", 30),
        ("events = 20 or missing(group)", 20),
    ],
)
def test_where(where, events):
    assert f"all: {events} events" in str(bayes.Rates(COUNTS, where=where))


@pytest.mark.parametrize(
    "where", ["__import__('os').getcwd() == 1", "events.real > 1", "events + 1 > 2", "events", "(" * 500]
)
def test_where_runs_nothing(where):
    assert problems(bayes.Rates, COUNTS, where=where)


def test_where_takes_whole_trials_and_doubts_a_slip():
    table = pd.DataFrame(
        {"trial": [*"AAABB"], "arm": [*"xyzyz"], "control": [0, 0, 1, 0, 1], "n": 50, "events": [1, 2, 3, 4, 5]}
    )
    table = table.assign(entry=["index event", *[None] * 4], risk_of_bias=["low", None, None, "high", None])
    assert len(bayes.Trials(table, where="risk_of_bias != 'high'").data.arms) == 3
    assert bayes.Trials(table, where="arm != 'x'").data.trials["entry"][0] == "index event"
    assert "Did you mean 'high'" in bayes.Trials(table, where="risk_of_bias != 'hihg'").notes[1]


def test_the_users_own_codes_for_a_missing_value():
    table = cohort(age=[50, -99, 60, 70, 999.0], weight=[999, 60, 70, 80, 90])
    model = bayes.Frailty(table, formula="age + weight", **COHORT, missing_values=[-99, "age=999"], drop_missing=True)
    assert "age: a number from 50 to 70" in str(model) and "weight: a number from 70 to 999" in str(model)


def test_a_column_of_trials_with_no_names_is_refused():
    assert problems(bayes.Trials, TRIALS.assign(trial=None))[0].column == "trial"


@pytest.mark.parametrize("code", ["agee=999", "999,-99", "age=999,998", "age:999"])
def test_a_slip_in_a_code_for_a_missing_value_is_a_doubt(code):
    (note,) = bayes.Rates(COUNTS.assign(age=999), missing_values=code).remarks
    assert note.is_doubt and note.code == "value_never_met" and code in note.text


def test_where_takes_no_year_for_a_date():
    table = COUNTS.assign(entered=["1970-03-01", "1971-03-01", "1972-03-01"])
    assert "date with a number" in problems(bayes.Rates, table, where="entered < 1971")[0].message
    assert "all: 10 events" in str(bayes.Rates(table, where="entered < '1971-01-01'"))
