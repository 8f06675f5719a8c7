"""The differences between two versions of a review, in figures and in words."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bayes.inference import export
from bayes.meta.update.versions import Analysis, Version
from bayes.report.files import write_files
from bayes.report.opening import Opening, capitalized
from bayes.report.page import Block, Page, Picture, Table, Text
from bayes.report.words import LIMITS, listing, plural, quoted, spaced, with_interval
from bayes.tables import cells

_AGES = ("old", "new")
_FIGURES = ("measure", *LIMITS, "conclusion", "trials", "participants")
COLUMNS = ["outcome", "comparison", *(f"{age}_{name}" for age in _AGES for name in _FIGURES), "conclusion_changed"]


@dataclass(frozen=True, repr=False)
class Update:
    """``table`` has a row for each result, and ``changes`` says for each outcome what else is different."""

    table: pd.DataFrame
    changes: dict[str, list[str]]
    inputs: tuple[Path, ...]

    @classmethod
    def between(cls, old: Version, new: Version) -> Self:
        rows, changes = [], {}
        for name, (before, after) in _matched(old.analyses, new.analyses).items():
            rows += [{"outcome": name} | row for row in _rows(before, after)]
            if before and after:
                changes[name] = [
                    *_in_trials(before, after),
                    *_in_further_results(before, after),
                    *_in_judgements(before, after),
                ]
            elif name in (*old.unfitted, *new.unfitted):
                changes[name] = [f"This outcome could not be fitted in the {'old' if after else 'new'} version."]
            else:
                changes[name] = [f"This outcome is only in the {'new' if after else 'old'} version."]
        return cls(pd.DataFrame(rows, columns=COLUMNS), changes, (*old.inputs, *new.inputs))

    def __repr__(self) -> str:
        lines = [self.sentence()]
        for name, changes in self.changes.items():
            lines += ["", capitalized(name)]
            for row in self.table[self.table["outcome"] == name].to_dict("records"):
                lines += [f"  {row['comparison']}"] if row["comparison"] else []
                lines += [f"  {age.capitalize()}: {_result(row, age)}" for age in _AGES if _result(row, age)]
            lines += [f"  {each}" for each in changes]
        return "\n".join(lines)

    def summary(self) -> pd.DataFrame:
        """Return each result's old and new figures."""
        return self.table.copy()

    def sentence(self) -> str:
        shared = self.table.dropna(subset=["old_median", "new_median"])
        if shared.empty:
            return "The two versions have no result in common. Check that they name their outcomes alike."
        changed = shared["outcome"][shared["conclusion_changed"]].unique()
        if not len(changed):
            return f"The update changes no conclusion. The two versions have {plural(len(shared), 'result')} in common."
        return f"The update changes the conclusion for {listing(map(quoted, changed), 4)}."

    def results(self) -> dict[str, Any]:
        """Return what comparison.json holds."""
        said = {"answer": self.sentence(), "results": self.table, "changes": self.changes}
        return export.plain({"format": export.FORMAT, "model": "compare", **said})

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write comparison.html, .docx, .csv and .json."""
        from bayes.report import bundle

        made = bundle.chosen(self._page, ("report", "word"))
        files = {"html": made["report.html"], "docx": made["report.docx"], "csv": export.to_csv(self.table).encode()}
        files["json"] = export.to_json(self.results()).encode()
        write_files({Path(folder, f"comparison.{ending}"): each for ending, each in files.items()}, self.inputs)

    def _page(self) -> Page:
        rows = self.table.to_dict("records")
        labels = [capitalized(": ".join(filter(None, [row["outcome"], row["comparison"]]))) for row in rows]
        table = {"Outcome": labels, **{age.capitalize(): [_result(row, age) or "–" for row in rows] for age in _AGES}}
        table["Conclusion changed"] = [row["conclusion_changed"] for row in rows]
        caption = "The results of the two versions, with 95% credible intervals."
        sections: dict[str, list[Block]] = {
            capitalized(name): list(map(Text, changes)) for name, changes in self.changes.items()
        }
        meaning = "A conclusion changes when its 95% credible interval moves onto, off or across no effect."
        opening = Opening(title="What the update changed", finding=self.sentence(), paragraphs=[meaning])
        lead: list[Block] = [Table(table, caption), *_pictures(self.table.set_axis(labels))]
        return Page(
            opening=opening, converged=True, lead=lead, sections=sections, unfolded=sections, for_paper=sections
        )


def _matched(old: dict[str, Analysis], new: dict[str, Analysis]) -> dict[str, tuple[Analysis | None, Analysis | None]]:
    """Pair the outcomes by name. RevMan's numbers shift when an outcome is added, so they only break ties."""
    if len(old) == len(new) == 1 and "The outcome" in (*old, *new):
        return {next(iter(new)): (*old.values(), *new.values())}  # type: ignore[dict-item]

    def bare(name: str) -> str:
        return cells.meaning(re.sub(r"^\d+(\.\d+)+ ", "", name))

    repeated = {key for names in (old, new) for key, count in Counter(map(bare, names)).items() if count > 1}
    waiting = {name if bare(name) in repeated else bare(name): name for name in old}
    pairs: dict[str, tuple[Analysis | None, Analysis | None]] = {}
    for name, analysis in new.items():
        pairs[name] = old.get(waiting.pop(name if bare(name) in repeated else bare(name), "")), analysis
    return pairs | {name: (old[name], None) for name in waiting.values()}


def _rows(old: Analysis | None, new: Analysis | None) -> list[dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for age, analysis in zip(_AGES, (old, new), strict=True):
        for comparison, estimate in analysis.estimates(analysis.measure).items() if analysis else ():
            assert analysis
            people = analysis.arms["participants"].sum(skipna=False) if "participants" in analysis.arms else None
            own = {"measure": analysis.measure, "conclusion": analysis.conclusion(analysis.measure, estimate)}
            own |= {"trials": analysis.arms["trial"].nunique() or None, "participants": people}  # type: ignore[dict-item]
            own |= {end: estimate[end] for end in LIMITS}
            rows.setdefault(comparison, {"comparison": comparison}).update({f"{age}_{key}": own[key] for key in own})
    return [
        row | {"conclusion_changed": len({row.get(f"{age}_conclusion") for age in _AGES} - {None}) > 1}
        for row in rows.values()
    ]


def _result(row: dict[Any, Any], age: str) -> str:
    own = {name: row[f"{age}_{name}"] for name in _FIGURES}
    if pd.isna(own["median"]):
        return ""
    size = [plural(own[f"{noun}s"], noun) for noun in ("trial", "participant") if pd.notna(own[f"{noun}s"])]
    evidence = f", from {' with '.join(size)}" if size else ""
    return f"{spaced(own['measure'])} {with_interval(own)}{evidence}, which {own['conclusion']}."


def _in_trials(old: Analysis, new: Analysis) -> list[str]:
    if old.arms.empty or new.arms.empty:
        return ["One version does not list its trials, so they cannot be compared."]
    before, after = (list(each.arms["trial"].unique()) for each in (old, new))
    lists = {
        "These trials were added": [name for name in after if name not in before],
        "These trials were removed": [name for name in before if name not in after],
    }
    if has_figures := "participants" in old.arms and "participants" in new.arms:
        covariates = {name for name in {*old.arms} ^ {*new.arms} if name.startswith("covariate: ")}
        is_turned = old.settings.get("events_are") != new.settings.get("events_are")
        earlier, later = (_figures(each.arms, covariates, unsigned=is_turned) for each in (old, new))
        changed = [name for name in after if name in before and earlier[name] != later[name]]
        lists["The figures of these trials changed"] = changed
    found = [f"{text}: {listing(names, 60)}." for text, names in lists.items() if names]
    return found or [f"The trials{' and their figures' if has_figures else ''} are the same."]


def _figures(arms: pd.DataFrame, ignored: set[str], *, unsigned: bool) -> dict[Any, Counter[frozenset[Any]]]:
    """Return each trial's figures in a form that ignores the order and the names of its arms, and rounding error.

    Scales may be reversed when the direction of benefit changes, and the figures are then compared ``unsigned``.
    """

    def written(value: Any) -> str:
        return value if isinstance(value, str) else f"{abs(value) if unsigned else value:.9g}"

    found: dict[Any, Counter[frozenset[Any]]] = {}
    for arm in arms.drop(columns=["arm", *ignored], errors="ignore").to_dict("records"):
        figures = frozenset((name, written(value)) for name, value in arm.items() if pd.notna(value) and value)
        found.setdefault(arm["trial"], Counter())[figures] += 1
    return found


def _in_further_results(old: Analysis, new: Analysis) -> list[str]:
    """Name the changes in the heterogeneity, the absolute effect, and the conclusions of subgroups and scenarios."""
    before, after = old.further_results, new.further_results
    return [
        f"{name} changed from {before[name][0]} to {shown}."
        for name, (shown, gist) in after.items()
        if name in before and before[name][1] != gist
    ]


def _in_judgements(old: Analysis, new: Analysis) -> list[str]:
    """Say how the settings, the doubts and the certainty differ. A setting that one release lacks is not a change."""
    found = [
        f"The setting `{name}` changed from {old.settings[name]} to {value}.".replace("None", "unset")
        for name, value in new.settings.items()
        if old.settings.get(name, value) != value
    ]
    if old.record["model"] != new.record["model"]:
        found.append(f"The model changed from {old.record['model']} to {new.record['model']}.")
    if "uncoded" not in (*old.doubts, *new.doubts):
        found += [f"This doubt is new. {text}" for code, text in new.doubts.items() if code not in old.doubts]
        found += [f"This doubt has gone. {text}" for code, text in old.doubts.items() if code not in new.doubts]
    if old.certainty and new.certainty and old.certainty != new.certainty:
        found.append(f"The certainty changed from {old.certainty} to {new.certainty}.")
    elif new.certainty not in (None, "not rated") and old.doubts != new.doubts:
        found.append(
            f"The certainty is still {new.certainty}. Check that this rating holds, since the doubts have changed."
        )
    releases = [each.record["versions"].get("bayes-events") for each in (old, new)]
    if releases[0] != releases[1]:
        found.append(
            "The release of bayes-events changed from {} to {}, which can also move a result.".format(*releases)
        )
    return found


def _pictures(table: pd.DataFrame) -> list[Picture]:
    """Draw the results that both versions have on the same measure, with one figure for each measure."""
    from bayes.report import plots

    pictures, shared = [], table[(table["old_measure"] == table["new_measure"]) & ~table.index.duplicated()]
    for measure, rows in shared.groupby("new_measure"):
        name, is_ratio = spaced(measure), "ratio" in str(measure).split("_")
        series = [
            plots.Series(rows[[f"{age}_{end}" for end in LIMITS]].set_axis(LIMITS, axis=1), label, colour, marker)
            for age, label, colour, marker in (
                ("new", "New (figures at right)", plots.BLUE, "o"),
                ("old", "Old", plots.GREY, "s"),
            )
        ]
        with plots.style():
            figure = plots.forest(series, name.capitalize(), log=is_ratio, reference=float(is_ratio))
            pictures.append(Picture(figure, f"Each {name} before and after the update.", "comparison"))
    return pictures
