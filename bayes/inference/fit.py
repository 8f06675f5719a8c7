"""A finished analysis."""

import copy
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
import xarray as xr

from bayes.inference import export, stages, storage
from bayes.inference.analysis import Analysis
from bayes.inference.results import Results
from bayes.report.files import write_files
from bayes.report.page import Page
from bayes.report.workbook import workbook

DOCUMENTS = ("report.html", "report.docx", "tables.xlsx", "results.json")


class Fit[M: Analysis](Results):
    """The draws, estimates and checks of one model on one data set. It can be pickled.

    Attributes
    ----------
    model : Model
        The data as modelled, with their settings and priors.
    idata : xarray.DataTree
        The draws, for any ArviZ function.
    """

    outputs: ClassVar[tuple[str, ...]] = (*DOCUMENTS, "fit.nc", "estimates.csv", "figures/captions.csv")
    """The files that ``write`` makes, other than the figures themselves."""

    def __init__(self, model: M, idata: xr.DataTree, record: dict[str, Any]) -> None:
        super().__init__(model.about, idata, record)
        self.model = model

    def __repr__(self) -> str:
        return "\n".join([self.sentence(), *(f"Warning: {each}" for each in self.warnings if each not in self.doubts)])

    def results(self) -> dict[str, Any]:
        """Return what results.json holds."""
        return copy.deepcopy(self.record) | {"doubts": self.doubts, "answer": self.sentence()}

    def sentence(self) -> str:
        """Return the answer in plain words, followed by any doubts."""
        return " ".join([self.finding(), *(f"Doubt: {each}" for each in self.doubts)])

    def finding(self) -> str:
        """Return the answer without its doubts."""
        warning = "" if self.converged else "NOT CONVERGED, do not report: "
        return f"{warning}{self.model.sentence(self)} {self.model.assumed()}".rstrip()

    def run(self, *sides: str) -> Self:
        """Run the side analyses named, or else all that were skipped or failed. They join the report and results."""
        for side in stages.wanting(self, sides):
            stages.run_side(self.model, self, side)
        return self

    def sensitivity(self) -> pd.DataFrame:
        """Refit under each prior set and other assumptions, and return the headline estimates by setting.

        The refits run once, and join the report and results.json. They start from the model's
        settings, without any edits to ``model.pymc``.
        """
        if not self.record["sensitivity"]:
            stages.refit(self.model, self)
        return export.frame(self.record["sensitivity"])

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the report as one offline HTML file, and return its path."""
        from bayes.report import bundle

        write_files({Path(path): bundle.html(self.page())}, self.model.inputs)
        return Path(path)

    def save(self, path: str | os.PathLike[str] = "fit.nc") -> Path:
        """Write the fit as one netCDF file, which ``bayes.load`` and ArviZ both open."""
        write_files({Path(path): storage.encoding(self.model, self.idata, self.record)()}, self.model.inputs)
        return Path(path)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the report as HTML and Word, the figures, the tables as CSV and Excel, results.json and fit.nc."""
        files = self._start_files()  # first, so that the second process has work while Matplotlib loads
        from bayes.report import bundle

        figures = bundle.figures(page := self.page(), for_word=True)
        documents = bundle.documents(page) | {"tables.xlsx": workbook(self.exports())}
        bundle.write(Path(folder), files() | figures() | documents, self.model.inputs)

    def figures(self) -> dict[str, Any]:
        """Return each of the report's figures by name, as a Matplotlib figure."""
        return {name: picture.figure for name, picture in self.page().pictures().items()}

    def files(self) -> dict[str, bytes]:
        """Return the outputs that hold the results, by file name."""
        return self._start_files()()

    def _start_files(self) -> Callable[[], dict[str, bytes]]:
        draws = storage.encoding(self.model, self.idata, self.record)
        return lambda: {
            "fit.nc": draws(),
            "results.json": export.to_json(self.results()).encode(),
            **{name: export.to_csv(table).encode() for name, table in self.exports().items()},
        }

    def exports(self) -> dict[str, pd.DataFrame]:
        """Return the tables that ``write`` saves as CSV, by file name."""
        table = self.summary().reset_index()
        trusted = ~table["name"].isin(self.record.get("unconverged", []))
        return {"estimates.csv": table.assign(converged=trusted & self.converged)}

    def page(self) -> Page:
        from bayes.inference.reporting import page_of

        return page_of(self, self.finding(), self.model.content)

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self.page())
