"""A finished analysis."""

import copy
import os
import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
import xarray as xr

from bayes.inference import export, stages, storage
from bayes.inference.infer import prior_predictive
from bayes.inference.model import Model, OnOpening
from bayes.inference.posterior import Posterior, dataset
from bayes.inference.results import About, Results
from bayes.remarks import as_results
from bayes.report.files import write_files
from bayes.report.opening import Opening
from bayes.report.page import Page
from bayes.report.workbook import workbook
from bayes.settings import OUTPUTS, RUN_SETTINGS, Settings
from bayes.tables.problems import refuse

DOCUMENTS = ("report.html", "report.docx", "supplement.docx", "tables.xlsx", "results.json")
OUTPUT_OF = {
    "report.html": "report",
    "report.docx": "word",
    "supplement.docx": "word",
    "tables.xlsx": "word",
    "captions.csv": "figures",
    "fit.nc": "draws",
}
"""The output that makes each file which is not always written."""
NOT_CONVERGED = "NOT CONVERGED: do not report this result."


class Fit[M: Model](Results):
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
        super().__init__(_with_recorded_priors(model.about, record), idata, record)
        self.model = model

    @classmethod
    def of(
        cls,
        model: M,
        settings: Settings,
        on_answer: Callable[[Self], object] | None,
        on_opening: OnOpening | None = None,
    ) -> Self:
        """Run every stage of the model's analysis under these settings."""
        priors, edits = model.as_built.priors_now(model.pymc, model.priors) if model.edited else (model.priors, [])
        if model.saved_format or priors != model.priors:
            model, earlier = model.but(priors=priors), model
            model.saved_format = None  # the new fit is of this release, whichever saved the model
            if earlier.edited:
                model.pymc, model.as_built = earlier.pymc, earlier.as_built
        run = {name: getattr(settings, name) for name in RUN_SETTINGS}
        run["seed"] = secrets.randbelow(2**31) if settings.seed is None else settings.seed
        if not model.for_run(**run).quadrature:
            _require_double_precision()
            _ = model.built  # so that every stage shares one graph

        def announce(main: Posterior) -> None:
            if on_opening and (early := stages.for_opening(model.for_run(**run), main)):
                on_opening(cls(model, early.idata, early.record).opening())

        found = stages.answer(model.for_run(**run), edits, announce if on_opening else None)
        if other := model.instead(found):
            model, found = other, stages.answer(other.for_run(**run), edits)
        fit = cls(model, found.idata, found.record)
        if on_answer:
            on_answer(fit)
        stages.all_sides(model, fit, settings.skip)
        if settings.sensitivity:
            with stages.survived(fit, "sensitivity", "The refit under other assumptions", "sensitivity"):
                fit.sensitivity()
        return fit

    @staticmethod
    def before_the_data(model: Model) -> xr.DataTree:
        """Return draws from the model's prior and the data that they predict, beside the observed data."""
        groups = prior_predictive(model)[2]
        return xr.DataTree.from_dict(groups | {"observed_data": dataset(model.coords, model.observed())})

    def __reduce__(self) -> tuple[Any, ...]:
        """``about`` is made again from the model, since it holds the side analyses' functions."""
        return type(self), (self.model, self.idata, self.record)

    def __repr__(self) -> str:
        return "\n".join([self.sentence(), *(f"Warning: {each}" for each in self.warnings if each not in self.doubts)])

    def results(self) -> dict[str, Any]:
        """Return what results.json holds."""
        said = {name: as_results(self.remarks)[name] for name in ("doubts", "warning_codes")}
        return copy.deepcopy(self.record) | said | {"answer": self.sentence()}

    def opening(self) -> Opening:
        """Return the first screen of the report, apart from its figure."""
        own = self.model.opening(self)
        return replace(
            own,
            finding=own.finding if self.converged else f"{NOT_CONVERGED} {own.finding}",
            paragraphs=list(filter(None, [*own.paragraphs, self.model.assumed()])),
            doubts=[each.plain for each in self.remarks if each.is_doubt],
            caveat=self.about.settings.caveat,
        )

    def sentence(self) -> str:
        """Return the answer in plain words, followed by any doubts. It is the text of the report's first screen."""
        return self.opening().text()

    def finding(self) -> str:
        """Return the answer without its doubts."""
        return replace(self.opening(), doubts=[], caveat=None).text()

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
        # A side analysis may have made some of the refits already. In an older fit, any rows are all of them.
        is_old = "method" not in self.record["diagnostics"] and self.record["sensitivity"]
        if "sensitivity" not in self.record["seconds"] and not is_old:
            stages.refit(self.model, self)
        return export.frame(self.record["sensitivity"])

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the report as one offline HTML file, and return its path."""
        from bayes.report import bundle

        write_files({Path(path): bundle.html(self.page())}, self.model.inputs)
        return Path(path)

    def save(self, path: str | os.PathLike[str] = "fit.nc") -> Path:
        """Write the fit as one netCDF file, which ``bayes.load`` and ArviZ both open."""
        write_files({Path(path): storage.encode(self.model, self.idata, self.record)}, self.model.inputs)
        return Path(path)

    def write(self, folder: str | os.PathLike[str], outputs: Sequence[str] | str | None = None) -> None:
        """Write results.json and the CSV tables, and the ``outputs``. By default those are as the fit's setting has it.

        They are any of "report" (report.html), "word" (report.docx, supplement.docx and tables.xlsx), "figures" and
        "draws" (fit.nc).
        """
        from bayes.report import bundle

        chosen = self.chosen_outputs(outputs)
        files = self.files(chosen) | bundle.chosen(self.page, chosen)
        if "word" in chosen:
            files["tables.xlsx"] = workbook(self.exports())
        bundle.write(Path(folder), files, self.model.inputs)

    def chosen_outputs(self, outputs: Sequence[str] | str | None) -> Sequence[str]:
        recorded = self.record["settings"].get("outputs", OUTPUTS)
        return Settings.parse({"outputs": recorded if outputs is None else outputs}).outputs

    def figures(self) -> dict[str, Any]:
        """Return each of the report's figures by name, as a Matplotlib figure."""
        return {name: picture.figure for name, picture in self.page().pictures().items()}

    def files(self, outputs: Sequence[str] = OUTPUTS) -> dict[str, bytes]:
        """Return the outputs that hold the results, by file name."""
        draws = {"fit.nc": storage.encode(self.model, self.idata, self.record)} if "draws" in outputs else {}
        return draws | {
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

        return page_of(self, self.opening(), self.model.content)

    def _repr_html_(self) -> str:
        from bayes.report import bundle

        return bundle.for_notebook(self.page())


def _require_double_precision() -> None:
    import pytensor

    if pytensor.config.floatX != "float64":
        raise refuse(f"PyTensor's floatX is {pytensor.config.floatX}", "These models need float64: set it back.")


def _with_recorded_priors(about: About, record: dict[str, Any]) -> About:
    """A prior may be scaled to the data, and a later release may scale it otherwise. A fit states the one it had."""
    figures = {each["name"]: {key: each[key] for key in ("mean", "sd", "reason")} for each in record["priors"]}
    return replace(about, priors={name: replace(each, **figures.get(name, {})) for name, each in about.priors.items()})
