"""The frequentist analysis of all the trials, set beside the posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit, logit

from bayes.inference.model import Findings
from bayes.inference.posterior import Posterior
from bayes.meta import pooling
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.frequentist import ROOT, FourEquations, Solution
from bayes.report.words import listing

# Each effect, and the name of its posterior when pooled toward the mean.
EFFECTS = {"log_rate_ratio": "arm_log_rate_ratio", "cohen_d": "cohen_d", "marginal_rr": "marginal_rr",
           "neyman_rubin_rr": "neyman_rubin_rr"}  # fmt: skip


@dataclass(frozen=True)
class TrialFit:
    """One trial's four-equation solution, its effects, and their bootstrap covariances."""

    equations: FourEquations
    solution: Solution
    effects: dict[str, np.ndarray]
    covariances: dict[str, np.ndarray]


def fit_trials(systems: list[FourEquations], replicates: int, rng: np.random.Generator) -> list[TrialFit]:
    fits = []
    for equations in systems:
        again = equations.refit(equations.bootstrap(replicates, rng)).effects()
        effects = {name: values[0] for name, values in equations.solution.effects().items()}
        covariances = {name: np.atleast_2d(np.cov(again[name].T)) for name in EFFECTS}
        fits.append(TrialFit(equations, equations.solution, effects, covariances))
    return fits


def stacked(fits: list[TrialFit], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return one effect's estimates for all comparisons, with their covariance."""
    return np.concatenate([fit.effects[name] for fit in fits]), block_diag(*(fit.covariances[name] for fit in fits))


def pool_trials(data: TrialData, fits: list[TrialFit]) -> tuple[list[dict[str, Any]], pd.DataFrame]:
    """Return the pooled estimates by each method, and each comparison's weight in them."""
    weights = pd.DataFrame({"comparison": data.comparisons})
    pooled_rows = []
    # As alpha runs to 0, d and its SE vanish together, and that trial would take all the weight.
    interior = np.array([not fit.solution.at_boundary[0] for fit in fits])[data.trial_of_comparison]
    for name, used in (("log_rate_ratio", np.ones_like(interior)), ("cohen_d", interior)):
        estimates, covariance = stacked(fits, name)
        for method in pooling.METHODS:
            weights[f"{name}_{method}"] = np.nan
            if not used.any():
                continue
            pooled = pooling.pool(estimates[used], covariance[used][:, used], method, data.trial_of_comparison[used])
            weights.loc[used, f"{name}_{method}"] = pooled.weights
            note = "" if used.all() else f"leaves out {(~used).sum()} at alpha = 0"
            pooled_rows.append(
                {
                    "name": name,
                    "method": method,
                    "estimate": pooled.coefficients[0],
                    "se": pooled.errors[0],
                    "note": note,
                }
            )
            if name == "log_rate_ratio" and method != "fixed":
                note = "" if pooled.tau2 > 0 else "at the boundary, 0"
                pooled_rows.append(
                    {
                        "name": "tau",
                        "method": method,
                        "estimate": np.sqrt(pooled.tau2),
                        "se": np.nan,
                        "note": note,
                    }
                )
    rootless = any(np.abs(fit.solution.residuals).max() > ROOT for fit in fits)
    return [row | {"approximate": rootless} for row in pooled_rows], weights


def compare(data: TrialData, fits: list[TrialFit], posterior: Posterior, replicates: np.ndarray) -> Findings:
    """Return per-arm and pooled estimates, with the predictive SE that replaces the bootstrap.

    That SE is the SD, over posterior draws, of the estimate from the draw's replicate less the draw's own
    true value. The SD of the estimates alone would count the uncertainty twice.
    """
    found = Findings()
    predicted = [fit.equations.refit(replicates[:, fit.equations.columns]).effects() for fit in fits]
    for name, pooled_name in EFFECTS.items():
        estimates, covariance = stacked(fits, name)
        errors = np.hstack([each[name] for each in predicted]) - posterior[pooled_name]
        found.frequentist += [
            {"name": f"{pooled_name}_alone[{label}]", "method": "four_equations", "estimate": estimate, "se": se,
             "predictive_se": predictive}
            for label, estimate, se, predictive in zip(
                data.comparisons, estimates, np.sqrt(np.diag(covariance)), errors.std(axis=0, ddof=1), strict=True
            )
        ]  # fmt: skip

    pooled_rows, weights = pool_trials(data, fits)
    found.frequentist[:0] = pooled_rows
    found.tables = {"weights": weights, "four_equations": _solutions(data, fits)}
    solutions = found.tables["four_equations"]
    if not solutions["solved"].all():
        found.warnings.append(
            f"In the frequentist check, the four equations have no root for "
            f"{listing(solutions['trial'][~solutions['solved']])}. The nearest point was used, and its residuals "
            "are shown. The posterior needs no root."
        )
    return found


def _solutions(data: TrialData, fits: list[TrialFit]) -> pd.DataFrame:
    rows = []
    for name, fit in zip(data.trials["trial"], fits, strict=True):
        solution, (baseline, control, r) = fit.solution, fit.solution.residuals[0]
        rows.append(
            {
                "trial": name,
                "alpha": np.exp(solution.log_alpha[0]),
                "baseline_rate": np.exp(solution.log_baseline_rate[0]),
                "control_rate": np.exp(solution.log_control_rate[0]),
                "r": expit(r + logit(fit.equations.r_hyp)),
                "residual_baseline": baseline,
                "residual_control": control,
                "residual_r": r,
                "alpha_at_boundary": solution.at_boundary[0],
                "solved": np.abs(solution.residuals).max() < ROOT,
                "continuity_correction": solution.corrected[0],
            }
        )
    return pd.DataFrame(rows)
