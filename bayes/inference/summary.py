"""Posterior summaries and the convergence rule."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayes.report.words import plural

LEVEL = 0.95
Z = 1.959963984540054
MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_K_HAT = 0.7

type Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""Arrays by name, each with the names of its dimensions. Draws lie along an unnamed first axis."""


@dataclass(frozen=True)
class Diagnostics:
    """The worst figures over all parameters and estimates."""

    divergences: int
    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float
    k_hat: float | None = None
    """Of a Laplace approximation, which has no chains and so no R-hat; its ESS is that of its weights."""

    @property
    def converged(self) -> bool:
        return not self.faults()

    def faults(self) -> list[str]:
        checks = {
            plural(self.divergences, "divergent transition"): self.divergences == 0,
            f"R-hat of {self.max_r_hat:.3f}": self.max_r_hat <= MAX_R_HAT or self.k_hat is not None,
            f"a Pareto k-hat of {self.k_hat or 0:.2f}": (self.k_hat or 0) <= MAX_K_HAT,
            f"bulk ESS of {self.min_ess_bulk:.0f}": self.min_ess_bulk >= MIN_ESS,
            f"tail ESS of {self.min_ess_tail:.0f}": self.min_ess_tail >= MIN_ESS,
        }
        return [fault for fault, passed in checks.items() if not passed]

    @classmethod
    def worst(cls, all_runs: Iterable["Diagnostics"]) -> "Diagnostics":
        runs = list(all_runs)
        return cls(
            sum(run.divergences for run in runs),
            float(np.max([run.max_r_hat for run in runs])),
            float(np.min([run.min_ess_bulk for run in runs])),
            float(np.min([run.min_ess_tail for run in runs])),
            max((run.k_hat for run in runs if run.k_hat is not None), default=None),
        )


def interval(draws: np.ndarray) -> np.ndarray:
    """Return the 95% equal-tailed limits over the first axis."""
    return np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)


def band(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the median and 95% limits over the first axis, as the columns of a table."""
    lower, upper = interval(draws)
    return {"median": np.median(draws, axis=0), "lower": lower, "upper": upper}


def finite_exp(logs: Any) -> Any:
    """Return exponentials whose squares fit in a float: a covariate in tiny units can have a huge coefficient."""
    return np.exp(np.clip(logs, -300, 300))


def flatten(variables: Variables, coords: Mapping[str, Any]) -> tuple[list[str], np.ndarray]:
    """Return a name such as ``coef[age]`` for every element, and the draws with one column each."""
    names = [
        f"{name}[{', '.join(map(str, labels))}]" if dims else name
        for name, (dims, _) in variables.items()
        for labels in product(*(coords[dim] for dim in dims))
    ]
    return names, np.hstack([values.reshape(len(values), -1) for _, values in variables.values()])


def describe(variables: Variables, coords: Mapping[str, Any]) -> pd.DataFrame:
    """Return each element's mean, SD, median and 95% interval."""
    names, draws = flatten(variables, coords)
    rows = np.sort(draws.T, axis=1)
    lower, median, upper = (_quantile(rows, level) for level in ((1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2))
    columns = {"mean": rows.mean(axis=1), "sd": rows.std(axis=1, ddof=1), "median": median}
    return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=pd.Index(names, name="name"))


def diagnose(figures: pd.DataFrame, divergences: int) -> Diagnostics:
    least, most = figures.min(), figures.max()
    return Diagnostics(divergences, float(most["r_hat"]), float(least["ess_bulk"]), float(least["ess_tail"]))


def _quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    low, share = divmod(level * (ordered.shape[1] - 1), 1)
    return ordered[:, int(low)] * (1 - share) + ordered[:, int(low) + 1] * share
