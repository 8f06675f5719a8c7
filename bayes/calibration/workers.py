"""Running many independent fits: here, on local cores, or on a Dask cluster."""

import gc
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed

from bayes.deferred import Deferred
from bayes.sampler.plan import cores
from bayes.tables.problems import refuse

loky = Deferred("loky")


def each_result[T, R](
    function: Callable[[T], R], tasks: Sequence[T], workers: int | None, scheduler: str | None
) -> Iterator[R]:
    """Yield results as they finish."""
    if scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    elif min(workers or cores(), len(tasks)) <= 1:
        yield from map(function, tasks)
    else:
        # Unlike the standard pool's, these workers do not run the user's script again, so it needs no __main__ guard.
        alone = {"BAYES_CORES": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
        pool = loky.ProcessPoolExecutor(workers or cores(), initializer=_begin, env=alone)
        try:
            yield from (future.result() for future in as_completed([pool.submit(function, task) for task in tasks]))
        finally:
            pool.shutdown(kill_workers=True)


def _begin() -> None:
    gc.set_threshold(50_000)  # building a graph makes many objects, and frequent collections cost a third of its time
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent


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
