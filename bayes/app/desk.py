"""The state of the whole workbench: which analysis is open, and how often the page has had something new to show."""

import asyncio
from contextlib import suppress
from typing import Any

from bayes.app import edits, starts
from bayes.app.bench import Bench
from bayes.app.folders import Folder, Work
from bayes.app.runs import Workers
from bayes.tables.problems import refuse

_LONGEST_WAIT = 20  # seconds, after which the page is answered although nothing is new
_OF_THE_BENCH = (
    "undo",
    "redo",
    "cancel",
    "refit",
    "show",
    "switch",
    "make_plain",
    "confirm",
    "confirm_model",
    "pin",
    "unpin",
)
_STARTS = {"empty": starts.from_empty, "paste": starts.from_pasted, "example": starts.from_example, "open": Work.folder}


class Desk:
    """One analysis is open at a time, and every tab of the browser shows it."""

    def __init__(self, work: Work) -> None:
        self.work, self.workers = work, Workers.start()
        self.bench: Bench | None = None
        self.revision = 0
        self._changed = asyncio.Event()

    def touch(self) -> None:
        self.revision += 1
        self._changed.set()
        self._changed = asyncio.Event()

    async def until_after(self, revision: int) -> None:
        if revision == self.revision:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), _LONGEST_WAIT)

    def open(self, folder: Folder | None) -> None:
        """Open an analysis, or with none go back to the start."""
        if self.bench:
            self.bench.cancel()
        self.bench = Bench(folder, self.workers, self.touch) if folder else None
        self.work.remember(folder.path.name if folder else "")

    def opened(self, analysis: str) -> Bench:
        """Return the analysis that a request means, if it is still the one that is open."""
        if not self.bench or self.bench.folder.path.name != analysis:
            raise refuse("that analysis is no longer open", "It may have been closed in another tab.")
        return self.bench

    async def act(self, action: str, analysis: str = "", **arguments: Any) -> None:
        if action in _STARTS:
            self.open(await asyncio.to_thread(_STARTS[action], self.work, arguments["value"]))
        elif action == "close":
            self.open(None)
        elif action == "plan":
            await self.opened(analysis).plan(arguments)
        elif action in _OF_THE_BENCH:
            getattr(self.opened(analysis), action)(**arguments)
        elif action in edits.OF_SETTINGS or action in edits.OF_THE_GRID:
            self.opened(analysis).edit(action, **arguments)
        else:
            raise refuse(f"'{action}' is not something that the workbench can do")

    async def receive(self, files: dict[str, bytes], analysis: str, setting: str) -> None:
        """Start an analysis from the user's files, or else keep a file for a ``setting`` of the open one."""
        if not setting:
            self.open(await asyncio.to_thread(starts.from_files, self.work, files))
            return
        bench = self.opened(analysis)
        for name, content in files.items():
            bench.change(bench.document.with_settings(**{setting: bench.folder.attach(name, content)}))

    def step_back(self) -> None:
        """Leave a state that cannot be shown, by undoing the last change or else by closing the analysis."""
        if self.bench and self.bench.past:
            self.bench.undo()
        else:
            self.open(None)

    def stop(self) -> None:
        if self.bench:
            self.bench.cancel()
        self.workers.stop()
