"""The frequentist meta-analysis of pairwise comparisons, to set beside the posterior."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Findings
from bayes.inference.export import with_wald_limits
from bayes.meta.arms import ArmData
from bayes.meta.pooling import gls
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.meta.pooling.three_level import ThreeLevel

_LEAST_DF = 4
"""Below this, Satterthwaite's interval is unreliable (Tipton 2015)."""


def pool_all(subject: Subject, pooling: Pooling, measures: list[EffectSizes]) -> Findings:
    """Pool each measure by each method."""
    data, main = subject.data, subject.effect
    found, weights = Findings(), pd.DataFrame({"comparison": data.comparisons})
    heterogeneity = []
    for measure in measures:
        regression = subject.regression if measure.name != "cohen_d" else None
        used, prefix = measure.used, "" if measure.name == main else f"{measure.name}_"
        design = np.c_[np.ones(len(used)), regression.scaled] if regression else np.ones((len(used), 1))
        for method in pooling.methods:
            weights[f"{measure.name}_{method}"] = np.nan
            if np.linalg.matrix_rank(design[used]) < design.shape[1]:
                continue
            pooled = pooling.gls(measure, method, design)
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
            if method == "reml" and pooling.nesting:
                found.frequentist += robust_rows(pooling.three_level(measure, design), pooled, combinations)
            elif method == "reml" and pooled.df > 0:
                agree = f"the {data.nouns[1]} agree exactly, so this interval means nothing"
                remark = note if pooled.squares > 1e-6 else agree
                found.frequentist += [
                    {"name": name, "method": "hartung_knapp", **pooled.hartung_knapp(each), "note": remark}
                    for name, each in combinations.items()
                ]
            found.frequentist += pooled.tau_rows(method) if measure.name == main else []
            heterogeneity.append({"measure": measure.name, "method": method, **pooled.heterogeneity})
    if subject.one_group:
        found.frequentist += [transformed(row, subject) for row in found.frequentist if row["name"] == main]
    found.tables = {
        "weights": weights,
        "heterogeneity": pd.DataFrame(heterogeneity),
        "effect_sizes": pd.concat([exported(data, measure) for measure in measures]),
    }
    return found


def transformed(row: dict[str, Any], subject: Subject) -> dict[str, Any]:
    """Return a row of the pooled effect on the scale that a reader sees, where it has limits but no standard error."""
    figures = {name: subject.natural(with_wald_limits(row)[name]) for name in ("estimate", "lower", "upper")}
    return row | figures | {"name": subject.shown, "se": np.nan}


def robust_rows(model: ThreeLevel, fit: gls.Pooled, combinations: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """Return the cluster-robust row of each named combination of the coefficients."""

    def note(df: float) -> str:
        if np.isnan(df):
            return "it rests on one study, so it has no robust interval"
        return f"{df:.1f} df" + (", too few to trust" if df < _LEAST_DF else "")

    rows = zip(combinations, model.robust(fit, np.array(list(combinations.values()))), strict=True)
    return [{"name": name, "method": "cr2", **row, "note": note(row["df"])} for name, row in rows]


def exported(data: ArmData, measure: EffectSizes) -> pd.DataFrame:
    variances, trial = np.diag(measure.covariance), data.trial_of_comparison
    in_trial = (measure.covariance * np.equal.outer(trial, trial)).sum(axis=1)
    siblings = np.bincount(trial)[trial] - 1
    names = data.arms.filter(["trial", "arm"]).loc[data.treated]
    table = names.assign(
        measure=measure.name,
        yi=measure.estimates,
        vi=variances,
        covariance_in_trial=(in_trial - variances) / np.maximum(siblings, 1),
    )
    if data.is_nested:
        table.insert(0, "study", np.array(data.studies, object)[data.study_of_comparison])
    if data.converted.any():
        sources = data.side_by_side(list(data.arms["converted"].fillna("")))
        table["converted"] = ["; ".join(dict.fromkeys(filter(None, pair))) for pair in sources.to_numpy()]
    others = data.other_columns.drop(columns=list(table), errors="ignore")
    return table.join(others)[measure.used]
