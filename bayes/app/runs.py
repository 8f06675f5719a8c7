"""Keeps the results following the analysis: a quick answer in one worker, and the whole analysis in another."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Literal

from bayes.app import jobs
from bayes.app.known import Known
from bayes.app.news import Faults, Step
from bayes.app.worker import Job, JobError, Worker
from bayes.tables.problems import InputError, refuse

type State = Literal["working", "done", "refused", "cancelled", "failed"]

_PAUSE = 0.6  # seconds without an edit, after which the whole analysis starts
OUT_OF_DATE = "this result no longer matches the table and the settings", "Wait for the new result, and try again."


@dataclass(frozen=True)
class Workers:
    quick: Worker
    full: Worker

    @classmethod
    def start(cls) -> "Workers":
        return cls(Worker(jobs.warm_up, is_quick=True), Worker(jobs.warm_up, is_quick=False))

    def stop(self) -> None:
        self.quick.stop()
        self.full.stop()


class Run:
    """The work on one version of an analysis. ``on_change`` is called whenever there is something new to show."""

    def __init__(self, order: jobs.Order, workers: Workers, known: Known, on_change: Callable[[], None]) -> None:
        self.order, self.version = order, order.document.version
        self.state: State = "working"
        self.step, self.failure = Step("Reading the table"), ""
        self._workers, self._known, self._on_change = workers, known, on_change
        self._tasks: set[asyncio.Task[Any]] = set()
        self._answering: asyncio.Task[None] | None = None

    def start(self, outcome: str) -> None:
        self.show(outcome)
        self._spawn(self._analyse(outcome))

    def show(self, outcome: str) -> None:
        """Ask for the quick answer for this outcome."""
        if self._answering:
            self._answering.cancel()
        self._answering = self._spawn(self._answer(outcome))

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()
        self.state = "cancelled" if self.state == "working" else self.state

    async def ask(self, job: Job, *arguments: Any) -> Any:
        """Run a job on the finished fit. It is refused if the analysis changes first."""
        if self.state != "done":
            raise refuse("the analysis has not finished", "Wait until it is up to date, and try again.")
        task = self._spawn(self._workers.full.run(job, self.order, *arguments))
        await asyncio.wait([task])
        if task.cancelled():
            raise refuse(*OUT_OF_DATE)
        return task.result()

    def _spawn[T](self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _answer(self, outcome: str) -> None:
        try:
            await self._workers.quick.run(jobs.answer, self.order, outcome, on_news=self._hear)
        except InputError as error:
            self._hear(Faults(list(error.problems), complete=False))
        except JobError:
            return  # the whole analysis gives the same answer, or else reports the same failure

    async def _analyse(self, outcome: str) -> None:
        await asyncio.sleep(_PAUSE)
        try:
            await self._workers.full.run(jobs.analyse, self.order, outcome, on_news=self._hear)
            self.state = "done"
        except InputError as error:
            self.state = "refused"
            self._hear(Faults(list(error.problems)))
        except JobError as error:
            self.state, self.failure = "failed", str(error)
        self._on_change()

    def _hear(self, news: Any) -> None:
        if isinstance(news, Step):
            self.step = news
        else:
            self._known.add(news, self.version)
        if news != Faults([], complete=False):  # drawing the page for that would only delay the answer
            self._on_change()
