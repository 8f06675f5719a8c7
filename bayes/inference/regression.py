"""Coefficients as the user reads them: their scale, contrasts, joint tests, and what the data cannot tell."""

import re
from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes.asked import Asked
from bayes.inference import levels_alike
from bayes.inference.estimate import Estimate, wald
from bayes.inference.summary import Variables, band, finite_exp
from bayes.inference.terms import amount, check_per, in_words
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.design import Design
from bayes.tables.problems import refuse, suggest
from bayes.tables.splines import quantiles

_MANY_CELLS = 100_000
_MULTIPLIER = re.compile(r"\s*([+-]?)\s*(?:([0-9]*\.?[0-9]+)\s*\*)?\s*")


class Regression:
    """A design whose columns are centred and scaled, so that no result depends on a covariate's unit.

    A column of a few fixed codes is scaled to steps of 1, and any other to two SDs over the time at risk.
    """

    def __init__(self, design: Design, weights: np.ndarray, asked: Asked | None = None) -> None:
        self.design, self._row_weights, self.asked = design, weights, asked or Asked()
        matrix = design.matrix
        check_per(self.asked, design)
        self.centre = np.average(matrix, axis=0, weights=weights) if matrix.shape[1] else np.zeros(0)
        spread = np.sqrt(weights @ (matrix - self.centre) ** 2 / weights.sum())
        self.scale = np.array([_scale(column, sd) for column, sd in zip(matrix.T, spread, strict=True)])
        self.scaled_centre = self.centre / self.scale
        amounts = np.diag([np.prod([amount(self.asked, label) for label in each]) for each in design.factors_of])
        self.weights = dict(zip(design.names, amounts, strict=True)) | design.omitted
        self.exposure = _exposure(self.asked.focus, design)
        """The terms that hold the exposure, its own first. There are none unless the user has named it."""
        self.contrasts = {name: self.combination(text) for name, text in self.asked.contrasts.items()}
        self.tests = {term: self.hypothesis([term]) for term, columns in design.terms.items() if len(columns) > 1}
        self.tests |= {name: self.hypothesis(text.split(";")) for name, text in self.asked.tests.items()}

    def over(self, rows: pd.DataFrame) -> Self:
        """Return the same columns and prior for other rows, so that an effect means the same in both."""
        other = copy(self)
        other.design, other.prior_covariance = self.design.over(rows), self.prior_covariance
        other.scaled = (other.design.matrix - self.centre) / self.scale
        return other

    @cached_property
    def scaled(self) -> np.ndarray:
        return (self.design.matrix - self.centre) / self.scale

    @cached_property
    def prior_covariance(self) -> np.ndarray:
        """Of the scaled columns' coefficients, in units of the prior's variance. No level is special in it."""
        design, numbers = self.design, {}
        if not design.names:
            return np.zeros((0, 0))
        for label in (label for label in design.formula.factors if label not in design.levels):
            values = np.asarray(design.values(label, design.rows), float)
            centre = np.average(values, weights=self._row_weights)
            spread = np.sqrt(np.average((values - centre) ** 2, weights=self._row_weights))
            numbers[label] = float(centre), _scale(values, spread)
        return levels_alike.covariance(design, numbers) * np.outer(self.scale, self.scale)

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {"column": self.design.names, "term": list(self.weights), "comparison": list(self.contrasts)}

    @property
    def to_terms(self) -> np.ndarray:
        """The matrix that takes the scaled columns' effects to the coefficients in the covariates' own units."""
        return np.reshape(list(self.weights.values()), (len(self.weights), len(self.scale))) / self.scale

    @property
    def headline(self) -> list[str]:
        return [f"coef[{name}]" for name in self.findings]

    @property
    def findings(self) -> list[str]:
        """The coefficients that answer the question: those of the exposure if it is named, and otherwise all."""
        columns = [column for term in self.exposure for column in self.design.terms[term]]
        return [name for name, weights in self.weights.items() if not columns or weights[columns].any()]

    @property
    def readable(self) -> list[str]:
        """The coefficients that mean something on their own, as those of a spline's basis do not."""
        curved = np.array([bool(set(each) & set(self.design.splines)) for each in self.design.factors_of], bool)
        return [name for name, weights in self.weights.items() if not weights[curved].any()]

    def columns_of(self, terms: Iterable[str], setting: str) -> np.ndarray:
        """Mark the columns of the terms that a setting names, or of "all". A spline goes by its column's name too."""
        known = {frozenset(map(cells.key, term.split(":"))): columns for term, columns in self.design.terms.items()}
        for label in self.design.splines.keys() & self.design.terms.keys():
            known.setdefault(
                frozenset(map(cells.key, self.design.formula.factors[label].columns)), self.design.terms[label]
            )
        marked = np.zeros(len(self.scale), bool)
        for term in self.design.terms if tuple(terms) == ("all",) else terms:
            if (key := frozenset(map(cells.key, term.split(":")))) not in known:
                remedy = suggest(term, [*self.design.terms, "all"])
                raise refuse(f"`{setting}` names '{term}', which is not a term of the formula", remedy)
            marked[known[key]] = True
        return marked

    def combination(self, text: str) -> np.ndarray:
        """Return the weights that text such as "a[T.x] - 0.5 * b" puts on the coefficients."""
        weights, rest = np.zeros(len(self.design.names)), text.strip()
        while rest:
            sign = _MULTIPLIER.match(rest)
            assert sign is not None
            first, rest = rest == text.strip(), rest[sign.end() :]
            name = max((name for name in self.weights if rest.startswith(name)), key=len, default=None)
            if name is None or not (first or sign[1]):
                raise refuse(f"the contrast '{text}' cannot be read from '{rest}' on", suggest(rest, self.weights))
            weights += float(sign[1] + (sign[2] or "1")) * self.weights[name]
            rest = rest[len(name) :].strip()
        if not weights.any():
            raise refuse(
                f"the contrast '{text}' is always 0",
                f"Build it from any of these coefficients: {listing(self.weights)}.",
            )
        return weights

    def hypothesis(self, parts: Iterable[str]) -> np.ndarray:
        """Return the rows of a joint test, each part being a term of the formula or a contrast."""
        unit, terms = np.eye(len(self.design.names)), self.design.terms
        return np.vstack(
            [unit[terms[part.strip()]] if part.strip() in terms else self.combination(part) for part in parts]
        )

    def estimates(self, effect: np.ndarray, ratio: str) -> Variables:
        """Return coefficients and contrasts in the covariates' own units, and their exponentials."""
        found: Variables = {}
        for name, exponential, dim, weights in (
            ("coef", ratio, "term", self.weights),
            ("contrast", f"contrast_{ratio}", "comparison", self.contrasts),
        ):
            if weights:
                values = effect / self.scale @ np.array(list(weights.values())).T
                found |= {name: ((dim,), values), exponential: ((dim,), finite_exp(values))}
        return found

    def coefficients(self, effect: Any, terms: Iterable[str] | None = None) -> Any:
        """Return the coefficients of these terms, or of all, in their own units. It takes arrays or tensors."""
        rows = [list(self.weights).index(term) for term in (self.weights if terms is None else terms)]
        return effect[..., : len(self.scale)] @ self.to_terms[rows].T

    def constant_and_average(self, effect: Any, coords: Mapping[str, list[str]]) -> Variables:
        """Return the coefficients that are constant, and the averages of those that vary with time."""
        kinds = {"coef": "term", "coef_average": "varying_term"}
        return {name: ((dim,), self.coefficients(effect, coords[dim])) for name, dim in kinds.items() if coords[dim]}

    def rows(self, method: str, estimate: Estimate, template: str = "{}[{}]") -> list[dict[str, Any]]:
        """Return one frequentist row for each coefficient and contrast."""
        rows = []
        for kind, named in (("coef", self.weights), ("contrast", self.contrasts)):
            for name, weights in named.items():
                (value,), ((variance,),) = estimate.combine(weights[None] / self.scale)
                used = estimate.beta[weights != 0] * weights[weights != 0]
                note = (
                    "not estimable: collinear" if np.isnan(used).any() else "infinite" if np.isinf(used).any() else ""
                )
                error = np.nan if note else np.sqrt(variance)
                rows.append(
                    {
                        "name": template.format(kind, name),
                        "method": method,
                        "estimate": value,
                        "se": error,
                        "note": note,
                    }
                )
        return rows

    def joint_tests(self, effect: np.ndarray, estimates: Mapping[str, Estimate], tests: Any = None) -> pd.DataFrame:
        """Return Wald tests by each method. The posterior's treats the draws as normal."""
        rows = []
        for name, weights in (self.tests if tests is None else tests).items():
            values = effect @ (weights / self.scale).T
            found = {"posterior": (values.mean(axis=0), np.atleast_2d(np.cov(values.T)))}
            found |= {method: estimate.combine(weights / self.scale) for method, estimate in estimates.items()}
            rows += [{"test": name, "method": method, **wald(*moments)} for method, moments in found.items()]
        return pd.DataFrame(rows, columns=["test", "method", "chi2", "df", "p_value"])

    def warnings(self, events: np.ndarray, estimate: Estimate, where: str = "") -> list[Remark]:
        """Name what the data cannot estimate, given the events in each row of the design."""
        names = np.array(self.design.names, dtype=object)
        empty = [
            f"{column} = {level}"
            for column in self.design.levels
            for level, count in pd.Series(events).groupby(self.design.labels(column)).sum().items()
            if count == 0
        ]
        found = []
        if np.isinf(estimate.beta).any() or empty:
            groups = listing((f"“{each}”" for each in empty), 4)
            cause = f"There are no events{where} in these groups: {groups}. " if empty else ""
            infinite = listing((f"“{name}”" for name in names[np.isinf(estimate.beta)]), 4)
            which = f"is infinite{where} for: {infinite}" if infinite else "is missing for those groups"
            text = (
                "The data cannot estimate the effect of some covariates, so the prior decides their estimates. "
                f"{cause}The frequentist estimate {which}. Do not report those estimates. Consider merging small "
                "groups."
            )
            found.append(Remark("estimate_infinite", text))
        if np.isnan(estimate.beta).any():
            aliased = listing((f"“{name}”" for name in names[np.isnan(estimate.beta)]), 4)
            text = (
                "The effects of some covariates cannot be told apart, so the prior decides how the effect is shared "
                f"between them. These are collinear with other covariates or with time{where}: {aliased}. The "
                "frequentist fit leaves them out. Remove the covariates that repeat others, and run the analysis again."
            )
            found.append(Remark("collinear", text))
        return [each.doubt_if(not where) for each in found]

    def slow(self, cells: int, laplace: bool) -> list[Remark]:
        """Say if the rows collapse so little that sampling will take a while."""
        if laplace or max(len(self.design.rows) * 5, cells / 2) < _MANY_CELLS:
            return []
        text = (
            f"Sampling will be slow, because the data have {cells:,} distinct combinations of covariates and time. It "
            "is much quicker to group the continuous covariates, or to use an approximation by setting `laplace`."
        )
        return [Remark("slow_to_sample", text)]

    def words(self, name: str) -> str:
        """Return a coefficient's name in plain words."""
        return in_words(name, self.design, self.asked)

    def typical(self) -> dict[str, Any]:
        """Return each covariate's commonest level, or its mean, over the time at risk."""
        weights = pd.Series(self._row_weights)
        return {
            name: weights.groupby(column.to_numpy()).sum().idxmax()
            if name in self.design.levels or column.nunique() <= 2
            else float(f"{np.average(column, weights=weights):.4g}")
            for name, column in self.design.rows[self.design.formula.columns].items()
        }

    def spline_curves(self, effect: np.ndarray) -> pd.DataFrame:
        """Return the ratio along each spline's column, against its median, with other covariates at typical values."""
        design, tables = self.design, []
        for column in dict.fromkeys(name for label in design.splines for name in design.formula.factors[label].columns):
            levels = np.array([0.005, 0.5, 0.75, 0.995])
            low, middle, high, top = quantiles(design.rows[column].to_numpy(float), design.counts, levels)
            values = np.unique(np.r_[np.linspace(low, top, 40), middle, high])
            x = design.matrix_for(pd.DataFrame(self.typical() | {column: values}))
            ratios = finite_exp(effect / self.scale @ (x - x[values == middle]).T)
            columns = {"column": column, "value": values, "against": middle, "upper_quartile": values == high}
            tables.append(pd.DataFrame(columns | band(ratios)))
        return pd.concat(tables) if tables else pd.DataFrame()


def _exposure(focus: str | None, design: Design) -> list[str]:
    """Return the terms in which a column appears. The user may name the column, or any factor that is made from it."""
    if focus is None:
        return []
    factors, wanted = design.formula.factors, re.sub(r"^(?:as\.factor|factor|C)\((.*)\)$", r"\1", focus.strip())
    named = [factor.columns for label, factor in factors.items() if label == wanted]
    columns = set(map(cells.key, named[0] if named else wanted.split(":")))
    terms = [
        ":".join(term)
        for term in sorted(design.formula.terms, key=len)
        if columns <= {cells.key(column) for label in term for column in factors[label].columns}
    ]
    if not terms:
        remedy = suggest(focus, design.formula.columns) if factors else "Add it to the formula."
        raise refuse(f"`focus` names '{focus}', which is not in the formula", remedy)
    return terms


def _scale(column: np.ndarray, sd: float) -> float:
    values = pd.unique(column)
    if len(values) == 2:
        return float(np.ptp(values))
    return 1.0 if set(values[:4]) <= {-1, 0, 1} or sd == 0 else 2 * sd
