"""Libraries that are slow to import, and that the answer does not need."""

from importlib import import_module
from typing import Any


class Deferred:
    """Stands for the module of this name, and imports it on first use. No other library ever sees it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)
