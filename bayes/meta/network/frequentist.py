"""The frequentist check: a network fitted to the trials' own estimates by generalized least squares."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.estimate import independent_columns
from bayes.inference.posterior import Findings
from bayes.meta import pooling
from bayes.meta.comparison import EffectSizes, exported
from bayes.meta.network.data import NetworkData
from bayes.report.words import listing
from bayes.tables.remarks import Remark


def pool_all(data: NetworkData, against: str, moderators: np.ndarray, measures: list[EffectSizes]) -> Findings:
    """Fit each measure by each method. Classes play no part, and slopes that the trials cannot tell are left out."""
    others, found, heterogeneity = data.others(against), Findings(), []
    design = np.c_[np.delete(data.layout(against).contrasts, data.treatments.index(against), axis=1), moderators]
    for measure in measures:
        used = measure.used
        kept = independent_columns(design[used].T @ design[used])
        if not kept[: len(others)].all():
            continue
        notes = [
            f"leaves out {(~used).sum()} of {len(used)}" if not used.all() else "",
            "" if kept.all() else "some slopes held at 0",
        ]
        note, trial = "; ".join(filter(None, notes)), data.trial_of_comparison[used]
        for method in pooling.METHODS:
            fit = pooling.pool(
                measure.estimates[used], measure.covariance[used][:, used], method, trial, design[used][:, kept]
            )
            found.frequentist += [
                {"name": f"{measure.name}[{name}]", "method": method, "estimate": estimate, "se": error, "note": note}
                for name, estimate, error in zip(others, fit.coefficients, fit.errors, strict=False)
            ]
            if measure is measures[0] and method != "fixed":
                edge = "" if fit.tau2 > 0 else "at the boundary, 0"
                found.frequentist.append(
                    {"name": "tau", "method": method, "estimate": fit.tau2**0.5, "se": np.nan, "note": edge}
                )
            test = {"tau2": fit.tau2, "i2": fit.i2, "q": fit.q, "df": fit.df, "p_value": fit.p_value}
            heterogeneity.append({"measure": measure.name, "method": method} | test)
    pairs = data.side_by_side(data.sides).set_axis(["treat1", "treat2"], axis=1).set_axis(data.treated)
    sizes = pd.concat(
        [exported(data, each).drop(columns=list(pairs), errors="ignore").join(pairs) for each in measures]
    )
    found.tables = {"heterogeneity": pd.DataFrame(heterogeneity), "effect_sizes": sizes}
    return found


def far_from_posterior(summary: pd.DataFrame, rows: list[dict[str, Any]], method: str) -> list[str]:
    far = [
        row["name"].partition("[")[2][:-1]
        for row in rows
        if row["method"] == method
        and row["name"].startswith("log_rate_ratio[")
        and abs(row["estimate"] - summary.loc[row["name"], "mean"]) > max(row["se"], summary.loc[row["name"], "sd"])
    ]
    text = (
        f"The posterior lies over one SD from the GLS estimate for {listing(far)}. Priors and classes draw in a "
        "treatment with little evidence, and GLS is biased where arms have few events."
    )
    return [Remark(text, "comparison")] if far else []
