"""RevMan 5's own file, which is XML."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from bayes.meta.reading import bias
from bayes.meta.reading.revman import analysis
from bayes.meta.reading.revman.analysis import Analysis, Labels, Method, Stored, switch
from bayes.tables import cells, files
from bayes.tables.problems import refuse

MAX_BYTES = 50 * 2**20
_ATTRIBUTES = analysis.REVMAN_5 | {"yi": "ESTIMATE", "effect": "EFFECT_SIZE"}
_JUDGEMENTS = {"YES": "low", "NO": "high", "UNKNOWN": "unclear"}
_TOTALS: dict[str | None, Any] = {"YES": "all", "SUB": "subgroups", "NO": "none"}


def analyses(path: Path) -> Iterator[Analysis]:
    review = _parsed(files.existing(path))
    studies, rows = _studies(review), 0
    for comparison in review.iter("COMPARISON"):
        for outcome in (each for each in comparison if each.tag.endswith("_OUTCOME")):
            found, tag = _settings(comparison, outcome), outcome.tag.removesuffix("_OUTCOME")
            subgroups = dict(enumerate(outcome.findall(f"{tag}_SUBGROUP")))
            found.subgroups = {key: (_text(each), Stored.of(_figures(each))) for key, each in subgroups.items()}
            for key, group in [(None, outcome), *subgroups.items()] if found.kind else ():
                for row in group.findall(f"{tag}_DATA"):
                    rows += 1
                    study = studies.get(row.get("STUDY_ID"), {"trial": row.get("STUDY_ID")})
                    found.rows[rows] = study | _figures(row) | {"group": key}
            yield found


def _settings(comparison: Element, outcome: Element) -> Analysis:
    labels = (_text(outcome, f"{label}_LABEL_{side}") for label in ("GROUP", "GRAPH") for side in (1, 2))
    return Analysis(
        number=f"{comparison.get('NO')}.{outcome.get('NO')}",
        comparison=_text(comparison),
        name=_text(outcome),
        kind=analysis.kind_named(outcome.tag),
        measure=outcome.get("EFFECT_MEASURE") or _text(outcome, "EFFECT_MEASURE"),
        logged=switch(outcome.get("LOG_DATA")),
        swapped=bool(switch(outcome.get("SWAP_EVENTS"))),
        totals=_TOTALS.get(outcome.get("TOTALS")),
        labels=Labels(*labels),
        method=Method(
            analysis.method_named(outcome.get("METHOD", "")),
            switch(outcome.get("RANDOM")),
            level=analysis.level_of(outcome.get("CI_TOTAL")),
        ),
        stored=Stored.of(_figures(outcome)),
    )


def _studies(review: Element) -> dict[str | None, dict[str, Any]]:
    """Return each study's name, year and judgements of risk of bias, by its identifier."""
    studies = {each.get("ID"): {"trial": each.get("NAME"), "year": each.get("YEAR")} for each in review.iter("STUDY")}
    for item in review.iter("QUALITY_ITEM"):
        domain = f"bias: {_text(item)}"
        for entry in item.iter("QUALITY_ITEM_DATA_ENTRY"):
            study = studies.get(entry.get("STUDY_ID"), {})
            study[domain] = bias.worst([study.get(domain), _JUDGEMENTS.get(entry.get("RESULT", ""))])
    return studies


def _figures(element: Element) -> dict[str, Any]:
    return analysis.figures({cells.key(name): value for name, value in element.items()}, _ATTRIBUTES, ".")


def _text(element: Element, tag: str = "NAME") -> str:
    return cells.tidy("".join(part for child in element.findall(tag) for part in child.itertext()))


def _parsed(path: Path) -> Element:
    """Parse XML that may declare nothing, so that no entity is expanded or fetched."""

    def forbid(*_: Any) -> NoReturn:
        raise refuse("the file declares a document type, which RevMan never does", "Export it again.", path.name)

    if path.stat().st_size > MAX_BYTES:
        raise refuse(f"it is over the limit of {MAX_BYTES >> 20} MB", "Export the data as CSV.", path.name)
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, forbid
    try:
        parser.Parse(path.read_bytes(), True)
    except (expat.ExpatError, LookupError) as error:
        raise files.unreadable(path, error) from None
    return builder.close()
