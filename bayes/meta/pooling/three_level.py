"""The frequentist check of nested estimates: REML on two levels, and a cluster-robust interval."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from bayes.meta.pooling.gls import Pooled, pool
from bayes.meta.pooling.sums import Sums

ROBUST = {"cr2": "REML, cluster-robust (CR2)"}


@dataclass(frozen=True)
class ThreeLevel:
    """Estimates with their sampling ``covariance``. The other arrays are as in ``Pooling`` and its ``Nesting``."""

    estimates: np.ndarray
    covariance: np.ndarray
    design: np.ndarray
    correlation: np.ndarray
    loadings: np.ndarray
    study: np.ndarray

    def restricted(self) -> Pooled:
        """Return the REML fit. Its I-squared is the share of the variation that lies on the two levels together."""
        common = pool(self.estimates, self.covariance, "fixed", self.correlation, self.design)
        within, between = self._sds() if common.df > 0 else (0.0, 0.0)
        weighted = np.linalg.solve(self._marginal(between**2, within**2), self.design).T
        covariance = np.linalg.inv(weighted @ self.design)
        projection, total = covariance @ weighted, between**2 + within**2
        return replace(
            common,
            coefficients=projection @ self.estimates,
            covariance=covariance,
            tau2=between**2,
            tau2_within=within**2,
            i2=100 * total / (total + self._typical_variance(common.df)) if common.df > 0 else np.nan,
            weights=projection[0],
            squares=np.nan,
        )

    def robust(self, fit: Pooled, combinations: np.ndarray) -> list[dict[str, float]]:
        """Return each row's combination of the coefficients, with its CR2 standard error and Satterthwaite's limits.

        The method is that of Pustejovsky and Tipton (2018), with the REML fit as the working model.
        """
        marginal, bread = self._marginal(fit.tau2, fit.tau2_within or 0.0), fit.covariance
        residuals, scores, own, shared = self.estimates - self.design @ fit.coefficients, [], [], []
        for rows in (np.flatnonzero(self.study == each) for each in np.unique(self.study)):
            x, working = self.design[rows], marginal[np.ix_(rows, rows)]
            root = np.linalg.cholesky(working)
            adjustment = root @ _inverse_root(root.T @ (working - x @ bread @ x.T) @ root, working) @ root.T
            weights = adjustment @ np.linalg.solve(working, x) @ bread @ combinations.T
            scores.append(residuals[rows] @ weights)
            own.append((weights * (working @ weights)).sum(axis=0))
            shared.append(x.T @ weights)
        found = []
        for i, estimate in enumerate(combinations @ fit.coefficients):
            through_fit = np.array(shared)[:, :, i]
            moments = np.diag(np.array(own)[:, i]) - through_fit @ bread @ through_fit.T
            # A coefficient that rests on one study leaves no residual from which to tell its error.
            is_told = np.trace(moments) > 1e-6 * (combinations[i] @ bread @ combinations[i])
            df = np.trace(moments) ** 2 / (moments**2).sum() if is_told else np.nan
            error = np.linalg.norm(np.array(scores)[:, i]) if is_told else np.nan
            margin = scipy.special.stdtrit(df, 0.975) * error
            limits = {"lower": estimate - margin, "upper": estimate + margin}
            found.append({"estimate": estimate, "se": error, "df": df, **limits})
        return found

    def _marginal(self, between: float, within: float) -> np.ndarray:
        return self.covariance + between * self.loadings @ self.loadings.T + within * self.correlation

    def _typical_variance(self, df: int) -> float:
        weights = np.linalg.inv(self.covariance)
        weighted = weights @ self.design
        return df / (np.trace(weights) - np.trace(np.linalg.solve(self.design.T @ weighted, weighted.T @ weighted)))

    def _sds(self) -> tuple[float, float]:
        """Return the SDs within and between studies, by a search from the best point of a grid."""
        columns = np.c_[self.design, self.estimates]
        sums = Sums.of(columns, self.covariance, self.correlation, self.loadings, self.study)

        def deviances(within: np.ndarray, between: np.ndarray) -> np.ndarray:
            products, log_determinants = sums.at(within, between)
            information, pulls = products[..., :-1, :-1], products[..., :-1, -1:]
            squares = products[..., -1, -1] - (pulls * np.linalg.solve(information, pulls)).sum(axis=(-2, -1))
            return log_determinants + np.linalg.slogdet(information)[1] + squares

        def deviance(sds: np.ndarray) -> float:
            return float(deviances(*(unit * sds)[:, None])[0, 0])

        errors = np.sqrt(np.diag(self.covariance))
        unit = np.hypot(self.estimates.std(), errors.min())
        grid = np.geomspace(0.02 * errors.min() / unit, 3, 20)
        start = grid[list(np.unravel_index(deviances(unit * grid, unit * grid).argmin(), (20, 20)))]
        options = {"xatol": 1e-7, "fatol": 1e-10, "initial_simplex": start * np.array([[1, 1], [1.3, 1], [1, 1.3]])}
        best = np.abs(scipy.optimize.minimize(deviance, start, method="Nelder-Mead", options=options).x)
        for kept in (np.array([1, 0]), np.array([0, 1])):
            best = best * kept if deviance(best * kept) <= deviance(best) + 1e-8 else best
        return float(unit * best[0]), float(unit * best[1])


def _inverse_root(matrix: np.ndarray, working: np.ndarray) -> np.ndarray:
    """Return the symmetric inverse square root. Directions that the fit has used up entirely are left out."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9 * np.linalg.eigvalsh(working)[0] ** 2
    return vectors[:, kept] / np.sqrt(values[kept]) @ vectors[:, kept].T
