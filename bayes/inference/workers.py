"""Running many independent fits: here, on local cores, or on a Dask cluster."""

import gc
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context

from bayes.tables.problems import refuse


def cores() -> int:
    if (limit := os.environ.get("BAYES_CORES", "").strip()).isdigit():
        return max(1, int(limit))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each_result[T, R](
    function: Callable[[T], R], tasks: Sequence[T], workers: int | None, scheduler: str | None
) -> Iterator[R]:
    """Yield results as they finish."""
    if scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    elif min(workers or cores(), len(tasks)) <= 1:
        yield from map(function, tasks)
    else:
        pool = ProcessPoolExecutor(workers or cores(), get_context("spawn"), _one_core)
        try:
            yield from (future.result() for future in as_completed([pool.submit(function, task) for task in tasks]))
        finally:
            pool.shutdown(cancel_futures=True)


def _one_core() -> None:
    """Each worker keeps to one core, and leaves Ctrl-C to its parent."""
    from threadpoolctl import threadpool_limits

    os.environ.update(BAYES_CORES="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)
    gc.set_threshold(50_000)  # building a graph makes many objects, and frequent collections cost a third of its time
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster[T, R](function: Callable[[T], R], tasks: Sequence[T], scheduler: str) -> Iterator[R]:
    try:
        import distributed
    except ImportError:
        raise refuse("a scheduler needs Dask", "Install bayes-events with its 'cluster' extra.") from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refuse(f"no Dask scheduler answered at '{scheduler}' ({error})", "Check the address.") from None
    with client:
        futures = [client.submit(function, task, pure=False) for task in tasks]
        yield from (future.result() for future in distributed.as_completed(futures, loop=client.loop))
