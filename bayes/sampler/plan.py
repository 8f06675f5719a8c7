"""How much to sample, and the rule by which that was enough."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_K_HAT = 0.7
GOOD_K_HAT = 0.5
"""Asked of an approximation that the user did not ask for."""
MAX_GRID_ERROR = 0.01
"""How far a finer grid may move a mean, an SD or a limit that quadrature found, in posterior SDs."""


@dataclass(frozen=True)
class Diagnostics:
    """The worst figures over all parameters and estimates."""

    divergences: int
    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float
    k_hat: float | None = None
    """Of a Laplace approximation, which has no chains and so no R-hat; its ESS is that of its weights."""
    grid_error: float | None = None
    """Of quadrature, whose draws are independent. Their R-hat is therefore 1, and their ESS is their number."""

    @property
    def method(self) -> str:
        return "quadrature" if self.grid_error is not None else "nuts" if self.k_hat is None else "laplace"

    @property
    def converged(self) -> bool:
        return not self.faults()

    def faults(self) -> list[str]:
        checks = {
            f"{self.divergences:,} divergent transition{'' if self.divergences == 1 else 's'}": self.divergences == 0,
            f"R-hat of {self.max_r_hat:.3f}": self.max_r_hat <= MAX_R_HAT or self.k_hat is not None,
            f"a Pareto k-hat of {self.k_hat or 0:.2f}": (self.k_hat or 0) <= MAX_K_HAT,
            "a result that changed on a finer grid": self.grid_error is None or self.grid_error <= MAX_GRID_ERROR,
            f"bulk ESS of {self.min_ess_bulk:.0f}": self.min_ess_bulk >= MIN_ESS,
            f"tail ESS of {self.min_ess_tail:.0f}": self.min_ess_tail >= MIN_ESS,
        }
        return [fault for fault, passed in checks.items() if not passed]

    @classmethod
    def worst(cls, all_runs: Iterable[Self]) -> Self:
        runs = sorted(all_runs, key=lambda run: run.converged)  # so that a NaN comes first, and stays
        return cls(
            sum(run.divergences for run in runs),
            max(run.max_r_hat for run in runs),
            min(run.min_ess_bulk for run in runs),
            min(run.min_ess_tail for run in runs),
            max((run.k_hat for run in runs if run.k_hat is not None), default=None),
            max((run.grid_error for run in runs if run.grid_error is not None), default=None),
        )


@dataclass(frozen=True)
class Plan:
    """``public`` keeps to the libraries' public interfaces. Beyond ``low_rank_limit`` parameters, an estimate of their
    correlations costs more than it saves. A draw takes fewer than ``2 ** max_depth`` steps."""

    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.85
    progress: bool = False
    public: bool = False
    laplace: bool = False
    or_else_sample: bool = False
    low_rank_limit: int = 300
    max_depth: int = 10

    def more_careful(self, missed: Diagnostics) -> Self:
        only_diverged = len(missed.faults()) == 1 and missed.divergences > 0
        far_short = min(missed.min_ess_bulk, missed.min_ess_tail) < MIN_ESS / 2 and self.draws >= Plan.draws
        return replace(
            self,
            target_accept=1 - (1 - self.target_accept) / (5 if missed.divergences else 1.5),
            max_depth=max(self.max_depth, Plan.max_depth),
            tune=min(2 * self.tune, 100_000),
            draws=min(self.draws * (1 if only_diverged else 4 if far_short else 2), 100_000),
        )


def cores() -> int:
    if (limit := os.environ.get("BAYES_CORES", "").strip()).isdigit():
        return max(1, int(limit))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
