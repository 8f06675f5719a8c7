from dataclasses import dataclass
from typing import ClassVar, Literal

from bayes.meta.settings import PoolingSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(PoolingSettings):
    # These belong to a comparison of two groups. As class variables they are neither settings nor flags here.
    intervention: ClassVar[None] = None  # type: ignore[misc]
    comparator: ClassVar[None] = None  # type: ignore[misc]
    against: ClassVar[None] = None  # type: ignore[misc]
    events_are: ClassVar[None] = None  # type: ignore[misc]
    turner_outcome: ClassVar[None] = None  # type: ignore[misc]
    turner_comparison: ClassVar[str] = "any"  # type: ignore[misc]

    pooling: Literal["random", "common"] = option(
        "random", "Whether the true proportion or rate varies between studies, or is the same in all of them."
    )
    measure: Literal["proportion", "rate"] | None = option(
        None, "Whether events are out of n, or over person-time. It is needed only if the table has both."
    )
    time_unit: Literal["years", "months", "weeks", "days", "hours"] | None = option(
        None, "The unit of the person-time, if its header does not name one. It changes only the report's words."
    )
    per: int | None = option(
        None,
        "The report gives rates per this much person-time. It is a power of ten that suits them if unset.",
        least=1,
    )
