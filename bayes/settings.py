"""The settings that every model has."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, get_args

from bayes.sampler.plan import Plan
from bayes.tables.options import ReadOptions, option
from bayes.tables.problems import refuse

SideName = Literal[
    "frequentist",
    "trials_alone",
    "inconsistency",
    "unrelated_effects",
    "influence",
    "small_studies",
    "selection",
    "subgroups",
    "cumulative",
    "bayes_factors",
    "scenarios",
    "other_model",
    "other_priors",
    "prior_checks",
    "all",
]
"""The name of every side analysis. `skip` and --help need the list before any model has been imported."""
Output = Literal["report", "word", "figures", "draws"]
OUTPUTS: tuple[Output, ...] = get_args(Output)
MAIN = "Main analysis"
"""The name that stands beside those of the scenarios."""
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
    after_reading: ClassVar[tuple[str, ...]] = (*RUN_SETTINGS, "priors", "caveat", "scenarios")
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
    scenarios: dict[str, Any] | None = option(
        None, "Named changes of settings, each fitted beside the main analysis, as in \"low_risk.where=rob != 'high'\"."
    )

    def __post_init__(self) -> None:
        """Check each scenario now, so that a slip is found before anything is fitted."""
        if self.scenarios:
            object.__setattr__(self, "scenarios", changes_by_scenario(self.scenarios))
            for name, changes in self.scenarios.items():
                self.parse(self.to_dict() | changes | {"scenarios": None}, f"the scenario '{name}'")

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


def changes_by_scenario(given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return each scenario's changes. A flag gives them as NAME.SETTING=VALUE, or as NAME= and a table in TOML."""
    found: dict[str, dict[str, Any]] = {}
    for name, changes in given.items():
        if isinstance(changes, str) and changes.lstrip().startswith("{"):
            with suppress(tomllib.TOMLDecodeError):
                changes = tomllib.loads(f"changes = {changes}")["changes"]
        if not isinstance(changes, Mapping) and "." in name:
            name, _, setting = name.rpartition(".")
            changes = {setting.replace("-", "_"): changes}
        if not isinstance(changes, Mapping) or not changes or "scenarios" in changes:
            remedy = f'In model.toml, write {name} = {{ pooling = "common" }}. As a flag, write {name}.pooling=common.'
            raise refuse(f"the scenario '{name}' is not a table of settings to change", remedy)
        if name.replace("_", " ") == MAIN:
            raise refuse(f"a scenario cannot be called '{name}'", "Give it another name.")
        found[name] = found.get(name, {}) | dict(changes)
    return found
