"""The analysis that is open: its document, its history for undoing, and its results."""

import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from bayes.app import edits, fields, jobs, tables
from bayes.app.document import Document
from bayes.app.folders import Folder, Notes
from bayes.app.grid import Grid
from bayes.app.known import Known
from bayes.app.news import Outcomes, Reading, Screen
from bayes.app.runs import OUT_OF_DATE, Run, Workers
from bayes.app.switching import switched
from bayes.meta.planning.settings import PlanSettings
from bayes.tables.problems import refuse

_MOST_UNDONE = 200


@dataclass(frozen=True)
class Planned:
    outcome: str
    asked: dict[str, str]
    """The text of each field of the form."""
    html: str
    files: dict[str, bytes]


class Bench:
    """Every change is saved in the analysis's folder before it takes effect, so nothing shown is ever unsaved."""

    def __init__(self, folder: Folder, workers: Workers, on_change: Callable[[], None]) -> None:
        self.folder, self.known = folder, Known()
        self.document, self.notes = folder.load()
        self.past: list[Document] = []
        self.future: list[Document] = []
        self._workers, self._on_change = workers, on_change
        self._gesture = ""
        self._original: tuple[Any, Grid] | None = None
        for abandoned in folder.path.glob(".job-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        self.run = self._started()

    @property
    def grid(self) -> Grid:
        document = self.document
        if document.edited:
            return document.edited
        key = tables.is_of_trials(document.model), [document.settings.get(name) for name in tables.FOR_THE_GRID]
        if not self._original or self._original[0] != key:
            self._original = key, self._read_original()
        return self._original[1]

    @property
    def listed(self) -> Outcomes:
        """A review's outcomes, as they were last read. Any other model has none."""
        found = self.known.last(Outcomes) if self.document.model == "review" else None
        return found or Outcomes({}, {}, [])

    @property
    def outcomes(self) -> dict[str, str]:
        return self.listed.errors

    @property
    def outcome(self) -> str:
        """The outcome of a review that is on the screen. For any other model it is empty."""
        return self.notes.outcome if self.notes.outcome in self.outcomes else next(iter(self.outcomes), "")

    def edit(self, action: str, *, table: str = "", gesture: str = "", **arguments: Any) -> None:
        """``table`` is the version of the grid that the user saw. Edits with one ``gesture`` are undone together."""
        if action in edits.OF_SETTINGS:
            self.change(edits.OF_SETTINGS[action](self.document, **arguments), gesture)
        elif table != self.grid.version:
            raise refuse("the table had changed, so your last edit was not made", "Look at it, and edit it again.")
        else:
            before = self.grid
            after = edits.OF_THE_GRID[action](before, **arguments)
            if (before.header, before.rows) != (after.header, after.rows):
                self.change(edits.with_headers(self.document.with_grid(before, after), before.header, after.header))

    def make_plain(self) -> None:
        """Analyse the grid's cells in place of the user's file, as after an edit."""
        self.change(self.document.with_grid(self.grid, self.grid.with_cells([])))

    def switch(self, value: str) -> None:
        """Make it another kind of analysis."""
        earlier, old = self.notes.earlier_settings, self.document
        document = switched(old, value, self.outcome, earlier.get(value, {}))
        self._note(earlier_settings=earlier | {old.model: old.settings}, is_model_guessed=False)
        self.change(document)

    def change(self, document: Document, gesture: str = "") -> None:
        if (before := self.document) != document:
            self._become(document)
            if not gesture or gesture != self._gesture:
                self.past = [*self.past, before][-_MOST_UNDONE:]
            self.future, self._gesture = [], gesture

    def undo(self) -> None:
        self._travel(self.past, self.future)

    def redo(self) -> None:
        self._travel(self.future, self.past)

    def cancel(self) -> None:
        self.run.cancel()

    def refit(self) -> None:
        self.run.cancel()
        self.run = self._started()

    def show(self, value: str) -> None:
        """Put another outcome on the screen."""
        self._note(outcome=value)
        self.run.show(self.outcome)

    def confirm(self, text: str) -> None:
        """Note that the user has checked an inference."""
        self._note(confirmed=[*self.notes.confirmed, text])

    def confirm_model(self) -> None:
        self._note(is_model_guessed=False)

    def pin(self, label: str) -> None:
        screen = self.known.current(Screen, self.run.version, self.outcome)
        if not (screen and screen.complete):
            raise refuse(*OUT_OF_DATE)
        about = {"label": label.strip() or f"Result {len(self.notes.pins) + 1}", "outcome": self.outcome}
        self._note(pins=[*self.notes.pins, about | self.stated() | asdict(screen.opening)])

    def unpin(self, place: int) -> None:
        self._note(pins=[pin for each, pin in enumerate(self.notes.pins) if each != place])

    def stated(self) -> dict[str, Any]:
        """Return what a result rests on, in a form in which two results can be told apart."""
        settings = {name: fields.as_text(value) for name, value in self.document.settings.items()}
        return {
            "settings": settings | {"model": self.document.model},
            "table": self.grid.version_of_cells,
        }

    def reading(self) -> Reading | None:
        return self.known.last(Reading, self.outcome)

    async def plan(self, asked: dict[str, str]) -> None:
        run, outcome = self.run, self.outcome
        settings = {name: fields.value_of(PlanSettings, name, text) for name, text in asked.items() if text.strip()}
        self.known.add(Planned(outcome, asked, *await run.ask(jobs.plan, outcome, settings)), run.version)

    async def download(self, name: str, version: str, outcome: str) -> bytes:
        """Return a file of results, but only if ``version`` is that of the analysis both before and after."""
        content = None
        if version == self.run.version and name.startswith("plan."):
            planned = self.known.current(Planned, version, outcome)
            content = planned.files.get(name) if planned else None
        elif version == self.run.version:
            content = await self.run.ask(jobs.export, outcome, name)
        if content is None or version != self.run.version:
            raise refuse(*OUT_OF_DATE)
        return content

    def _travel(self, source: list[Document], target: list[Document]) -> None:
        if source:
            before = self.document
            self._become(source[-1])
            source.pop()
            target.append(before)
            self._gesture = ""

    def _become(self, document: Document) -> None:
        self.folder.save(document, self.notes)
        self.document = document
        self.refit()

    def _note(self, **changes: Any) -> None:
        notes: Notes = replace(self.notes, **changes)
        self.folder.save(self.document, notes)
        self.notes = notes

    def _started(self) -> Run:
        run = Run(jobs.Order(self.folder, self.document), self._workers, self.known, self._on_change)
        run.start(self.outcome)
        return run

    def _read_original(self) -> Grid:
        document = self.document
        if not document.original:
            return Grid(locked="This analysis has only a table of participants.")
        try:
            return tables.grid_of(self.folder.attached(document.original), document.model, document.settings)
        except Exception:  # the worker reads the same file, and reports the cause
            return Grid(locked="The file cannot be shown until its problem is mended.")
