"""The frequentist check: a network fitted to the trials' own estimates by generalized least squares."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Findings, independent_columns
from bayes.meta.network.data import Treatments
from bayes.meta.pooling.comparison import exported, robust_rows
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.remarks import Remark
from bayes.report.words import listing


def pool_all(data: Treatments, against: str, pooling: Pooling, measures: list[EffectSizes]) -> Findings:
    """Fit each measure by each method. Classes play no part, and slopes that the trials cannot tell are left out."""
    others, found, heterogeneity = data.others(against), Findings(), []
    design = np.c_[
        np.delete(data.layout(against).contrasts, data.treatments.index(against), axis=1), pooling.moderators
    ]
    for measure in measures:
        used = measure.used
        kept = independent_columns(design[used].T @ design[used])
        if not kept[: len(others)].all():
            continue
        notes = [
            f"leaves out {(~used).sum()} of {len(used)}" if not used.all() else "",
            "" if kept.all() else "some slopes held at 0",
        ]
        note = "; ".join(filter(None, notes))
        for method in pooling.methods:
            fit = pooling.gls(measure, method, design[:, kept])
            found.frequentist += [
                {"name": f"{measure.name}[{name}]", "method": method, "estimate": estimate, "se": error, "note": note}
                for name, estimate, error in zip(others, fit.coefficients, fit.errors, strict=False)
            ]
            if pooling.nesting and method == "reml":
                names = (f"{measure.name}[{name}]" for name in others)
                combinations = dict(zip(names, np.eye(kept.sum()), strict=False))
                found.frequentist += robust_rows(pooling.three_level(measure, design[:, kept]), fit, combinations)
            found.frequentist += fit.tau_rows(method) if measure is measures[0] else []
            heterogeneity.append({"measure": measure.name, "method": method, **fit.heterogeneity})
    pairs = data.side_by_side(data.sides).set_axis(["treat1", "treat2"], axis=1).set_axis(data.treated)
    sizes = pd.concat(
        [exported(data, each).drop(columns=list(pairs), errors="ignore").join(pairs) for each in measures]
    )
    found.tables = {"heterogeneity": pd.DataFrame(heterogeneity), "effect_sizes": sizes}
    return found


def far_from_posterior(summary: pd.DataFrame, rows: list[dict[str, Any]], method: str, effect: str) -> list[Remark]:
    far = [
        row["name"].partition("[")[2][:-1]
        for row in rows
        if row["method"] == method
        and row["name"].startswith(f"{effect}[")
        and abs(row["estimate"] - summary.loc[row["name"], "mean"]) > max(row["se"], summary.loc[row["name"], "sd"])
    ]
    text = (
        "For some treatments, the Bayesian and frequentist (GLS) estimates are more than one standard error apart: "
        f"{listing(far)}. The priors and any treatment classes pull in the estimate of a treatment with little "
        "evidence. The frequentist estimate is itself biased where arms have few events."
    )
    return [Remark("far_from_frequentist", text, "comparison")] if far else []
