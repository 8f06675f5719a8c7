"""Libraries that are slow to import, and that the answer does not need."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


class Deferred(ModuleType):
    """Stands for the module of its name, and imports that on first use."""

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":  # which tools ask of every module that they can find
            raise AttributeError(name)
        self.step_aside()
        return getattr(import_module(self.__name__), name)

    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


@contextmanager
def deferring(name: str) -> Iterator[None]:
    """Give a stand-in for this module to any library that is imported meanwhile."""
    stand_in = Deferred(name)
    sys.modules.setdefault(name, stand_in)
    try:
        yield
    finally:
        stand_in.step_aside()
