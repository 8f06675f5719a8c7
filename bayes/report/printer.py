"""A second process that saves figures and draws, while the command writes its other outputs.

Only the command starts one. Whatever it cannot do is done by the caller, with the same result.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

_SERVE = "from bayes.report import bundle, printer; bundle.warm_up(); printer.serve()"
_running: list[Callable[[bytes], Future[Any]]] = []


@contextmanager
def standing_by() -> Iterator[None]:
    """Start the process now, so that it has loaded its libraries by the time that it is needed."""
    command = [sys.executable, "-P", "-c", _SERVE]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    try:
        process: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
    except OSError:
        yield
        return

    def ask(task: bytes) -> Any:
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)

    with ThreadPoolExecutor(1) as queue:
        _running.append(lambda task: queue.submit(ask, task))
        try:
            yield
        finally:
            _running.pop()
            process.kill()
    with suppress(OSError):  # a task may be left in the pipe
        process.communicate()


def later[T](task: Callable[[], T]) -> Callable[[], T]:
    """Hand a task over, and return a function that gives its result. That does the task itself if it has not begun."""
    try:
        future = _running[-1](cloudpickle.dumps(task)) if _running else None
    except (pickle.PicklingError, TypeError, RecursionError):
        future = None

    def result() -> T:
        return future.result() if future and not future.cancel() and not future.exception() else task()

    return result


def serve() -> None:
    """Run tasks until the input ends. One that fails ends the process, and so falls to the caller."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        pickle.dump(pickle.loads(pickle.load(sys.stdin.buffer))(), answers)
        answers.flush()
