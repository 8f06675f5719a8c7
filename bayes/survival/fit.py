"""Contrasts and joint tests asked for after a regression has been fitted."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Estimate, Fit, Results, Z, describe


class RegressionFit(Fit):
    """A fit whose coefficients can be combined and tested."""

    model: Any

    def contrast(self, text: str) -> pd.DataFrame:
        """Return a sum of coefficients, on the log scale, from the posterior and by each frequentist method.

        Parameters
        ----------
        text : str
            Terms as they are named in ``coef[TERM]``, as in ``"mood[T.first] - mood[T.later]"``.
        """
        weights = self.model.regression.combination(text) / self.model.regression.scale
        posterior = describe({"posterior": ((), effects_in(self) @ weights)}, {})
        rows = {"posterior": posterior.iloc[0][["mean", "sd", "lower", "upper"]].tolist()}
        for method, estimate in self._estimates().items():
            (value,), ((variance,),) = estimate.combine(weights[None])
            error = np.sqrt(variance) if np.isfinite(value) else np.nan
            rows[method] = [value, error, value - Z * error, value + Z * error]
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "se", "lower", "upper"])

    def joint_test(self, *parts: str) -> pd.DataFrame:
        """Return Wald tests that all the given terms or contrasts are 0, one row a method."""
        regression = self.model.regression
        tests = regression.joint_tests(effects_in(self), self._estimates(), {"": regression.hypothesis(parts)})
        return tests.drop(columns="test").set_index("method")

    def _estimates(self) -> dict[str, Estimate]:
        if not self.has_table("covariance"):
            return {}
        scale, found = self.model.regression.scale, {}
        for method, rows in self.table("covariance").groupby("method", sort=False):
            covariance = np.array(rows["covariance"].tolist(), float) * np.outer(scale, scale)
            found[str(method)] = Estimate(rows["estimate"].to_numpy(float) * scale, covariance)
        return found


def effects_in(results: Results) -> np.ndarray:
    """Return the draws of the event's own scaled effects. A fit with no covariates has saved none."""
    if not (width := len(results.about.regression.scale)):
        return np.zeros((results.idata["sample_stats"]["diverging"].size, 0))
    return results.flat_draws("effect")[:, :width]


def inference_tables(regression: Any, effect: np.ndarray, estimates: dict[str, Estimate]) -> dict[str, pd.DataFrame]:
    """Return the joint tests, and each method's coefficients with their rows of the covariance matrix.

    The coefficients are in the covariates' units.
    """
    scale = regression.scale
    rows = [
        (method, name, estimate.beta[i] / scale[i], estimate.covariance[i] / scale / scale[i])
        for method, estimate in estimates.items()
        for i, name in enumerate(regression.design.names)
    ]
    covariance = pd.DataFrame(rows, columns=["method", "term", "estimate", "covariance"])
    return {"joint_tests": regression.joint_tests(effect, estimates), "covariance": covariance}


def frequentist_rows(method: str, names: list[str], values: np.ndarray, errors: Any = np.nan) -> list[dict[str, Any]]:
    """Return a row for each estimate. By default they have no SEs."""
    return pd.DataFrame({"name": names, "method": method, "estimate": values, "se": errors}).to_dict("records")
