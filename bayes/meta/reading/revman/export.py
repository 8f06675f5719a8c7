"""RevMan 5's CSV export. Comparisons, outcomes, subgroups and trials each have a row, and the user picks the fields."""

from dataclasses import dataclass
from typing import Any, Literal

from bayes.meta.reading.revman import analysis
from bayes.meta.reading.revman.analysis import Analysis, Labels, Method, Stored, switch
from bayes.tables import cells
from bayes.tables.problems import InputError, Problem
from bayes.tables.table import Table

HEADERS = ("Comparison Number", "Outcome Number", "Data Type", "Name")
_FIELDS = analysis.REVMAN_5 | {"effect": "Effect Estimate"}
_SETTINGS = ("datatype", "statisticalmethod", "effectmeasure", "analysismodel")
_OF_OUTCOME = ("grouplabel", "leftgraphlabel", "rightgraphlabel", "swapevent", "totals", "entereddata")
_EXPORT_AGAIN = (
    "In RevMan, export the data and analyses again with the fields Comparison Number, Outcome Number, Subgroup Number, "
    "Name and Data Type, and all the figures. Or give the .rm5 file itself."
)

type _Role = Literal["comparison", "outcome", "subgroup", "trial"]


@dataclass(frozen=True)
class _Row:
    cells: dict[str, str]
    figures: dict[str, Any]

    def number(self, level: str) -> str:
        return cells.meaning(self.cells.get(f"{level}number"))

    @property
    def stored(self) -> Stored:
        return Stored.of(self.figures)

    @property
    def is_heading(self) -> bool:
        """Whether it is the row of an outcome or of a subgroup, both of which have a data type."""
        return bool(self.cells["datatype"])

    @property
    def has_figures(self) -> bool:
        return any(value is not None for value in self.figures.values())


def is_export(table: Table) -> bool:
    fields = table.has_any("Total 1", "Effect Estimate", "O-E")
    return table.has("Name") and (table.has("Comparison Number", "Outcome Number") or fields) and not table.has("Study")


def analyses(table: Table) -> list[Analysis]:
    if not table.has("Data Type"):
        raise table.refusal("this export from RevMan lacks the field 'Data Type'", _EXPORT_AGAIN)
    records = analysis.records(table)
    rows = {number: _Row(row, analysis.figures(row, _FIELDS, table.decimal)) for number, row in records.items()}
    numbered = table.has("Comparison Number", "Outcome Number")
    roles = (_roles_by_number if numbered else _roles_by_layout)(list(rows.values()))
    found: list[Analysis] = []
    comparison, comparisons, outcomes, group = "", 0, 0, None
    for (number, row), role in zip(rows.items(), roles, strict=True):
        name = row.cells["name"]
        if role == "comparison":
            comparison, comparisons, outcomes = name, comparisons + 1, 0
        elif role == "outcome":
            outcomes, group = outcomes + 1, None
            place = row.number("comparison") or comparisons or 1, row.number("outcome") or outcomes
            found.append(_settings(row, ".".join(map(str, place)), comparison))
        elif not outcomes:
            raise InputError(
                Problem(f"the row for '{name}' is not listed under any outcome", _EXPORT_AGAIN, table.source, number)
            )
        elif role == "subgroup":
            found[-1].subgroups[group := number] = name, row.stored
        elif found[-1].kind:
            found[-1].rows[number] = row.figures | {"trial": name, "year": row.cells.get("yearofstudy"), "group": group}
    if table.has_any("Weight", "Q", "Qint") or any(row.is_heading and row.has_figures for row in rows.values()):
        for each in found:
            each.totals = each.totals or _totals_shown(each)
    return found


def _settings(row: _Row, number: str, comparison: str) -> Analysis:
    def field(start: str) -> str:
        return next((text for key, text in row.cells.items() if key.startswith(start)), "")

    totals, model = cells.key(field("totals")), cells.key(field("analysismodel"))
    stated: dict[str, Any] = {"yes": "all", "totalsandsubtotals": "all", "no": "none", "nototals": "none"}
    return Analysis(
        number=number,
        comparison=comparison,
        name=row.cells["name"],
        kind=analysis.kind_named(row.cells["datatype"]),
        measure=field("effectmeasure"),
        logged=switch(field("entereddataareonlogscale")),
        swapped=bool(switch(field("swapevent"))),
        totals="subgroups" if totals.startswith("sub") else stated.get(totals),
        labels=Labels(*map(field, ("grouplabel1", "grouplabel2", "leftgraphlabel", "rightgraphlabel"))),
        method=Method(
            analysis.method_named(field("statisticalmethod")),
            model.startswith("random") if model else None,
            level=analysis.level_of(field("totalconfidenceinterval")),
        ),
        stored=row.stored,
        level_of_rows=analysis.level_of(field("studyconfidenceinterval")),
    )


def _totals_shown(found: Analysis) -> Literal["all", "subgroups", "none"]:
    """The export leaves the figures of a heading blank where the forest plot shows no total for it."""
    if found.stored != Stored():
        return "all"
    return "subgroups" if any(stored != Stored() for _, stored in found.subgroups.values()) else "none"


def _roles_by_number(rows: list[_Row]) -> list[_Role]:
    """The first row with an outcome's number, or with a subgroup's, is its heading."""
    roles: list[_Role] = []
    seen: set[tuple[str, ...]] = set()
    for row in rows:
        place = tuple(row.number(level) or "0" for level in ("comparison", "outcome", "subgroup"))
        if place[1] == "0":
            roles.append("comparison")
        elif place[:2] not in seen and row.is_heading:
            roles.append("outcome")
        else:
            roles.append("subgroup" if row.is_heading or (place not in seen and place[2] != "0") else "trial")
        seen |= {place[:2], place}
    return roles


def _roles_by_layout(rows: list[_Row]) -> list[_Role]:
    """Tell the rows apart in an export that lacks the three columns of numbers."""
    roles: list[_Role] = []
    under: list[_Row] = []  # the present outcome's row, and every row since
    for place, row in enumerate(rows):
        if not row.is_heading:
            roles.append("trial" if row.has_figures else "comparison")
        else:
            before_heading = place + 1 < len(rows) and rows[place + 1].is_heading
            roles.append("subgroup" if under and _is_subgroup(row, under, before_heading) else "outcome")
        under = [] if roles[-1] == "comparison" else [row] if roles[-1] == "outcome" else [*under, row]
    return roles


def _is_subgroup(row: _Row, under: list[_Row], before_heading: bool) -> bool:
    """Say whether a heading is a subgroup of the outcome above it, and not the next outcome."""
    outcome, *rest = under
    subgroups = [each for each in rest if each.is_heading]
    has_own_trials = bool(rest) and not rest[0].is_heading
    differs = any(cells.key(row.cells.get(name)) != cells.key(outcome.cells.get(name)) for name in _SETTINGS)
    if has_own_trials or differs:
        return False
    if any(text and text != outcome.cells[key] for key, text in row.cells.items() if key.startswith(_OF_OUTCOME)):
        return False
    if "qint" in row.cells and row.has_figures:  # only an outcome has a test for differences between subgroups
        return not row.cells["qint"]
    if not row.has_figures:  # subgroups lack totals only where the outcome, and all its other subgroups, lack them too
        return not before_heading and not any(each.has_figures for each in (outcome, *subgroups))
    if before_heading and row.stored != Stored():  # it has a total, and no trials of its own
        return False
    if not outcome.has_figures:
        return True
    if outcome.stored.people:
        return sum(each.stored.people or 0 for each in (*subgroups, row)) <= outcome.stored.people
    return outcome.stored != Stored()
