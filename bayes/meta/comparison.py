"""The frequentist meta-analysis: each trial's equations and bootstrap, pooled and set beside the posterior."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes.inference.posterior import Findings
from bayes.inference.results import Results
from bayes.meta import pooling
from bayes.meta.arms import ArmData
from bayes.meta.pooled import Subject
from bayes.report.words import listing
from bayes.tables.remarks import Remark

ROOT = 1e-6  # the largest residual that still counts as a solution


class Solution(Protocol):
    """One trial's parameters, a row a replicate."""

    @property
    def log_ratio(self) -> np.ndarray: ...

    @property
    def residuals(self) -> np.ndarray: ...

    def effects(self) -> dict[str, np.ndarray]:
        """Return each treated arm's effects, under the names of their posteriors."""


class Equations(Protocol):
    """Ellis's equations for one trial, whose figures are ``columns`` among those of all trials."""

    columns: list[int]

    @property
    def solution(self) -> Solution: ...

    def refit(self, figures: np.ndarray) -> Solution: ...

    def bootstrap(self, replicates: int, rng: np.random.Generator) -> np.ndarray: ...

    def information(self) -> np.ndarray:
        """Return, roughly, each arm's information on its log rate or mean."""

    def sparse_variances(self) -> np.ndarray:
        """Return the variance of each log ratio that has too few events for the bootstrap, and else 0."""

    def describe(self) -> dict[str, Any]:
        """Return the solution as a table's row. ``at_boundary`` marks one whose Cohen's d means nothing."""


@dataclass(frozen=True)
class EffectSizes:
    """One measure for every comparison. Those not ``used`` are left out of its pooling."""

    name: str
    estimates: np.ndarray
    covariance: np.ndarray
    used: np.ndarray


def bootstrap(subject: Subject, equations: list[Equations], rng: np.random.Generator) -> dict[str, EffectSizes]:
    """Return each effect's estimates from the equations, with their bootstrap covariance."""
    own = [each.solution.effects() for each in equations]
    again = [each.refit(each.bootstrap(subject.settings.bootstrap, rng)).effects() for each in equations]
    # At a boundary d and its SE vanish together, and that trial would take all the weight.
    interior = np.array([not each.describe()["at_boundary"] for each in equations])[subject.data.trial_of_comparison]
    covariances = {name: block_diag(*(np.cov(each[name].T) for each in again)) for name in own[0]}
    main = covariances[f"arm_{subject.effect}"]
    sparse = np.concatenate([each.sparse_variances() for each in equations])
    if sparse.any():  # what distorts the log ratio's replicates distorts every effect's
        factor = np.where(sparse > 0, np.sqrt(sparse / np.maximum(np.diag(main), 1e-12)), 1)
        covariances = {name: each * np.outer(factor, factor) for name, each in covariances.items()}
    return {
        name.removeprefix("arm_"): EffectSizes(
            name.removeprefix("arm_"),
            np.concatenate([each[name][0] for each in own]),
            covariances[name],
            interior if name == "cohen_d" else np.ones_like(interior),
        )
        for name in own[0]
    }


def pool_all(subject: Subject, measures: list[EffectSizes]) -> Findings:
    """Pool each measure by each method."""
    data, main = subject.data, subject.effect
    found, weights = Findings(), pd.DataFrame({"comparison": data.comparisons})
    heterogeneity = []
    for measure in measures:
        regression = subject.regression if measure.name != "cohen_d" else None
        used, prefix = measure.used, "" if measure.name == main else f"{measure.name}_"
        design = np.c_[np.ones(len(used)), regression.scaled] if regression else np.ones((len(used), 1))
        for method in pooling.METHODS:
            weights[f"{measure.name}_{method}"] = np.nan
            if np.linalg.matrix_rank(design[used]) < design.shape[1]:
                continue
            covariance, trial = measure.covariance[used][:, used], data.trial_of_comparison[used]
            pooled = pooling.pool(measure.estimates[used], covariance, method, trial, design[used])
            weights.loc[used, f"{measure.name}_{method}"] = pooled.weights
            note = "" if used.all() else f"leaves out {(~used).sum()} of {len(used)}"
            combinations = {measure.name: np.eye(design.shape[1])[0]}
            if regression:
                combinations[f"{prefix}coef[Intercept]"] = np.r_[1, -regression.scaled_centre]
                combinations |= {
                    f"{prefix}coef[{term}]": np.r_[0, each / regression.scale]
                    for term, each in regression.weights.items()
                }
            found.frequentist += [
                {
                    "name": name,
                    "method": method,
                    "estimate": each @ pooled.coefficients,
                    "se": np.sqrt(each @ pooled.covariance @ each),
                    "note": note,
                }
                for name, each in combinations.items()
            ]
            if method == "reml" and pooled.df > 0:
                remark = note if pooled.squares > 1e-6 else "the trials agree exactly, so this interval means nothing"
                found.frequentist += [
                    {"name": name, "method": "hartung_knapp", **pooled.hartung_knapp(each), "note": remark}
                    for name, each in combinations.items()
                ]
            if measure.name == main and method != "fixed":
                note = "" if pooled.tau2 > 0 else "at the boundary, 0"
                found.frequentist.append(
                    {"name": "tau", "method": method, "estimate": pooled.tau2**0.5, "se": np.nan, "note": note}
                )
            test = {"q": pooled.q, "df": pooled.df, "p_value": pooled.p_value}
            heterogeneity.append(
                {"measure": measure.name, "method": method, "tau2": pooled.tau2, "i2": pooled.i2} | test
            )
    found.tables = {
        "weights": weights,
        "heterogeneity": pd.DataFrame(heterogeneity),
        "effect_sizes": pd.concat([exported(data, measure) for measure in measures]),
    }
    return found


def exported(data: ArmData, measure: EffectSizes) -> pd.DataFrame:
    variances = np.diag(measure.covariance)
    siblings = np.bincount(data.trial_of_comparison)[data.trial_of_comparison] - 1
    table = data.arms.loc[data.treated, ["trial", "arm"]].assign(
        measure=measure.name,
        yi=measure.estimates,
        vi=variances,
        covariance_in_trial=(measure.covariance.sum(axis=1) - variances) / np.maximum(siblings, 1),
    )
    if data.converted.any():
        sources = data.side_by_side(list(data.arms["converted"].fillna("")))
        table["converted"] = ["; ".join(dict.fromkeys(filter(None, pair))) for pair in sources.to_numpy()]
    others = data.other_columns.drop(columns=list(table), errors="ignore")
    return table.join(others)[measure.used]


def each_trial(
    subject: Subject, equations: list[Equations], sizes: dict[str, EffectSizes], results: Results
) -> Findings:
    """Return each arm's estimates, with the predictive SE that replaces the bootstrap.

    That SE is the SD, over posterior draws, of the estimate from the draw's replicate less the draw's own
    true value. The SD of the estimates alone would count the uncertainty twice.
    """
    posterior, replicates = results.arrays(), results.arrays("posterior_predictive")["reported"]
    predicted = [each.refit(replicates[:, each.columns]).effects() for each in equations]
    found = Findings()
    for name in predicted[0]:
        measure = sizes[name.removeprefix("arm_")]
        columns = {
            "name": [f"{name}_alone[{label}]" for label in subject.data.comparisons],
            "method": subject.method,
            "estimate": measure.estimates,
            "se": np.sqrt(np.diag(measure.covariance)),
            "predictive_se": (np.hstack([each[name] for each in predicted]) - posterior[name]).std(axis=0, ddof=1),
        }
        found.frequentist += pd.DataFrame(columns).to_dict("records")
    solutions = pd.DataFrame([each.describe() for each in equations])
    solutions.insert(0, "trial", subject.data.trials["trial"])
    solutions["solved"] = [np.abs(each.solution.residuals).max() < ROOT for each in equations]
    found.tables[subject.method] = solutions
    if not solutions["solved"].all():
        found.warnings.append(
            Remark(
                f"The frequentist check is approximate for {listing(solutions['trial'][~solutions['solved']])}: its "
                f"{subject.method.replace('_', ' ')} have no root there, so the nearest point was used.",
                "comparison",
            )
        )
    return found
