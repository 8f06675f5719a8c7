"""The settings that every model has."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, get_args

from bayes.sampler.plan import Plan
from bayes.tables.options import ReadOptions, option

SideName = Literal[
    "frequentist",
    "trials_alone",
    "inconsistency",
    "unrelated_effects",
    "influence",
    "small_studies",
    "subgroups",
    "cumulative",
    "other_model",
    "other_priors",
    "prior_checks",
    "all",
]
"""The name of every side analysis. `skip` and --help need the list before any model has been imported."""
Output = Literal["report", "word", "figures", "draws"]
OUTPUTS: tuple[Output, ...] = get_args(Output)
RUN_SETTINGS = (
    "seed",
    "draws",
    "tune",
    "chains",
    "target_accept",
    "progress",
    "sensitivity",
    "skip",
    "sampler",
    "outputs",
)


@dataclass(frozen=True, kw_only=True)
class Settings(ReadOptions):
    after_reading: ClassVar[tuple[str, ...]] = (*RUN_SETTINGS, "priors", "caveat")
    """The settings that play no part in reading the table. Any other is taken to play one."""
    unseen_by_reader: ClassVar[tuple[str, ...]] = after_reading
    """Those of them that cannot even change a warning about the table, so that a variant need not read it again."""
    usual_target_accept: ClassVar[float] = Plan.target_accept

    priors: dict[str, Any] | str = option(
        "default", "A bundled prior set, or a TOML file that overrides single priors.", path=True
    )
    sensitivity: bool = option(False, "Refit under each bundled prior set and other assumptions.")
    skip: tuple[SideName, ...] = option((), f"Side analyses to leave out: {', '.join(get_args(SideName))}.")
    outputs: tuple[Output, ...] = option(
        OUTPUTS, "Which files to write, beside results.json and the CSV tables, which are always written."
    )
    sampler: Literal["auto", "exact", "fast", "public"] = option(
        "auto",
        "How the posterior is found. 'auto' uses quadrature where it applies, and 'exact' insists on it. 'fast' and "
        "'public' insist on the sampler; the second is slower, and uses no library's internals.",
    )
    seed: int | None = option(
        None, "Makes the run repeatable; drawn at random and recorded if unset.", least=0, below=2**53
    )
    draws: int = option(1000, "Posterior draws a chain.", least=20, most=100_000)
    tune: int | None = option(
        None, "Warm-up draws a chain, which are 500 if unset. Setting it chooses the sampler.", least=20, most=100_000
    )
    chains: int = option(4, "Independent chains.", least=2, most=64)
    target_accept: float | None = option(
        None,
        "The sampler's target acceptance rate. If unset it is 0.9 for meta-analyses and 0.85 for the other models. "
        "Setting it chooses the sampler.",
        above=0,
        below=1,
    )
    progress: bool = option(True, "Show a progress bar on a terminal.")
    caveat: str | None = option(None, "A remark on the data, shown with the answer wherever it appears.")

    def inputs(self, data: Any) -> tuple[Path, ...]:
        """Return the paths of the data and of any file that a setting names."""
        named = [data, *(getattr(self, item.name) for item in fields(self) if item.metadata.get("path"))]
        return tuple(Path(each).absolute() for each in named if isinstance(each, str | os.PathLike))

    def read_differently(self, other: Self) -> list[str]:
        """Return the settings in which the other differs, and under which the table would have to be read again."""
        # A setting may hold a table, which a copy of the settings only names. Any other table is taken to differ.
        plain, theirs = self.to_dict(), vars(other)
        same = [name for name in plain if theirs[name] is getattr(self, name) or (theirs[name] == plain[name]) is True]
        return [name for name in plain if name not in (*same, *self.after_reading)]

    @property
    def plan(self) -> Plan:
        tune, target_accept = self.tune or Plan.tune, self.target_accept or self.usual_target_accept
        return Plan(self.draws, tune, self.chains, target_accept, self.progress, self.sampler == "public")

    @property
    def allows_quadrature(self) -> bool:
        return self.sampler == "exact" or (self.sampler == "auto" and self.tune is None and self.target_accept is None)
