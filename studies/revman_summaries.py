"""The totals, results and labels that RevMan's files store, read without any of the package's own readers."""

import csv
import html
import io
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree


@dataclass(frozen=True)
class Summary:
    """One line of a forest plot that pools trials: an analysis, or one of its subgroups."""

    number: str
    name: str
    subgroup: str | None
    has_data: bool
    people: float
    events: float
    result: tuple[float, float, float]
    measure: str
    method: str
    model: str
    labels: tuple[str, ...]


def summaries(path: Path) -> list[Summary]:
    return {".rm5": _of_xml, ".zip": _of_package, ".csv": _of_export}[path.suffix](path)


def _plain(text: str | None) -> str:
    return " ".join(html.unescape(text or "").split())


def _figures(row, people: tuple[str, str], events: tuple[str, str], result: tuple[str, ...]) -> dict:
    def value(name: str) -> float:
        return float(row.get(name) or 0)

    return {
        "people": sum(map(value, people)),
        "events": sum(map(value, events)),
        "result": tuple(map(value, result)),
    }


def _of_xml(path: Path) -> list[Summary]:
    names = ("TOTAL_1", "TOTAL_2"), ("EVENTS_1", "EVENTS_2"), ("EFFECT_SIZE", "CI_START", "CI_END")

    def text(element, tag: str = "NAME") -> str:
        return _plain("".join(part for child in element.findall(tag) for part in child.itertext()))

    found = []
    for comparison in ElementTree.parse(path).iter("COMPARISON"):
        for outcome in (each for each in comparison if each.tag.endswith("_OUTCOME")):
            whole = Summary(
                f"{comparison.get('NO')}.{outcome.get('NO')}",
                text(outcome),
                None,
                any(each.tag.endswith("_DATA") and each.tag != "OTHER_DATA" for each in outcome.iter()),
                **_figures(outcome, *names),
                measure=outcome.get("EFFECT_MEASURE") or text(outcome, "EFFECT_MEASURE"),
                method=outcome.get("METHOD", "IV"),
                model="dl" if outcome.get("RANDOM") == "YES" else "fixed",
                labels=tuple(text(outcome, f"{kind}_LABEL_{side}") for kind in ("GROUP", "GRAPH") for side in (1, 2)),
            )
            subgroups = (each for each in outcome if each.tag.endswith("_SUBGROUP"))
            found += [whole, *(replace(whole, subgroup=text(each), **_figures(each, *names)) for each in subgroups)]
    return found


def _of_package(path: Path) -> list[Summary]:
    names = ("Experimental N", "Control N"), ("Experimental cases", "Control cases"), ("Mean", "CI start", "CI end")
    labels = "Experimental group label", "Control group label", "Graph label (left)", "Graph label (right)"

    def rows(ending: str) -> list[dict]:
        with zipfile.ZipFile(path) as archive:
            texts = [archive.read(name).decode("utf-8-sig") for name in archive.namelist() if name.endswith(ending)]
        return [row for text in texts for row in csv.DictReader(io.StringIO(text))]

    def number(row: dict) -> str:
        return f"{row['Analysis group']}.{row['Analysis number']}"

    filled, wholes = set(map(number, rows("data-rows.csv"))), {}
    for row in rows("settings.csv"):
        model = "reml" if row.get("Heterogeneity estimator") == "REML" else "dl"
        model = "hartung_knapp" if row.get("CI method") == "HKSJ" else model
        wholes[number(row)] = Summary(
            number(row),
            _plain(row["Analysis name"]),
            None,
            number(row) in filled,
            **_figures(row, *names),
            measure=row["Effect measure"],
            method=row["Statistical method"],
            model=model if row["Analysis model"].startswith("Random") else "fixed",
            labels=tuple(_plain(row.get(name)) for name in labels),
        )
    subgroups = rows("subgroup-estimates.csv")
    return [
        *wholes.values(),
        *(replace(wholes[number(row)], subgroup=_plain(row["Subgroup"]), **_figures(row, *names)) for row in subgroups),
    ]


def _of_export(path: Path) -> list[Summary]:
    """An outcome's row has a test for differences between subgroups, or no figures at all. A subgroup's has neither."""
    names = ("Total 1", "Total 2"), ("Events 1", "Events 2"), ("Effect Estimate", "CI Start", "CI End")
    labels = "Group Label 1", "Group Label 2", "Left Graph Label", "Right Graph Label"
    lines = path.read_text("utf-8-sig").strip().splitlines()
    found, comparison, outcome, place = [], 0, 0, 0
    for row in csv.DictReader(lines, delimiter=";" if ";" in lines[0] else ","):
        if not row["Data Type"] and not row["Total 1"]:
            comparison, outcome = comparison + 1, 0
        elif not row["Data Type"]:
            found[place] = replace(found[place], has_data=True)
        elif row["Qint"] or not row["Total 1"]:
            outcome, place = outcome + 1, len(found)
            about = {"measure": row["Effect Measure"], "method": row["Statistical Method"]}
            about |= {"model": "dl" if row["Analysis Model"] == "Random" else "fixed"}
            about |= {"labels": tuple(row.get(name, "") for name in labels)}
            found.append(
                Summary(f"{comparison}.{outcome}", _plain(row["Name"]), None, False, **_figures(row, *names), **about)
            )
        else:
            found.append(replace(found[place], subgroup=_plain(row["Name"]), **_figures(row, *names)))
    return found
