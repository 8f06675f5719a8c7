"""The jobs that run in a worker's process. They call the library as `bayes fit` does."""

import hashlib
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes import progress, registry
from bayes.app import screens, tables
from bayes.app.document import Document
from bayes.app.folders import Folder, as_zip, with_files_as
from bayes.app.news import Faults, Outcomes, Step, Summary
from bayes.app.readings import reading_of
from bayes.app.worker import Tell
from bayes.inference import Fit, Model
from bayes.inference.fit import DOCUMENTS, OUTPUT_OF
from bayes.meta.review.analysis import Review
from bayes.meta.review.fit import ReviewFit
from bayes.report import plots
from bayes.report.page import as_html
from bayes.tables.problems import InputError, Problem, refuse

EVERYTHING = "results.zip"
_MOST_QUICK_ARMS = 200  # a longer fit would hold up the check of the next edit
_SPARE_FITS = 8


@dataclass(frozen=True)
class Order:
    """An analysis as it stood when a job was asked for."""

    folder: Folder
    document: Document


@dataclass
class _Kept:
    """What this process keeps between jobs, so that an edit to one outcome does not refit the others."""

    by_outcome: dict[str, screens.Finished] = field(default_factory=dict)
    order: Order | None = None
    fit: Any = None


_kept = _Kept()


def warm_up() -> None:
    """Fit and draw a made-up table, so that the user's first answer does not wait for the imports."""
    table = pd.DataFrame({"trial": ["A", "B"], "ai": [3, 5], "n1i": [40, 50], "ci": [6, 7], "n2i": [40, 50]})
    for name, fit in Review(table).fit(skip="all").fits.items():
        screens.of_fit(name, fit, []), screens.figure(name, fit)


def answer(tell: Tell, order: Order, outcome: str) -> None:
    """Read the table and, if that is quick, give the answer for one outcome without its side analyses."""
    with _table(order) as path:
        try:
            name, model, doubts = _one_outcome(tell, order, path, outcome)
            is_quick = _is_quick(model)
        except InputError as error:
            tell(Faults(list(error.problems), complete=False))
            tell(tables.outline_of(path, order.document.model, order.document.settings))
            return
        if is_quick:
            fit = model.fit(
                on_opening=lambda opening: tell(screens.of_opening(name, opening, doubts, converged=True)),
                skip="all",
                sensitivity=False,
                progress=False,
            )
            tell(screens.of_fit(name, fit, doubts))
        tell(reading_of(name, model))
        if is_quick:
            tell(screens.figure(name, fit))
        tell(tables.outline_of(path, order.document.model, order.document.settings))


def analyse(tell: Tell, order: Order, first: str) -> None:
    """Run the whole analysis. A review starts with the outcome that is on the screen."""
    with _table(order) as path, progress.listening(lambda text, share: tell(Step(text, share))):
        tell(Step("Reading the table"))
        model = _model(order, path)
        if isinstance(model, Review):
            fit: Any = _review(tell, model, first)
        else:
            tell(Faults([]))
            finished = _fit(tell, "", model, [])
            finished.report(tell, "", [])
            fit = finished.fit
    _kept.order, _kept.fit = order, fit


def export(tell: Tell, order: Order, outcome: str, name: str) -> bytes:
    """Return a file of the results, or one of the outcome's figures."""
    fit = _fitted(tell, order)
    if name != EVERYTHING and name not in DOCUMENTS:
        figure, _, form = name.rpartition(".")
        with plots.style():
            return _of_outcome(fit, outcome).page().pictures()[figure].saved(form)
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder:
        if name in DOCUMENTS:
            fit.write(folder, [OUTPUT_OF[name]] if name in OUTPUT_OF else [])
            return Path(folder, name).read_bytes()
        fit.write(folder)
        written = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
        return as_zip({path.relative_to(folder).as_posix(): path.read_bytes() for path in written})


def plan(tell: Tell, order: Order, outcome: str, settings: dict[str, Any]) -> tuple[str, dict[str, bytes]]:
    """Return the plan of the next trial as HTML for the page, and as files by their names."""
    fit = _of_outcome(_fitted(tell, order), outcome)
    if not hasattr(fit, "plan"):
        raise refuse("a trial can be planned only from a meta-analysis")
    found = fit.plan(**settings)
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder, plots.style():
        found.write(folder)
        return found.page().fragment(), {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def _is_quick(model: Model) -> bool:
    return bool(model.quadrature) and len(model.data.arms) <= _MOST_QUICK_ARMS


def _fitted(tell: Tell, order: Order) -> Any:
    if _kept.order != order:  # this process may be new, if the last one died
        analyse(tell, order, "")
    return _kept.fit


def _of_outcome(fit: Any, outcome: str) -> Fit:
    if isinstance(fit, ReviewFit) and outcome not in fit.fits:
        raise refuse("this outcome could not be fitted", "Mend its problems, or choose another outcome.")
    return fit.fits[outcome] if isinstance(fit, ReviewFit) else fit


@contextmanager
def _table(order: Order) -> Iterator[Path | None]:
    """Yield the table as a file of this job's own, since the one in the analysis's folder changes with each edit."""
    document = order.document
    if not document.edited:
        yield order.folder.attached(document.original) if document.original else None
        return
    with tempfile.TemporaryDirectory(prefix=".job-", dir=order.folder.path) as folder:
        (path := Path(folder, str(document.data))).write_text(document.edited.text, "utf-8-sig")
        yield path


def _model(order: Order, path: Path | None, **changes: Any) -> Any:
    document = order.document
    settings = with_files_as(document.model, document.settings, lambda name: str(order.folder.attached(name)))
    return registry.entry(document.model).model()(path, **settings | changes)


def _one_outcome(tell: Tell, order: Order, path: Path | None, outcome: str) -> tuple[str, Model, list[str]]:
    """Return the name and model of the outcome, or else of a review's first, and any doubts about the whole file."""
    if order.document.model != "review":
        model = _model(order, path)
        tell(Faults([], complete=False))
        return "", model, []
    try:
        review = _model(order, path, **({"outcome": outcome} if outcome else {}))
        tell(Faults([], complete=False))
    except InputError:  # the outcome has a fault, or an edit has renamed it
        review = _model(order, path)
        _tell_outcomes(tell, review)
    else:
        if not outcome:
            _tell_outcomes(tell, review)
    chosen = next((each for each in review.outcomes if each.name == outcome), review.outcomes[0])
    if chosen.error:
        raise chosen.error
    return chosen.name, chosen.model, _doubts_of(review)


def _doubts_of(review: Review) -> list[str]:
    return [each.plain for each in review.remarks if each.is_doubt]


def _tell_outcomes(tell: Tell, review: Review | ReviewFit) -> None:
    of_events = [each.name for each in review.outcomes if each.model and each.model.name == "trials"]
    readings = {each.name: each.model.reading for each in review.outcomes if each.model}
    tell(Outcomes({each.name: str(each.error or "") for each in review.outcomes}, readings, of_events))
    problems: list[Problem] = []
    for each in (each for each in review.outcomes if each.error):
        failed = [Problem(f"“{each.name}” could not be fitted", str(each.error))]
        problems += each.error.problems if isinstance(each.error, InputError) else failed
    tell(Faults(list(dict.fromkeys(problems))))


def _review(tell: Tell, review: Review, first: str) -> ReviewFit:
    _tell_outcomes(tell, review)
    models, doubts = {each.name: each.model for each in review.outcomes if each.model}, _doubts_of(review)
    keys = {name: _fingerprint(model) for name, model in models.items()}
    done: set[str] = set()

    def fit_outcome(name: str, model: Model) -> Fit:
        def tell_step(text: str, share: float | None) -> None:
            if len(models) > 1:
                text, share = (
                    f"Outcome {len(done) + 1} of {len(models)}: {text}",
                    (len(done) + (share or 0)) / len(models),
                )
            tell(Step(text, share))

        with progress.listening(tell_step):
            finished = _kept.by_outcome.pop(keys[name], None) or _fit(tell, name, model, doubts)
        _kept.by_outcome[keys[name]] = finished
        done.add(name)
        finished.report(tell, name, doubts)
        return finished.fit

    found = review.fit_by(fit_outcome, first)
    _tell_outcomes(tell, found)  # since the sampler may have failed for some
    for key in list(_kept.by_outcome)[: -len(models) - _SPARE_FITS]:
        del _kept.by_outcome[key]
    with plots.style():
        page = found.first_page()
        tell(Summary(as_html(page.lead) + replace(page, lead=[]).fragment()))
    return found


def _fingerprint(model: Model) -> str:
    """These parts are all that a saved fit needs to restore its model, so equal parts give an equal fit."""
    parts = model.name, model.data, model.settings, model.priors, model.remarks
    return hashlib.sha256(pickle.dumps(parts)).hexdigest()


def _fit(tell: Tell, name: str, model: Model, doubts: list[str]) -> screens.Finished:
    def announce(fit: Fit) -> None:
        if not _is_quick(model):  # or else the other worker has given the answer already
            tell(screens.of_fit(name, fit, doubts))
            tell(screens.figure(name, fit))

    progress.tell("Fitting the model")
    fit = model.fit(on_answer=announce, progress=False)
    progress.tell("Drawing the figures")
    return screens.Finished.of(name, fit)
