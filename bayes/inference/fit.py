"""A finished analysis."""

from __future__ import annotations

import copy
import os
import time
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes.inference import results
from bayes.report.files import write_files
from bayes.tables import remarks
from bayes.tables.problems import refuse, suggest

if TYPE_CHECKING:
    import xarray as xr

    from bayes.inference.model import Model


class Fit:
    """The draws, estimates and checks of one model on one data set.

    Attributes
    ----------
    model : Model
        The data as modelled, with their settings and priors.
    idata : xarray.DataTree
        The draws, for any ArviZ function.
    """

    def __init__(self, model: Model, idata: xr.DataTree, record: dict[str, Any]) -> None:
        self.model = model
        self.idata = idata
        self._record = record

    def __repr__(self) -> str:
        return "\n".join([self.sentence(), *(f"Warning: {each}" for each in self.warnings if each not in self.doubts)])

    @property
    def converged(self) -> bool:
        """Whether there was no divergence, R-hat is at most 1.01, and bulk and tail ESS are at least 400."""
        return bool(self._record["diagnostics"]["converged"])

    @property
    def warnings(self) -> list[str]:
        return [*self.model.outdated, *self._record["warnings"]]

    @property
    def doubts(self) -> list[str]:
        """The warnings that bear on the main answer: a failed check, or an assumption that decides it."""
        return [*self.model.outdated, *self._record.get("doubts", [])]

    def results(self) -> dict[str, Any]:
        """Return what results.json holds."""
        return copy.deepcopy(self._record) | {"doubts": self.doubts, "answer": self.sentence()}

    def sentence(self) -> str:
        """Return the answer in plain words, followed by any doubts."""
        return " ".join([self.finding(), *(f"Doubt: {each}" for each in self.doubts)])

    def finding(self) -> str:
        """Return the answer without its doubts."""
        return ("" if self.converged else "NOT CONVERGED, do not report: ") + self.model.sentence(self)

    def summary(self) -> pd.DataFrame:
        """Return each estimate's mean, SD, median, 95% equal-tailed interval, ESS and R-hat, by name."""
        return results.frame(self._record["estimates"]).set_index("name")

    def draws(self, name: str) -> np.ndarray:
        """Return the draws, by chain and draw, of an estimate named as in the summary."""
        variable, _, label = name.partition("[")
        for group in self.idata.children:
            if group.startswith("posterior") and variable in self.idata[group].data_vars:
                values = self.idata[group].to_dataset()[variable]
                labels = [", ".join(map(str, row)) for row in product(*(values[dim].values for dim in values.dims[2:]))]
                if label[:-1] in labels:
                    return values.to_numpy().reshape(*values.shape[:2], -1)[:, :, labels.index(label[:-1])]
        raise refuse(f"this fit has no draws of '{name}'", suggest(name, self.summary().index))

    def flat_draws(self, variable: str) -> np.ndarray:
        """Return a whole posterior variable with all chains along the first axis."""
        values = self.idata["posterior"].to_dataset()[variable].to_numpy()
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def compare(self) -> pd.DataFrame:
        """Return every frequentist estimate, one row a method, beside the posterior of the same name."""
        frequentist = results.frame(self._record["frequentist"])
        if frequentist.empty:
            frequentist = pd.DataFrame(columns=["name", "method", "estimate", "se", "lower", "upper"])
        posterior = self.summary()[["mean", "sd", "lower", "upper"]].add_prefix("posterior_")
        return frequentist.join(posterior, on="name")

    def sensitivity(self) -> pd.DataFrame:
        """Refit under each prior set and other assumptions, and return the headline estimates by setting.

        The refits compile nothing, run once, and join the report and results.json. They start from the model's
        settings, without any edits to ``model.pymc``.
        """
        if not self._record["sensitivity"]:
            from bayes.inference.sensitivity import refit

            began = time.perf_counter()
            rows, warnings = refit(self, self.model.settings.parse(self._record["settings"]))
            self._record["sensitivity"] = results.plain(rows)
            remarks.add_to(self._record, warnings)
            self._record["seconds"]["sensitivity"] = time.perf_counter() - began
            self._record["seconds"]["total"] += self._record["seconds"]["sensitivity"]
        return results.frame(self._record["sensitivity"])

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the further tables that results.json holds under "tables"."""
        tables = self._record["tables"]
        if name not in tables:
            raise refuse(f"this fit has no table '{name}'", suggest(name, tables))
        return results.frame(tables[name])

    def has_table(self, name: str) -> bool:
        return bool(self._record["tables"].get(name))

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the report as one offline HTML file, and return its path."""
        write_files({Path(path): self._html()})
        return Path(path)

    def save(self, path: str | os.PathLike[str] = "fit.nc") -> Path:
        """Write the fit as one netCDF file, which ``bayes.load`` and ArviZ both open."""
        write_files({Path(path): self._netcdf()})
        return Path(path)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write report.html, results.json, estimates.csv and fit.nc to a folder."""
        contents = {
            "fit.nc": self._netcdf(),
            "report.html": self._html(),
            "results.json": results.to_json(self.results()).encode(),
            **{name: results.to_csv(table).encode() for name, table in self.exports().items()},
        }
        write_files({Path(folder) / name: content for name, content in contents.items()})

    def exports(self) -> dict[str, pd.DataFrame]:
        """Return the tables that ``write`` saves as CSV, by file name."""
        return {"estimates.csv": self.summary().reset_index().assign(converged=self.converged)}

    def _html(self) -> bytes:
        from bayes.inference.reporting import render

        return render(self).encode()

    def _netcdf(self) -> bytes:
        from bayes.inference.storage import encode

        return encode(self.model, self.idata, self._record)
