"""A fitted review."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from bayes.inference import Fit, export
from bayes.meta.review import findings
from bayes.meta.review.outcomes import Outcome
from bayes.remarks import Remark, as_results, doubt
from bayes.report.files import write_files
from bayes.report.page import Block, Heading, Page, Table, Text, Warnings, slug
from bayes.report.words import listing, plural
from bayes.report.workbook import workbook
from bayes.settings import OUTPUTS


def folders(outcomes: Iterable[str]) -> list[str]:
    """Return the name of each fitted outcome's own folder."""
    return [f"{number}-{slug(name)}".rstrip("-") for number, name in enumerate(outcomes, start=1)]


@dataclass(frozen=True, repr=False)
class ReviewFit:
    """``fits`` holds each outcome's own fit, by name."""

    outcomes: list[Outcome]
    fits: dict[str, Fit]
    reading_remarks: list[Remark]
    caveat: str | None
    inputs: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([self.sentence(), *(f"{name}: {fit.sentence()}" for name, fit in self.fits.items())])

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    @property
    def remarks(self) -> list[Remark]:
        """The warnings of the review and of each outcome, with their codes."""
        errors = (f"{each.name} could not be fitted: {each.error}" for each in self.outcomes if each.error)
        of_outcomes = (each.after(f"{name}: ") for name, fit in self.fits.items() for each in fit.remarks)
        return [*(doubt("outcome_not_fitted", text) for text in errors), *self.reading_remarks, *of_outcomes]

    @property
    def doubts(self) -> list[str]:
        return as_results(self.remarks)["doubts"]

    @property
    def warnings(self) -> list[str]:
        return as_results(self.remarks)["warnings"]

    @property
    def notes(self) -> list[str]:
        return [each.text for each in self.reading_remarks]

    def sentence(self) -> str:
        unfitted = len(self.outcomes) - len(self.fits)
        text = f"The review has {plural(len(self.outcomes), 'outcome')}"
        text += f", of which {unfitted} could not be fitted." if unfitted else "."
        assumed: dict[str, list[str]] = {}
        for name, fit in self.fits.items():
            assumed.setdefault(fit.model.assumed(), []).append(name)
        assumed.pop("", None)
        return " ".join(
            [text, *(f"{sentence} This applies to: {listing(names, 5)}." for sentence, names in assumed.items())]
        )

    def summary(self) -> pd.DataFrame:
        """Return the Summary of Findings, one row an outcome. One that could not be fitted has its ``reason``."""
        rows = [
            {"outcome": each.name, "certainty": each.certainty or findings.NOT_RATED} | row
            for each in self.outcomes
            for row in ([{"reason": str(each.error)}] if each.error else findings.rows(self.fits[each.name]))
        ]
        return pd.DataFrame(rows, columns=findings.COLUMNS)

    def results(self) -> dict[str, Any]:
        """Return what results.json holds."""
        outcomes = [
            {"outcome": name, "folder": folder, "grade": findings.grade_facts(fit), **fit.results()}
            for (name, fit), folder in zip(self.fits.items(), folders(self.fits), strict=True)
        ]
        said = {**as_results(self.remarks), "diagnostics": {"converged": self.converged}}
        return export.plain(
            {
                "format": export.FORMAT,
                "model": "review",
                "summary_of_findings": self.summary(),
                **said,
                "outcomes": outcomes,
            }
        )

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the report as one offline HTML file, and return its path."""
        from bayes.report import bundle

        write_files({Path(path): bundle.html(self._page([fit.page() for fit in self.fits.values()]))}, self.inputs)
        return Path(path)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each outcome's fit.nc, in a folder of its own."""
        for fit, own in zip(self.fits.values(), folders(self.fits), strict=True):
            fit.save(Path(folder, own, "fit.nc"))

    def write(self, folder: str | os.PathLike[str], outputs: Sequence[str] | str | None = None) -> None:
        """Write the review's files, and a folder for each outcome. ``outputs`` is as for any fit."""
        from bayes.report import bundle

        chosen = set(next(iter(self.fits.values())).chosen_outputs(outputs) if self.fits else OUTPUTS)
        pages = [cache(fit.page) for fit in self.fits.values()]
        files = bundle.chosen(lambda: self._page([page() for page in pages]), chosen - {"figures"})
        files["results.json"] = export.to_json(self.results()).encode()
        files["summary_of_findings.csv"] = export.to_csv(self.summary()).encode()
        if "word" in chosen:
            files["tables.xlsx"] = workbook({"summary_of_findings": self.summary(), **self._tables_of_outcomes()})
        for fit, page, own in zip(self.fits.values(), pages, folders(self.fits), strict=True):
            parts = fit.files(list(chosen)) | bundle.chosen(page, chosen - {"word"})
            files |= {f"{own}/{name}": content for name, content in parts.items()}
        bundle.write(Path(folder), files, self.inputs)

    def figures(self) -> dict[str, Any]:
        """Return each outcome's forest plot, as a Matplotlib figure. Its fit has the rest."""
        return {name: fit.figures()["forest"] for name, fit in self.fits.items()}

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self._page([]))

    def _tables_of_outcomes(self) -> dict[str, pd.DataFrame]:
        """Return each kind of table with the rows of all the outcomes, whose names stand in its first column."""
        kinds: dict[str, dict[str, pd.DataFrame]] = {}
        for outcome, fit in self.fits.items():
            for name, table in fit.exports().items():
                kinds.setdefault(name, {})[outcome] = table.drop(columns="outcome", errors="ignore")
        return {name: pd.concat(tables, names=["outcome", None]).reset_index(0) for name, tables in kinds.items()}

    def _page(self, pages: list[Page]) -> Page:
        caption = (
            "Summary of Findings. Effects are posterior medians. The risk with control is the one given, or else the "
            "trials' median. Certainty is the reviewer's own rating. † marks an outcome with a doubt, given below."
        )
        if self.summary()["comparison"].notna().any():
            caption += " In a network, the people and trials are those that had the treatment."
        lead: list[Block] = [
            Table(findings.in_words(self.summary()), caption),
            Warnings(list(dict.fromkeys(self.doubts + self.notes))),
        ]
        sections: dict[str, list[Block]] = {}
        for (name, fit), page in zip(self.fits.items(), pages, strict=False):
            grade = Table(findings.grade_facts(fit), "Facts for a GRADE rating.")
            sections[name] = [Text(page.answer), Warnings(page.doubts), *page.lead, grade]
            sections[f"{name}: checks and methods"] = [
                block for heading, blocks in page.sections.items() if blocks for block in (Heading(heading), *blocks)
            ]
        return Page(
            title="Systematic review",
            answer=self.sentence(),
            converged=self.converged,
            caveat=self.caveat,
            lead=lead,
            sections=sections,
        )
