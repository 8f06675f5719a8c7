"""How far a long computation has come, for a program that shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

type Listener = Callable[[str, float | None], object]
"""Is given the step in words, and the share of that step which is done, if that is known."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Tell the listener of each step in this block. It can stop the computation by raising a ``BaseException``."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def has_listener() -> bool:
    return _listener.get() is not None


def tell(step: str, share: float | None = None) -> None:
    if listener := _listener.get():
        listener(step, share)
