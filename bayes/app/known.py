"""What is known of an analysis's results, each with the version of the analysis that it came from."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Dated[T]:
    value: T
    version: str


@dataclass
class Known:
    """Keeps the latest news of each kind for each outcome. Old news stays, so that it can be shown as out of date."""

    _latest: dict[tuple[type, str], Dated[Any]] = field(default_factory=dict)

    def add(self, news: Any, version: str) -> None:
        """The two workers may report in either order, so a fuller account of one version is never replaced."""
        key = type(news), getattr(news, "outcome", "")
        held = self._latest.get(key)
        if not (held and held.version == version and _is_complete(held.value) > _is_complete(news)):
            self._latest[key] = Dated(news, version)

    def last[T](self, kind: type[T], outcome: str = "") -> T | None:
        """Return the news, whichever version it is of."""
        return held.value if (held := self._latest.get((kind, outcome))) else None

    def current[T](self, kind: type[T], version: str, outcome: str = "") -> T | None:
        return held.value if (held := self._latest.get((kind, outcome))) and held.version == version else None


def _is_complete(news: Any) -> bool:
    return getattr(news, "complete", False)
