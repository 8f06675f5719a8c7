"""Formulas, limited to column names and listed transforms.

formulaic expands terms and codes the factors, but would run a factor as Python. So each factor is evaluated
here from its syntax tree, and formulaic sees placeholders alone.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes.tables import cells
from bayes.tables.problems import InputError, refuse

MAX_LENGTH = 2000
MAX_TERMS = 200
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": np.asarray,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
}
_ALLOWED = (
    f"Use column names (in backticks if they have spaces), {', '.join(f'{name}()' for name in FUNCTIONS)}, "
    "C(x), C(x, contr.treatment('level')) and C(x, contr.sum)."
)


@dataclass(frozen=True)
class Factor:
    """One variable of a formula: a column, a column declared categorical by C(), or arithmetic on columns."""

    label: str
    columns: tuple[str, ...]
    categorical: bool = False
    reference: str | None = None
    effect_coded: bool = False
    compute: Callable[[Mapping[str, Any]], Any] | None = None


@dataclass(frozen=True)
class Formula:
    factors: dict[str, Factor]
    terms: list[tuple[str, ...]]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors.values() for name in factor.columns))

    def kind_of(self, column: str) -> str | None:
        """Return "text" or "number" where the formula decides how a column is read."""
        using = [factor for factor in self.factors.values() if column in factor.columns]
        if any(factor.compute for factor in using):
            return "number"
        return "text" if any(factor.categorical for factor in using) else None

    def only(self, terms: list[tuple[str, ...]]) -> "Formula":
        return Formula({label: self.factors[label] for term in terms for label in term}, terms)


def parse_formula(text: str | None) -> Formula:
    """Return the terms on the right of any "~". The intercept is always the model's own."""
    import formulaic
    from formulaic.errors import FormulaicError

    text = (text or "").strip().removeprefix("~").strip() or "1"
    _check_size(text)
    try:
        parsed = formulaic.Formula(text)
    except (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError, LookupError, RuntimeError) as error:
        reason = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).partition("\n")[0].rstrip(".")
        raise refuse(f"the formula '{text}' cannot be read ({reason})", _ALLOWED) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise refuse(f"the formula '{text}' has more than one part", "Give the covariates alone, as in 'age + sex'.")
    if "1" not in map(str, parsed):
        raise refuse("the formula removes the intercept", "Take out the '0' or '- 1': the model has its own.")
    factors: dict[str, Factor] = {}
    terms = []
    for term in (term for term in parsed if str(term) != "1"):
        found = [_factor(part.expr, part.eval_method.value) for part in term.factors]
        for factor in found:
            known = factors.setdefault(factor.label, factor)
            if not factor.compute and known != factor:
                raise refuse(f"the formula codes '{factor.label}' in two ways", "Write it the same way each time.")
        terms.append(tuple(factor.label for factor in found))
    if len(terms) > MAX_TERMS:
        raise _too_many_terms()
    return Formula(factors, terms)


def _check_size(text: str) -> None:
    """Refuse, before it is expanded, a formula whose products would take long to expand."""
    if len(text) > MAX_LENGTH:
        raise refuse(f"the formula has {len(text)} characters", f"Keep it to {MAX_LENGTH}.")
    bare = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"|\w\((?:[^()]|\([^()]*\))*\)", "x", text)
    sizes: list[list[int]] = [[0, 1]]  # for each open parenthesis: terms so far, and the present product
    for token in re.findall(r"(?:\*\*|\^)[\s(+]*\d*|[()+*:]|[\w.]+", bare):
        done, product = sizes[-1]
        if token == "(":
            sizes.append([0, 1])
        elif token == ")" and len(sizes) > 1:
            sizes.pop()
            sizes[-1][1] *= done + product
        elif token == "+":
            sizes[-1] = [done + product, 1]
        elif token == "*":
            sizes[-1][1] = 2 * product
        elif token[:2] == "**" or token[0] == "^":
            sizes[-1][1] = max(product, 2) ** min(int(re.sub(r"\D", "", token)[:6] or 99), 99)
        if sum(sizes[-1]) > 25 * MAX_TERMS or len(sizes) > 20:
            raise _too_many_terms()


def _too_many_terms() -> InputError:
    return refuse(f"the formula expands to more than {MAX_TERMS} terms, or nests too deeply", "Use fewer interactions.")


def _factor(text: str, method: str) -> Factor:
    if method == "lookup":
        return Factor(text, (text,))
    quoted: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        quoted[f"_quoted_{len(quoted)}"] = match[1]
        return f"_quoted_{len(quoted) - 1}"

    refusal = refuse(f"'{text}' is not allowed in a formula", _ALLOWED)
    try:
        tree = ast.parse(re.sub("`([^`]*)`", stand_in, text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise refusal from None
    columns: list[str] = []

    def arithmetic(node: ast.expr) -> Callable[[Mapping[str, Any]], Any]:
        match node:
            case ast.Name(name):
                columns.append(column := quoted.get(name, name))
                return lambda data: np.asarray(data[column], float)
            case ast.Constant(int() | float() as number) if abs(number) < 1e300:
                return lambda data: np.float64(number)
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [operand], []) if name in FUNCTIONS:
                function, operands = FUNCTIONS[name], [operand]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [left, right]
            case _:
                raise refusal
        parts = [arithmetic(operand) for operand in operands]
        return lambda data: np.asarray(function(*(part(data) for part in parts)), float)

    match tree:
        case ast.Call(ast.Name("C"), [ast.Name(name), *coding], []) if len(coding) <= 1:
            column = quoted.get(name, name)
            return Factor(column, (column,), True, *_coding(coding[0], refusal) if coding else ())
    compute = arithmetic(tree)
    if not columns:
        raise refusal
    return Factor(text.replace("`", ""), tuple(dict.fromkeys(columns)), compute=compute)


def _coding(node: ast.expr, refusal: InputError) -> tuple[Any, Any]:
    """Return the reference level, and whether the coding is by effects."""
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = ast.unparse(call.func)
    match [*call.args, *(keyword.value for keyword in call.keywords if keyword.arg in ("base", "reference"))]:
        case [] if name in ("contr.sum", "Sum", "contr.treatment", "Treatment") and not call.keywords:
            return None, name in ("contr.sum", "Sum")
        case [ast.Constant(level)] if name in ("contr.treatment", "Treatment"):
            return cells.tidy(level), False
    raise refusal
