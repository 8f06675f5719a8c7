"""The three forms in which RevMan saves a review's data, each as one table with a row a trial and outcome."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import pandas as pd

from bayes.report.words import listing
from bayes.tables import cells, files
from bayes.tables.options import ReadOptions
from bayes.tables.problems import refuse
from bayes.tables.read import read
from bayes.tables.table import Table

MAX_XML_BYTES = 50 * 2**20
HEADERS = ("Comparison Number", "Outcome Number", "Data Type", "Analysis number", "Analysis name")
_FIGURES = {
    "DI": ("ai", "n1i", "ci", "n2i"),
    "CO": ("m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"),
    "IN": ("estimate", "yi", "se", "n1i", "n2i"),
    "IP": ("o_e", "variance", "n1i", "n2i"),
}
_KINDS = {"DI": "DI", "CO": "CO", "IN": "IN", "IV": "IN", "GE": "IN", "IP": "IP", "OE": "IP"}
_ARMS = {"ai": "Events 1", "n1i": "Total 1", "m1i": "Mean 1", "sd1i": "SD 1"}
_ARMS |= {"ci": "Events 2", "n2i": "Total 2", "m2i": "Mean 2", "sd2i": "SD 2"}
_CSV = _ARMS | {"estimate": "Effect Estimate", "se": "SE", "o_e": "O-E", "variance": "Var", "year": "Year of study"}
_XML = {name: header.upper().replace(" ", "_") for name, header in _ARMS.items()}
_XML |= {"yi": "ESTIMATE", "se": "SE", "o_e": "O_E", "variance": "VAR"}
_WEB = {
    name: f"{side} {figure}"
    for side, names in (("Experimental", "ai n1i m1i sd1i"), ("Control", "ci n2i m2i sd2i"))
    for name, figure in zip(names.split(), ("cases", "N", "mean", "SD"), strict=True)
} | {"yi": "GIV Mean", "se": "GIV SE", "o_e": "O-E", "variance": "Variance", "year": "Study year"}
_TREATED, _CONTROL = {"experimental", "treatment", "intervention"}, {"control", "placebo", "usual", "no_treatment"}
_BIAS = {"YES": "low", "NO": "high", "UNKNOWN": "unclear"}

type _Rows = dict[int, dict[str, Any]]


def from_file(path: Path, options: ReadOptions) -> Table | None:
    """Return the table of a .rm5 file or of RevMan Web's data package, or None if the file is neither."""
    if path.suffix.lower() == ".rm5":
        rows = dict(enumerate(_xml_rows(_parsed(files.existing(path))), start=1))
        return _finished(rows, Table(pd.DataFrame(), path.name, stated_decimal="."))
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]

    def member(end: str) -> Table | None:
        found = [name for name in names if name.endswith(end)]
        try:
            return read(path, [*HEADERS, "Study"], replace(options, sheet=found[0])) if found else None
        except ValueError:  # a review may well have no judgements yet
            if end == "risk-of-bias.csv":
                return None
            raise

    data = member("data-rows.csv")
    return data and _from_web(data, member("overall-estimates-and-settings.csv"), member("risk-of-bias.csv"))


def from_table(table: Table) -> Table | None:
    """Return the table of RevMan 5's CSV or of RevMan Web's data rows, or None if it is neither."""
    if table.has("Analysis number", "Analysis name", "Study"):
        return _from_web(table, None, None)
    if not table.has("Comparison Number", "Outcome Number", "Name"):
        return None
    table.require("Data Type")
    rows: _Rows = {}
    about: dict[str, Any] = {}
    for number, row in _records(table).items():
        name, subgroup = row["name"], row.get("subgroupnumber") or "0"
        if row["outcomenumber"] == "0":
            about = {"comparison": name}
        elif row["datatype"]:
            about = {"comparison": about.get("comparison", ""), "outcome": name, "kind": row["datatype"], "in": "0"}
            about["measure"] = row.get("effectmeasure")
            labels = ("leftgraphlabel", "rightgraphlabel", "grouplabel1", "grouplabel2")
            about["events_are"] = _events_are(*(row.get(label, "") for label in labels))
            about["number"] = f"{row['comparisonnumber']}.{row['outcomenumber']}"
        elif subgroup != about.get("in"):
            about |= {"in": subgroup, "subgroup": name}
        else:
            rows[number] = about | {"trial": name} | _picked(row, _CSV)
    return _finished(rows, table)


def _records(table: Table) -> _Rows:
    return table.frame.map(cells.tidy).rename(columns=cells.key).to_dict("index")


def _picked(row: dict[str, Any], headers: dict[str, str]) -> dict[str, Any]:
    return {name: row.get(cells.key(header)) for name, header in headers.items()}


def _from_web(data: Table, analyses: Table | None, judged: Table | None) -> Table:
    def number(row: dict[str, Any]) -> str:
        return f"{row.get('analysisgroup', 1)}.{row['analysisnumber']}"

    stated = {number(row): row for row in _records(analyses).values()} if analyses else {}
    marks = judged.frame.set_index(judged.labels("Study")).filter(regex=r"\(judgement\)") if judged else pd.DataFrame()
    marks = marks.rename(columns=lambda name: f"bias: {name.partition(':')[2].strip()}")
    records, rows = _records(data), {}
    overall = {number(row) for row in records.values() if row.get("applicability") == "OVERALL_ONLY"}
    for place, row in records.items():
        about = stated.get(number(row), {})
        if number(row) in overall and row["applicability"] == "SUBGROUP_ONLY":  # its people are in another row too
            continue
        rows[place] = _picked(row, _WEB) | {
            "trial": row["study"],
            "outcome": row["analysisname"],
            "number": number(row),
        }
        rows[place] |= {"comparison": about.get("analysisgroupname", ""), "subgroup": row.get("subgroup")}
        rows[place] |= {"kind": about.get("datatype"), "measure": about.get("effectmeasure")}
        rows[place] |= {"swapped": about.get("swapeventandnonevent", "").lower() == "true"}
        rows[place] |= marks.loc[[row["study"]]].iloc[0].to_dict() if row["study"] in marks.index else {}
    return _finished(rows, data)


def _parsed(path: Path) -> Element:
    """Parse XML that may declare nothing, so that no entity is expanded or fetched."""

    def forbid(*_: Any) -> NoReturn:
        raise refuse("the file declares a document type, which RevMan never does", "Export it again.", path.name)

    if path.stat().st_size > MAX_XML_BYTES:
        raise refuse(f"it is over the limit of {MAX_XML_BYTES >> 20} MB", "Export the data as CSV.", path.name)
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, forbid
    try:
        parser.Parse(path.read_bytes(), True)
    except (expat.ExpatError, LookupError) as error:
        raise files.unreadable(path, error) from None
    return builder.close()


def _xml_rows(review: Element) -> Iterator[dict[str, Any]]:
    def text(element: Element, tag: str = "NAME") -> str:
        return "".join(part for child in element.findall(tag) for part in child.itertext())

    studies = {each.get("ID"): {"trial": each.get("NAME"), "year": each.get("YEAR")} for each in review.iter("STUDY")}
    for item in review.iter("QUALITY_ITEM"):
        for entry in item.iter("QUALITY_ITEM_DATA_ENTRY"):
            own, domain = studies.get(entry.get("STUDY_ID"), {}), f"bias: {text(item)}"
            marks = (own.get(domain), _BIAS.get(entry.get("RESULT", "")))  # of several outcomes', the worst
            own[domain] = next((mark for mark in ("high", "unclear", "low") if mark in marks), None)
    for comparison in review.iter("COMPARISON"):
        for outcome in (each for each in comparison if each.tag.endswith("_OUTCOME")):
            kind = outcome.tag.removesuffix("_OUTCOME")
            about: dict[str, Any] = {"comparison": text(comparison), "outcome": text(outcome), "kind": kind}
            about |= {"measure": outcome.get("EFFECT_MEASURE") or text(outcome, "EFFECT_MEASURE")}
            labels = (text(outcome, f"{label}_LABEL_{side}") for label in ("GRAPH", "GROUP") for side in (1, 2))
            about["events_are"] = _events_are(*labels)
            about["number"] = f"{comparison.get('NO')}.{outcome.get('NO')}"
            for group in (outcome, *outcome.findall(f"{kind}_SUBGROUP")):
                for row in group.findall(f"{kind}_DATA"):
                    figures = {name: row.get(attribute) for name, attribute in _XML.items()}
                    study = studies.get(row.get("STUDY_ID"), {"trial": row.get("STUDY_ID")})
                    own = {"subgroup": None if group is outcome else text(group)}
                    yield about | study | figures | own | {"swapped": outcome.get("SWAP_EVENTS") == "YES"}


def _finished(rows: _Rows, origin: Table) -> Table:
    """Keep each outcome's own kind of figures. RevMan fills the others with zeros."""
    if not rows:
        raise refuse("the review holds no trial's figures", "Export its data and analyses.", origin.source)
    columns = dict.fromkeys([*_CSV, *_XML, "kind", "measure", "events_are", "subgroup", "swapped"])
    frame = pd.DataFrame.from_dict({number: columns | row for number, row in rows.items()}, "index", object)
    frame = frame.mask(frame == "")
    loose = replace(origin, frame=frame, problems=[], stated_decimal=origin.decimal, notes=list(origin.notes))
    amounts = pd.DataFrame({name: loose.numbers(name) for name in {*_CSV, *_XML} - {"year"}}).fillna(0)
    several = frame["comparison"].nunique() > 1 or frame.groupby("outcome")["number"].nunique().max() > 1
    parts, empty, unknown = [], [], []
    for number, own in frame.groupby("number", sort=False):
        first, given = own.iloc[0], amounts.loc[own.index]
        name = f"{number} {first['outcome']}" if several else first["outcome"]
        guess = (
            "CO"
            if given["sd1i"].any()
            else "IP"
            if given["variance"].any() and not given["ai"].any()
            else "IN"
            if given["se"].any() and not given["ai"].any()
            else "DI"
        )
        kind = _KINDS.get(cells.key(first["kind"])[:2].upper(), "") if pd.notna(first["kind"]) else guess
        kept = own.filter(regex="^(trial|year|subgroup|bias: .*)$").join(own[list(_FIGURES.get(kind, ()))])
        measure = "hazard_ratio" if kind == "IP" and pd.isna(first["measure"]) else first["measure"]
        kept = kept.assign(
            outcome=name, **first[["comparison", "events_are"]], measure=None if kind == "DI" else measure
        )
        if pd.isna(first["events_are"]):
            unknown.append(name)
        needed = {"DI": ["n1i", "n2i"], "CO": ["sd1i", "sd2i", "n1i", "n2i"], "IN": ["se"], "IP": ["variance"]}
        blank = ~given[needed.get(kind, [])].all(axis=1) & ~own.index.isin([each.row for each in loose.problems])
        if kind in ("IN", "IP"):
            kept[["n1i", "n2i"]] = kept[["n1i", "n2i"]].where(given[["n1i", "n2i"]] > 0)
        if kind == "IP":
            variance = given["variance"].where(~blank)
            kept = kept.drop(columns=["o_e", "variance"]).assign(yi=given["o_e"] / variance, se=variance**-0.5)
        if kind == "DI" and first["swapped"] is True:
            kept = kept.assign(
                ai=given["n1i"] - given["ai"], ci=given["n2i"] - given["ci"], outcome=f"{name} (non-event)"
            )
        if kept[~blank]["trial"].duplicated().any():  # as for time points: the subgroups may hold the same people
            kept = kept.assign(outcome=kept["outcome"] + ": " + kept["subgroup"].fillna("overall"), subgroup=None)
        empty += [f"{trial} ({name})" for trial in kept["trial"][blank]]
        parts.append(kept[~blank] if not blank.all() else kept)
    if unknown:
        loose.notes.append(
            f"The file does not say whether events, or higher scores, are good or bad in {listing(unknown)}. "
            "They are taken to be bad unless `events_are` says otherwise."
        )
    if empty:
        loose.notes.append(f"Left out, as in RevMan, for a size, SD or SE of 0: {listing(empty)}.")
    return replace(loose, frame=pd.concat(parts).dropna(axis=1, how="all"), problems=[], units={})


def _events_are(left: str, right: str, treated: str, control: str) -> str | None:
    """Events are bad if the left of the forest plot favours the treated group. Return None if unsure."""
    if not re.search("favou?r|better", f"{left} {right}".lower()):
        return None
    texts = (text.lower() for text in (left, right, treated, control))
    on_left, on_right, first, second = (
        set(re.findall(r"\w+", re.sub(r"\bno[nt]?[ -]", "no_", text))) for text in texts
    )
    first, second = (first | _TREATED) - second, (second | _CONTROL) - first
    lean = len(on_left & first) - len(on_left & second) + len(on_right & second) - len(on_right & first)
    return None if lean == 0 else "bad" if lean > 0 else "good"
