"""RevMan Web's data package: a CSV file of trials' rows, beside others of settings, results and risk of bias."""

import html
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes.meta.reading import bias
from bayes.meta.reading.revman import analysis
from bayes.meta.reading.revman.analysis import Analysis, Labels, Method, Stored, switch
from bayes.tables import cells
from bayes.tables.options import ReadOptions
from bayes.tables.problems import InputError
from bayes.tables.read import read
from bayes.tables.table import Table

HEADERS = ("Analysis number", "Analysis name", "Study")
DATA, SETTINGS = "data-rows.csv", "overall-estimates-and-settings.csv"
SUBGROUPS, JUDGEMENTS = "subgroup-estimates.csv", "risk-of-bias.csv"
_FIELDS = {
    name: f"{side} {figure}"
    for side, names in (("Experimental", "ai n1i m1i sd1i"), ("Control", "ci n2i m2i sd2i"))
    for name, figure in zip(names.split(), ("cases", "N", "mean", "SD"), strict=True)
}
_FIELDS |= {"yi": "GIV Mean", "se": "GIV SE", "o_e": "O-E", "variance": "Variance"}
_FIELDS |= {"effect": "Mean", "effect_lower": "CI start", "effect_upper": "CI end"}
_TAG = re.compile(r"</?(p|b|i|u|em|strong|sub|sup|span|br)\b[^<>]*>")
_DOMAIN = re.compile(r"Domain \(judgement\): (.+)|(.+) \(judgement\)")


def from_package(data: Path, others: list[Path], options: ReadOptions) -> list[Analysis]:
    """Return the analyses of the package whose file of data rows is ``data``."""

    def table(ending: str) -> Table | None:
        name = data.name.removesuffix(DATA) + ending
        try:
            return next((read(path, HEADERS, options) for path in others if path.name == name), None)
        except InputError:
            if ending == SETTINGS:
                raise
            return None  # a review with no subgroups, or no judgements, has only a header in that file

    options = replace(options, sheet=None)
    return analyses(read(data, HEADERS, options), table(SETTINGS), table(SUBGROUPS), table(JUDGEMENTS))


def analyses(
    data: Table, settings: Table | None = None, subgroups: Table | None = None, judged: Table | None = None
) -> list[Analysis]:
    data.require(*HEADERS)
    found = {_number(row): _settings(row, settings) for row in _rows(settings)}
    stored = {(_number(row), _subgroup(row)): _stored(row, subgroups) for row in _rows(subgroups)}
    of_study, domains = _judgements_by_study(judged), _domains(data)
    for place, row in analysis.records(data).items():
        own = found.setdefault(_number(row), _settings(row, None))
        if group := _subgroup(row):
            own.subgroups[group] = group[0], stored.get((own.number, group), Stored())
        trial = _plain(row["study"])
        marks = {domain: row[key] for key, domain in domains.items() if row[key]} or of_study.get(trial, {})
        about = {"trial": trial, "year": row.get("studyyear"), "group": group, "only": _only(row)}
        own.rows[place] = analysis.figures(row, _FIELDS, data.decimal) | about | marks
    return list(found.values())


def _rows(table: Table | None) -> list[dict[str, str]]:
    return list(analysis.records(table).values()) if table else []


def _plain(text: str) -> str:
    """Return a name without the HTML in which RevMan Web writes it."""
    return cells.tidy(html.unescape(_TAG.sub("", text)))


def _number(row: dict[str, str]) -> str:
    return f"{row.get('analysisgroup', 1)}.{row['analysisnumber']}"


def _subgroup(row: dict[str, str]) -> tuple[str, str] | None:
    return (name, row.get("subgroupnumber", "")) if (name := _plain(row.get("subgroup", ""))) else None


def _only(row: dict[str, str]) -> str | None:
    """A trial with several arms may have rows that count only in subgroups, and one that counts only overall."""
    return {"SUBGROUP_ONLY": "subgroup", "OVERALL_ONLY": "overall"}.get(row.get("applicability", ""))


def _stored(row: dict[str, str], table: Table | None) -> Stored:
    return Stored.of(analysis.figures(row, _FIELDS, table.decimal)) if table else Stored()


def _settings(row: dict[str, str], table: Table | None) -> Analysis:
    """Return an analysis with no rows yet. Without the ``table`` of settings, only its number and name are known."""

    def field(key: str) -> str:
        return _plain(row.get(key, ""))

    overall, by_subgroup, model = switch(field("overallestimates")), field("subgroupestimates"), field("analysismodel")
    totals: Any = "all" if overall else "none" if switch(by_subgroup) is False else "subgroups"
    labels = ("experimentalgrouplabel", "controlgrouplabel", "graphlabelleft", "graphlabelright")
    return Analysis(
        number=_number(row),
        comparison=field("analysisgroupname"),
        name=field("analysisname"),
        kind=analysis.kind_named(field("datatype")),
        measure=field("effectmeasure"),
        logged=switch(field("logscaledata")),
        swapped=bool(switch(field("swapeventandnonevent"))),
        totals=None if overall is None else totals,
        labels=Labels(*map(field, labels)),
        method=Method(
            analysis.method_named(field("statisticalmethod")),
            model.lower().startswith("random") if model else None,
            reml=field("heterogeneityestimator") == "REML",
            wald=field("cimethod") in ("", "Wald"),
            level=analysis.level_of(field("cipilevel") or field("estimateci")),
        ),
        stored=_stored(row, table),
        level_of_rows=analysis.level_of(field("cipilevel") or field("studyci")),
    )


def _domains(table: Table) -> dict[str, str]:
    """Return our name for each column of judgements, by the key of its header."""
    matches = filter(None, map(_DOMAIN.fullmatch, table.frame.columns))
    return {cells.key(match[0]): f"bias: {_plain(match[1] or match[2])}" for match in matches}


def _judgements_by_study(table: Table | None) -> dict[str, dict[str, str | None]]:
    """A study that was judged for several outcomes keeps its worst judgement in each domain."""
    found: dict[str, dict[str, str | None]] = {}
    domains = _domains(table) if table else {}
    for row in _rows(table):
        study = found.setdefault(_plain(row["study"]), {})
        study |= {domain: bias.worst([study.get(domain), row[key]]) for key, domain in domains.items()}
    return found
