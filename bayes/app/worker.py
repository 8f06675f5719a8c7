"""A process that runs one job at a time, so that the page stays usable whatever a fit does."""

import asyncio
import gc
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from bayes.sampler import SamplingError
from bayes.tables.problems import InputError

type Tell = Callable[[Any], None]
type Job = Callable[..., Any]
"""Is given a ``Tell`` and then its own arguments. It must be a function that another process can import."""

log = logging.getLogger("bayes")
_PATIENCE = 3.0  # seconds for which a job that is no longer wanted may go on, before its process is ended
# A small fit loses time to waking threads for tiny matrices, and to asking the system for the same memory again.
_FOR_SMALL_JOBS = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}
_PROCESSES = multiprocessing.get_context("spawn")


class JobError(Exception):
    """A job ended for a reason other than bad input. The message is for the user."""


class _Unwanted(BaseException):
    """Unwinds a job. It is no ``Exception``, since the library survives those in a side analysis."""


class Worker:
    """To stop a job, cancel the task that awaits ``run``. A process that has died is replaced."""

    def __init__(self, warm_up: Callable[[], None], *, is_quick: bool) -> None:
        """A quick worker is tuned for small jobs, and has a higher priority than any other."""
        self._warm_up, self._is_quick = warm_up, is_quick
        self._turn, self._unwanted = asyncio.Lock(), _PROCESSES.RawValue("b", 0)
        self._clearing: set[asyncio.Task[None]] = set()
        self._start()

    async def run(self, job: Job, *arguments: Any, on_news: Tell = lambda _: None) -> Any:
        """Return the job's result. Whatever it tells on the way is passed to ``on_news``."""
        await self._turn.acquire()
        try:
            kind, value = await self._exchange(job, arguments, on_news)
        except BaseException:
            self._unwanted.value = 1
            self._clearing.add(task := asyncio.create_task(self._clear()))
            task.add_done_callback(self._clearing.discard)
            raise
        self._turn.release()
        if kind == "error":
            raise value
        return value

    def stop(self) -> None:
        for task in self._clearing:
            task.cancel()
        self._kill()

    async def _exchange(self, job: Job, arguments: tuple[Any, ...], on_news: Tell) -> tuple[str, Any]:
        if not self._process.is_alive():
            self._start()
        self._unwanted.value = 0
        threading.Thread(target=_send, args=(self._pipe, (job, arguments)), daemon=True).start()
        while (message := await self._inbox.get())[0] == "news":
            on_news(message[1])
        return message

    async def _clear(self) -> None:
        """Wait for an unwanted job to notice, and else end its process. The next job then gets its turn."""
        try:
            async with asyncio.timeout(_PATIENCE):
                while (await self._inbox.get())[0] == "news":
                    pass
        except TimeoutError:
            self._kill()
            self._start()
        finally:
            self._turn.release()

    def _start(self) -> None:
        self._pipe, theirs = _PROCESSES.Pipe()
        self._process = _PROCESSES.Process(target=_serve, args=(theirs, self._unwanted, self._warm_up, self._is_quick))
        with _environment(_FOR_SMALL_JOBS if self._is_quick else {}):
            self._process.start()
        theirs.close()
        self._inbox = asyncio.Queue[tuple[str, Any]]()
        arguments = self._pipe, self._process, self._inbox, asyncio.get_running_loop()
        threading.Thread(target=_receive, args=arguments, daemon=True).start()

    def _kill(self) -> None:
        if hasattr(os, "killpg") and self._process.pid and self._process.is_alive():
            with suppress(ProcessLookupError):  # it leads no group until it has started up
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Set these variables, unless the user has, for a process that is started in the block."""
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _send(pipe: Connection, message: Any) -> None:
    with suppress(OSError):  # `_receive` reports a process that has died
        pipe.send(message)


def _receive(pipe: Connection, process: Any, inbox: asyncio.Queue[Any], loop: asyncio.AbstractEventLoop) -> None:
    with suppress(RuntimeError):  # the loop has closed, since the server is stopping
        with suppress(EOFError, OSError):
            while pipe in wait([pipe, process.sentinel]):
                loop.call_soon_threadsafe(inbox.put_nowait, pipe.recv())
        wait([process.sentinel])
        died = JobError("The process that was fitting the model ended unexpectedly. It may have run out of memory.")
        loop.call_soon_threadsafe(process.join)
        loop.call_soon_threadsafe(inbox.put_nowait, ("error", died))


def _serve(pipe: Connection, unwanted: Any, warm_up: Callable[[], None], is_quick: bool) -> None:
    """The main function of the worker's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this process
    if hasattr(os, "setsid"):
        os.setsid()  # so that any processes which a fit starts end with it
        os.nice(0 if is_quick else 5)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    warm_up()
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)

    def tell(news: Any) -> None:
        if unwanted.value:
            raise _Unwanted
        pipe.send(("news", news))

    with suppress(EOFError, BrokenPipeError):
        while True:
            job, arguments = pipe.recv()
            pipe.send(_outcome(job, tell, arguments))


def _outcome(job: Job, tell: Tell, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    try:
        return "done", job(tell, *arguments)
    except _Unwanted:
        return "done", None
    except InputError as error:
        return "error", error
    except SamplingError as error:
        return "error", JobError(str(error))
    except Exception as error:
        log.exception("A job of the workbench failed.")
        return "error", JobError(f"The analysis failed ({type(error).__name__}: {str(error)[:200]}).")


def _end_with_the_server() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
