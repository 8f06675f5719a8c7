"""A formula's matrix of covariates, with readable names and stated reference levels."""

import math
import re
from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes.deferred import Deferred
from bayes.tables import cells
from bayes.tables.formula import Formula
from bayes.tables.levels import MAX_LEVELS, in_order, levels_of, with_reference
from bayes.tables.problems import refuse, suggest
from bayes.tables.splines import Spline
from bayes.tables.table import Table

formulaic = Deferred("formulaic")

MAX_COLUMNS = 300


class Covariates:
    """Reads a formula's columns from each piece of a table, as the same kind throughout."""

    def __init__(self, formula: Formula, labels: Iterable[str | None] = ()) -> None:
        self.kinds = {name: formula.kind_of(name) for name in formula.columns}
        self.kinds |= {name: "text" for name in labels if name and name not in self.kinds}

    def read(self, table: Table) -> dict[str, pd.Series]:
        for name, kind in self.kinds.items():
            self.kinds[name] = kind or ("number" if table.holds_numbers(name) else "text")
        return {
            name: table.numbers(name) if kind == "number" else table.levels(name) for name, kind in self.kinds.items()
        }


class Design:
    """The columns of a formula over the given rows, without an intercept.

    Each row stands for its ``counts`` of people, which place the knots of any spline.
    """

    def __init__(
        self,
        formula: Formula,
        rows: pd.DataFrame,
        reference: Mapping[str, str] | None = None,
        counts: np.ndarray | None = None,
    ) -> None:
        self.formula = formula
        self.rows = rows
        reference = reference or {}
        self.levels: dict[str, list[str]] = {}
        for label, factor in formula.factors.items():
            if factor.compute or not (factor.categorical or label in reference or rows[label].dtype.kind == "O"):
                continue
            levels = in_order(rows[label].unique())
            if not 1 < len(levels) <= MAX_LEVELS:
                remedy = (
                    f"A categorical covariate needs from 2 to {MAX_LEVELS} levels. Take it out of the formula, or "
                    "group its levels."
                )
                raise refuse(f"'{label}' has {len(levels)} level{'s' * (len(levels) > 1)}", remedy)
            self.levels[label] = with_reference(levels, factor.reference or reference.get(label), label)
        self.counts = np.ones(len(rows)) if counts is None else counts
        self.splines = {
            label: Spline.of(label, self.values(label, rows), self.counts, factor.spline)
            for label, factor in formula.factors.items()
            if factor.spline is not None
        }
        widths = {label: len(levels) - 1 for label, levels in self.levels.items()}
        widths |= {label: len(spline.knots) - 1 for label, spline in self.splines.items()}
        width = sum(math.prod(widths.get(label, 1) for label in term) for term in formula.terms)
        if width > MAX_COLUMNS:
            raise refuse(f"the formula makes {width} columns", f"The limit is {MAX_COLUMNS}; use fewer interactions.")
        self.matrix, self.names, self.terms = self._build(rows)

    def over(self, rows: pd.DataFrame) -> Self:
        """Return the design of another imputed copy's rows, with the same levels and knots."""
        for label, levels in self.levels.items():
            if odd := sorted(set(in_order(rows[label].unique())) ^ set(levels)):
                message = f"the level '{odd[0]}' of '{label}' is in some imputed copies and not in others"
                raise refuse(message, "Merge it with another level, or check how the copies were made.")
        other = copy(self)
        other.rows, other.matrix = rows, self.matrix_for(rows)
        return other

    def at(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the row of the matrix for one set of covariate values."""
        for name in values.keys() - set(self.formula.columns):
            raise refuse(f"'{name}' is not in the formula", suggest(name, self.formula.columns))
        row: dict[str, Any] = {}
        for name in self.formula.columns:
            if name not in values:
                raise refuse(f"no value is given for '{name}'", f"Give each of: {', '.join(self.formula.columns)}.")
            if name in self.levels:
                with_reference(self.levels[name], cells.tidy(values[name]), name)
            value = values[name]
            row[name] = [cells.tidy(value) if self.rows[name].dtype.kind == "O" else cells.number(value, ".")]
        return self.matrix_for(pd.DataFrame(row, index=[0]))[0]

    def matrix_for(self, rows: pd.DataFrame) -> np.ndarray:
        return self._build(rows)[0]

    def matrix_of_factors(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the matrix given each factor's values: numbers, or positions among its levels."""
        return self._expand(values)[0]

    @cached_property
    def omitted(self) -> dict[str, np.ndarray]:
        """The weights that give each effect-coded factor's omitted level: less the sum of the others."""
        weights = {}
        for label, levels in self.levels.items():
            if self.formula.factors[label].effect_coded and label in self.terms:
                others = np.isin(np.arange(len(self.names)), self.terms[label])
                weights[f"{label}[S.{levels[-1]}]"] = -others.astype(float)
        return weights

    @cached_property
    def factors_of(self) -> list[tuple[str, ...]]:
        """The factors behind each column."""
        by_name = {":".join(term): term for term in self.formula.terms}
        return [by_name[term] for term, columns in self.terms.items() for _ in columns]

    def labels(self, name: str) -> np.ndarray:
        """Return each row's level of a categorical covariate."""
        return np.array(self.levels[name], object)[levels_of(self.rows[name], self.levels[name])[0]]

    def describe(self) -> list[str]:
        lines = []
        for label, factor in self.formula.factors.items():
            if label in self.levels:
                coding = "effects about their mean" if factor.effect_coded else f"reference {self.levels[label][0]}"
                lines.append(f"{label}: levels {', '.join(self.levels[label])} ({coding})")
            elif label in self.splines:
                knots = ", ".join(f"{knot:.6g}" for knot in self.splines[label].knots)
                lines.append(f"{label}: a natural spline with knots at {knots}")
            else:
                values = self.values(label, self.rows)
                lines.append(f"{label}: a number from {values.min():.6g} to {values.max():.6g}")
        return lines

    def values(self, label: str, rows: pd.DataFrame) -> np.ndarray:
        """Return a factor's numbers, or its positions among its levels."""
        if label in self.levels:
            return levels_of(rows[label], self.levels[label])[0]
        compute = self.formula.factors[label].compute
        with np.errstate(all="ignore"):  # checked on the next line
            values = compute(rows) if compute else rows[label].to_numpy(float)
        if not np.isfinite(values).all():
            raise refuse(f"'{label}' is not finite for some rows", "Look for a log of 0, or a division by 0.")
        return values

    def _build(self, rows: pd.DataFrame) -> tuple[np.ndarray, list[str], dict[str, list[int]]]:
        if not self.formula.terms:
            return np.zeros((len(rows), 0)), [], {}
        return self._expand({label: self.values(label, rows) for label in self.formula.factors})

    def _coded(self, label: str, values: np.ndarray) -> Any:
        if label not in self.levels:
            return np.ones(len(values)) if label in self.splines else values  # a spline's basis multiplies these
        return pd.Categorical.from_codes(values, pd.Index([f"L{i}" for i in range(len(self.levels[label]))]))

    def _expand(self, values: Mapping[str, np.ndarray]) -> tuple[np.ndarray, list[str], dict[str, list[int]]]:
        labels = list(self.formula.factors)
        written = {
            label: f"C(v{i}, contr.sum)" if self.formula.factors[label].effect_coded else f"v{i}"
            for i, label in enumerate(labels)
        }
        text = " + ".join(":".join(written[label] for label in term) for term in self.formula.terms)
        data = pd.DataFrame({f"v{i}": self._coded(label, values[label]) for i, label in enumerate(labels)})
        built = formulaic.model_matrix(text, data, output="numpy", context={})

        def restore(match: re.Match[str]) -> str:
            label = labels[int(match["factor"])]
            if not match["level"]:
                return label
            return f"{label}[{match['coding'] or ''}{self.levels[label][int(match['level'])]}]"

        pattern = re.compile(r"(?:C\()?v(?P<factor>\d+)(?:, contr\.sum\))?(?:\[(?P<coding>[TS]\.)?L(?P<level>\d+)\])?")
        spec = built.model_spec
        matrix, bases = np.asarray(built, float), {label: each(values[label]) for label, each in self.splines.items()}
        columns: list[tuple[str, np.ndarray]] = []
        terms = {}
        for term, places in list(spec.term_indices.items())[1:]:
            factors = [pattern.sub(restore, factor.expr) for factor in term.factors]
            own = [(pattern.sub(restore, spec.column_names[i]), matrix[:, i]) for i in places]
            for label in (label for label in factors if label in bases):
                own = [
                    (name.replace(label, f"{label}[{number}]", 1), column * basis)
                    for name, column in own
                    for number, basis in enumerate(bases[label].T, start=1)
                ]
            terms[":".join(factors)] = list(range(len(columns), len(columns) + len(own)))
            columns += own
        return np.column_stack([column for _, column in columns]), [name for name, _ in columns], terms
