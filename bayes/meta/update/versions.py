"""One version of a meta-analysis or a review, as the results of any release hold it."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes.inference import export
from bayes.remarks import from_results, sentences
from bayes.report.words import p_is, per_thousand, quoted, side_of, with_interval
from bayes.settings import MAIN, RUN_SETTINGS
from bayes.tables.problems import refuse

ONLY_OUTCOME = "The outcome"
_MODELS = ("trials", "network", "scores", "effects", "review")
_NOT_ANALYSIS = {*RUN_SETTINGS, "outcome", "caveat", "scenarios", "intervention", "comparator"}
_WHAT_TO_GIVE = "Fit each version first, and give the two output folders."


@dataclass(frozen=True)
class Analysis:
    """One outcome's results. ``arms`` has each arm's figures, or for an old results.json only the trials' names."""

    record: dict[str, Any]
    arms: pd.DataFrame
    certainty: str | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in self.record["settings"].items() if name not in _NOT_ANALYSIS}

    @property
    def doubts(self) -> dict[str, str]:
        """The first sentence of each doubt, by its code."""
        return {each.code: sentences(each.plain)[0] for each in from_results(self.record) if each.is_doubt}

    @property
    def measure(self) -> str:
        """The measure with which the report leads."""
        if self.record["model"] in ("trials", "network") and not self.settings.get("measure"):
            return "risk_ratio" if self.estimates("risk_ratio") else "rate_ratio"
        return self.record["estimates"][0]["name"].partition("[")[0].removeprefix("log_")

    def estimates(self, measure: str) -> dict[str, dict[str, Any]]:
        """Return the estimates on this measure by comparison. A pairwise analysis has one, whose name is empty."""
        against, found = self.settings.get("against"), {}
        for row in self.record["estimates"]:
            name, _, treatment = row["name"].partition("[")
            if name == measure and row["median"] is not None:
                found[f"{treatment[:-1]} against {against}" if treatment else ""] = row
        return found

    @property
    def further_results(self) -> dict[str, tuple[str, Any]]:
        """Other results by name. Each has its text, and a gist that must differ for a change to be worth telling."""
        tables, found = self.record["tables"], dict[str, tuple[str, Any]]()
        for row in tables.get("heterogeneity", []):
            if row["method"] == "reml" and row["measure"].removeprefix("log_") == self.measure and row["df"]:
                found["I²"] = (shown := f"{row['i2']:.0f}%"), shown
        if len(risks := tables.get("absolute_effect", [])) == 1:
            shown = f"{per_thousand(risks[0]['median'])} against {per_thousand(risks[0]['control_risk'])}"
            found["The risks per 1,000 with treatment and with control"] = shown, shown
        for row in tables.get("subgroup_test", []):
            found["The test between subgroups"] = p_is(row["p_value"]), row["p_value"] < 0.05
        for row in (row for row in tables.get("subgroups", []) if row["median"] is not None):
            name = f"The conclusion in the subgroup {quoted(row['subgroup'])}"
            found[name] = with_interval(row), self.conclusion(row["measure"], row)
        for row in (row for row in tables.get("scenarios", []) if row["scenario"] != MAIN):
            name = f"The conclusion on {quoted(row['quantity'])} in the scenario {quoted(row['scenario'])}"
            found[name] = with_interval(row), row["side"]
        return found

    def conclusion(self, measure: str, row: dict[str, Any]) -> str:
        if not self.record["diagnostics"]["converged"]:
            return "did not converge"
        benefit = 1 if self.settings.get("events_are") == "good" else -1
        side = side_of(row, float("ratio" in measure.split("_"))) * benefit
        return {1: "favours treatment", -1: "favours control", 0: "includes no effect"}[side]


@dataclass(frozen=True)
class Version:
    analyses: dict[str, Analysis]
    unfitted: list[str]
    inputs: list[Path]


def read(source: Any, load: Callable[[Path], Any]) -> Version:
    """``source`` is a fit or a path, and ``load`` opens a fit.nc."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    path = path / "results.json" if path and path.is_dir() else path
    fit = source if path is None else load(path) if path.suffix == ".nc" else None
    record = _results(path) if path and fit is None else fit.results()  # type: ignore[union-attr]
    if "studies" in record.get("tables", {}):
        message = "it holds a result for one group in each study, and only comparisons of two groups can be compared"
        raise refuse(
            message, "To see what some studies change, leave them out in `scenarios`.", str(path) if path else None
        )
    if record["model"] not in _MODELS:
        message = f"it holds a result of {record['model']}, and only meta-analyses and reviews can be compared"
        raise refuse(
            message, "To compare other analyses under two settings, use `scenarios`.", str(path) if path else None
        )

    def analysis(own: dict[str, Any], certainty: str | None = None) -> Analysis:
        if "arms" in own["tables"]:
            return Analysis(own, export.frame(own["tables"]["arms"]), certainty)
        saved = path.parent / own.get("folder", "") / "fit.nc" if path else None  # earlier releases kept the arms there
        whole = fit or (load(saved) if saved and saved.is_file() else None)
        if whole and whole.record["estimates"] == own["estimates"]:
            return Analysis(own, whole.about.data.as_table(), certainty)
        names = [row["trial"] for row in own["tables"].get("effect_sizes", [])]
        return Analysis(own, pd.DataFrame({"trial": names}), certainty)

    inputs = [path] if path else []
    if record["model"] != "review":
        return Version({(record["settings"].get("outcome") or ONLY_OUTCOME).strip("“”"): analysis(record)}, [], inputs)
    rows = record["summary_of_findings"]
    rated = {row["outcome"]: row["certainty"] for row in rows}
    analyses = {own["outcome"]: analysis(own, rated[own["outcome"]]) for own in record["outcomes"]}
    return Version(analyses, [row["outcome"] for row in rows if row.get("reason")], inputs)


def _results(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise refuse("there is no such file", _WHAT_TO_GIVE, str(path))
    try:
        record = json.loads(path.read_text("utf-8"))
    except ValueError:
        record = None
    if not isinstance(record, dict) or "model" not in record or not {"estimates", "outcomes"} & set(record):
        raise refuse("this file does not hold the results of an analysis", _WHAT_TO_GIVE, str(path))
    if record.get("format", 1) > export.FORMAT:
        raise refuse("these results come from a later release", "Upgrade bayes-events to open them.", str(path))
    return record
