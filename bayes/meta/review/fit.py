"""A fitted review."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from bayes.inference import Fit, export
from bayes.meta.report.wording import follow_up
from bayes.meta.review import findings, grade, report, table
from bayes.meta.review.outcomes import Outcome
from bayes.meta.review.settings import Settings
from bayes.remarks import Remark, as_results, doubt
from bayes.report.files import write_files
from bayes.report.opening import Opening
from bayes.report.page import Page, slug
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
    settings: Settings
    inputs: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([self.sentence(), *(f"\n{fit.sentence()}" for fit in self.fits.values())])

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

    @property
    def caveat(self) -> str | None:
        return self.settings.caveat

    def opening(self) -> Opening:
        """Return the first screen of the report, apart from its Summary of Findings."""
        unfitted = [each.name for each in self.outcomes if each.error]
        return report.opening(self.fits, unfitted, self.reading_remarks, self.caveat)

    def sentence(self) -> str:
        """Return the answer in plain words, followed by any doubts."""
        return self.opening().text()

    def summary(self) -> pd.DataFrame:
        """Return the Summary of Findings, one row an outcome. One that could not be fitted has its ``reason``."""
        rows = []
        for each in self.outcomes:
            fit = self.fits.get(each.name)
            about = {"outcome": each.name, "certainty": each.certainty or findings.NOT_RATED}
            followup = each.followup or (follow_up(fit.about.data) if fit else None)
            words = {"followup": followup or None, "certainty_reasons": " ".join(each.reasons) or None}
            rows += [about | words | row for row in (findings.rows(fit) if fit else [{"reason": str(each.error)}])]
        return pd.DataFrame(rows, columns=findings.COLUMNS)

    def results(self) -> dict[str, Any]:
        """Return what results.json holds."""
        outcomes = [
            {"outcome": name, "folder": folder, "grade": grade.facts(fit), **fit.results()}
            for (name, fit), folder in zip(self.fits.items(), folders(self.fits), strict=True)
        ]
        said = {**as_results(self.remarks), "diagnostics": {"converged": self.converged}}
        return export.plain(
            {
                "format": export.FORMAT,
                "model": "review",
                "answer": self.sentence(),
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

    def first_page(self) -> Page:
        """Return the first screen, with the Summary of Findings and any warnings about the file."""
        return self._page([])

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self.first_page())

    def _tables_of_outcomes(self) -> dict[str, pd.DataFrame]:
        """Return each kind of table with the rows of all the outcomes, whose names stand in its first column."""
        kinds: dict[str, dict[str, pd.DataFrame]] = {}
        for outcome, fit in self.fits.items():
            for name, rows in fit.exports().items():
                kinds.setdefault(name, {})[outcome] = rows.drop(columns="outcome", errors="ignore")
        return {name: pd.concat(tables, names=["outcome", None]).reset_index(0) for name, tables in kinds.items()}

    def _page(self, pages: list[Page]) -> Page:
        summary = table.summaries_of_findings(self.summary(), self.outcomes, dict(self.fits), self.settings)
        errors = [each.text for each in self.remarks if each.code == "outcome_not_fitted"]
        notes = [each.text for each in self.reading_remarks if each.plain != each.text or not each.is_doubt]
        return report.page(self.opening(), summary, list(dict.fromkeys(errors + notes)), self.fits, pages)
