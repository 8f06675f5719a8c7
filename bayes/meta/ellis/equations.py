"""Ellis's frequentist method: each trial's equations, and the parametric bootstrap of their solution."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark
from bayes.report.words import listing

ROOT = 1e-6  # the largest residual that still counts as a solution


class Solution(Protocol):
    """One trial's parameters, a row a replicate."""

    @property
    def residuals(self) -> np.ndarray: ...

    def effects(self) -> dict[str, np.ndarray]:
        """Return each treated arm's effects, under the names of their posteriors. The log ratio comes first."""


class Equations(Protocol):
    """Ellis's equations for one trial, whose figures are ``columns`` among those of all trials."""

    method: str
    columns: list[int]

    @property
    def solution(self) -> Solution: ...

    def refit(self, figures: np.ndarray) -> Solution: ...

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> np.ndarray: ...

    def sparse_variances(self) -> np.ndarray:
        """Return the variance of each log ratio that has too few events for the bootstrap, and else 0."""

    def describe(self) -> dict[str, Any]:
        """Return the solution as a table's row. ``at_boundary`` marks one whose Cohen's d means nothing."""


def bootstrap(subject: Subject, equations: list[Equations], rng: np.random.Generator) -> dict[str, EffectSizes]:
    """Return each effect's estimates from the equations, with their bootstrap covariance."""
    own = [each.solution.effects() for each in equations]
    again = [each.refit(each.bootstrap(subject.settings.bootstrap, rng)).effects() for each in equations]
    # At a boundary d and its SE vanish together, and that trial would take all the weight.
    interior = np.array([not each.describe()["at_boundary"] for each in equations])[subject.data.trial_of_comparison]
    covariances = {name: _by_trial([np.atleast_2d(np.cov(each[name].T)) for each in again]) for name in own[0]}
    main = next(iter(covariances.values()))
    sparse = np.concatenate([each.sparse_variances() for each in equations])
    if sparse.any():  # what distorts the log ratio's replicates distorts every effect's
        factor = np.where(sparse > 0, np.sqrt(sparse / np.maximum(np.diag(main), 1e-12)), 1)
        covariances = {name: each * np.outer(factor, factor) for name, each in covariances.items()}
    # Over a whole year, everyone may have the event in both arms. Then d and its SE are 0, which is no estimate either.
    interior &= np.diag(covariances["cohen_d"]) > ROOT**2
    return {
        name.removeprefix("arm_"): EffectSizes(
            name.removeprefix("arm_"),
            np.concatenate([each[name][0] for each in own]),
            covariances[name],
            interior if name == "cohen_d" else np.ones_like(interior),
        )
        for name in own[0]
    }


def _by_trial(blocks: list[np.ndarray]) -> np.ndarray:
    """Return the matrix with these blocks along its diagonal. SciPy has this too, but is slow to import."""
    ends = np.cumsum([len(block) for block in blocks])
    matrix = np.zeros((ends[-1], ends[-1]))
    for end, block in zip(ends, blocks, strict=True):
        matrix[end - len(block) : end, end - len(block) : end] = block
    return matrix


def lacks_root(equations: Equations) -> bool:
    return not np.abs(equations.solution.residuals).max() < ROOT


def each_trial(
    subject: Subject, equations: list[Equations], sizes: dict[str, EffectSizes], results: Results
) -> Findings:
    """Return each arm's estimates, with the predictive SE that replaces the bootstrap.

    That SE is the SD, over posterior draws, of the estimate from the draw's replicate less the draw's own
    true value. The SD of the estimates alone would count the uncertainty twice.
    """
    posterior, replicates = results.arrays(), results.arrays("posterior_predictive")["reported"]
    predicted = [each.refit(replicates[:, each.columns]).effects() for each in equations]
    found, method = Findings(), equations[0].method
    for name in predicted[0]:
        measure = sizes[name.removeprefix("arm_")]
        columns = {
            "name": [f"{name}_alone[{label}]" for label in subject.data.comparisons],
            "method": method,
            "estimate": measure.estimates,
            "se": np.sqrt(np.diag(measure.covariance)),
            "predictive_se": (np.hstack([each[name] for each in predicted]) - posterior[name]).std(axis=0, ddof=1),
        }
        found.frequentist += pd.DataFrame(columns).to_dict("records")
    solutions = pd.DataFrame([each.describe() for each in equations])
    solutions.insert(0, "trial", subject.data.trials["trial"])
    solutions["solved"] = [not lacks_root(each) for each in equations]
    found.tables[method] = solutions
    if not solutions["solved"].all():
        text = (
            "The frequentist check is only approximate for these trials: "
            f"{listing(solutions['trial'][~solutions['solved']])}. Its {method.replace('_', ' ')} have no exact "
            "solution for them, so the closest values were used."
        )
        found.warnings.append(Remark("equations_without_root", text, "comparison"))
    return found
