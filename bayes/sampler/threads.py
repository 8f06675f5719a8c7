"""Sharing a loop among the cores, for work that releases the interpreter's lock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bayes.sampler.plan import cores


def in_blocks(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call ``work`` on each slice of ``size`` items, in any order."""
    blocks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    if min(cores(), len(blocks)) < 2:
        for block in blocks:
            work(block)
        return
    with ThreadPoolExecutor(cores()) as threads:
        list(threads.map(work, blocks))
