"""Formulas, limited to column names and listed transforms.

formulaic expands terms and codes the factors, but would run a factor as Python. So each factor is evaluated
here from its syntax tree, and formulaic sees placeholders alone.
"""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes.deferred import Deferred
from bayes.tables import cells
from bayes.tables.problems import InputError, refuse
from bayes.tables.splines import MAX_DEGREES

formulaic = Deferred("formulaic")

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
    "ns(x, 3), factor(x), relevel(x, 'level') and C(x, contr.sum)."
)
_INSTEAD = {
    "strata": "Name the column with `strata`.",
    "cluster": "Name the column with `cluster`.",
    "frailty": "Name the column with `cluster`.",
    "tt": "For an effect that changes with time, name its term in `varying`.",
    "offset": "In `rates`, name the person-time with `exposure`.",
    "scale": "For an effect per 10 units, say, set `per`.",
    **dict.fromkeys(("poly", "bs", "rcs", "pspline", "s"), "For a curve, write ns(x, 3)."),
}
_TOKEN = re.compile(
    r"`[^`]*`|'[^']*'|\"[^\"]*\"|\^|splines::|(?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<next>\s*(?:\(|=(?!=)))?"
)


@dataclass(frozen=True)
class Factor:
    """One variable of a formula: a column, a column declared categorical by C(), or arithmetic on columns.

    ``spline`` holds the degrees of freedom, or the inner knots, of a natural spline in what is computed.
    """

    label: str
    columns: tuple[str, ...]
    categorical: bool = False
    reference: str | None = None
    effect_coded: bool = False
    compute: Callable[[Mapping[str, Any]], Any] | None = None
    spline: int | tuple[float, ...] | None = None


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

    def refuse_outcomes(self, outcomes: Iterable[str | None], remedy: str = "Take it out of the formula.") -> None:
        """Raise if a covariate is one of the columns that the model explains."""
        keys = {cells.key(name) for name in outcomes if name}
        for name in (name for name in self.columns if cells.key(name) in keys):
            raise refuse(f"'{name}' is part of the outcome, so it cannot be a covariate", remedy)

    def only(self, terms: list[tuple[str, ...]]) -> "Formula":
        return Formula({label: self.factors[label] for term in terms for label in term}, terms)


def parse_formula(text: str | None) -> Formula:
    """Return the terms on the right of any "~". The intercept is always the model's own."""
    text = (text or "").strip().removeprefix("~").strip() or "1"
    _check_size(text)
    _refuse_random_effects(text)
    code, quoted = _for_python(text)
    try:
        parsed = formulaic.Formula(code)
    except (
        formulaic.errors.FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RuntimeError,
    ) as error:
        reason = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).partition("\n")[0].rstrip(".")
        raise refuse(f"the formula '{text}' cannot be read ({reason})", _ALLOWED) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise refuse(f"the formula '{text}' has more than one part", "Give the covariates alone, as in 'age + sex'.")
    if "1" not in map(str, parsed):
        raise refuse("the formula removes the intercept", "Take out the '0' or '- 1': the model has its own.")
    factors: dict[str, Factor] = {}
    terms = []
    for term in (term for term in parsed if str(term) != "1"):
        found = [_factor(part.expr, part.eval_method.value, quoted) for part in term.factors]
        for factor in found:
            known = factors.setdefault(factor.label, factor)
            if not factor.compute and known != factor:
                raise refuse(f"the formula codes '{factor.label}' in two ways", "Write it the same way each time.")
        terms.append(tuple(factor.label for factor in found))
    if len(terms) > MAX_TERMS:
        raise _too_many_terms()
    return Formula(factors, terms)


def _refuse_random_effects(text: str) -> None:
    """Refuse a term in the notation of R's lme4, such as (1|region)."""
    bare = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", lambda quoted: quoted[0].replace("|", " "), text)
    if term := re.search(r"\(([^()|]*)\|+([^()|]*)\)|(?<![\w.])(1)\s*\|+\s*([\w.]+)", bare):
        effects, column = (term[1] or term[3] or "").strip(), (term[2] or term[4] or "").strip(" `")
        remedy = (
            f"Take it out, and set `cluster` to '{column}', which gives each group its own level in rates and frailty."
        )
        if effects != "1":
            remedy += " An effect that varies between the groups cannot be fitted."
        raise refuse(f"a formula cannot hold the random effect '{term[0]}'", remedy)


def _for_python(text: str) -> tuple[str, dict[str, str]]:
    """Rewrite what R allows and Python does not: ^ for a power, and names such as lambda, case.id or `a b`.

    Return the text, and the name that each stand-in in it stands for.
    """
    stand_ins: dict[str, str] = {}

    def rewritten(token: re.Match[str]) -> str:
        name = token["name"] or ""
        if token["next"]:
            return "C(" if name in ("factor", "as.factor") else token[0]
        if token[0][0] == "`" or keyword.iskeyword(name) or ("." in name and not name.startswith("contr.")):
            return stand_ins.setdefault(token[0].strip("`"), f"_quoted_{len(stand_ins)}_")
        return {"^": "**", "splines::": ""}.get(token[0], token[0])

    return _TOKEN.sub(rewritten, text), {stand_in: name for name, stand_in in stand_ins.items()}


def _check_size(text: str) -> None:
    """Refuse, before it is expanded, a formula whose products would take long to expand."""
    if len(text) > MAX_LENGTH:
        raise refuse(f"the formula has {len(text)} characters", f"Keep it to {MAX_LENGTH}.")
    bare = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"|\w\((?:[^()]|\([^()]*\))*\)", "x", text)
    if re.search(r"\w\s*(\*\*|\^)", bare):
        raise refuse(
            "in a formula, a power outside I() means interactions, and does not square a covariate",
            "Write I(age^2), or ns(age, 3).",
        )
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


def _factor(code: str, method: str, quoted: dict[str, str]) -> Factor:
    text = re.sub(r"_quoted_\d+_", lambda match: quoted.get(match[0], match[0]), code)
    if method == "lookup":
        return Factor(text, (text,))
    refusal = refuse(f"'{text}' is not allowed in a formula", _INSTEAD.get(text.partition("(")[0], _ALLOWED))
    try:
        tree = ast.parse(code, mode="eval").body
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

    spline = None
    match tree:
        case ast.Call(ast.Name("C"), [ast.Name(name), *coding], []) if len(coding) <= 1:
            column = quoted.get(name, name)
            return Factor(column, (column,), True, *_coding(coding[0], refusal) if coding else ())
        case ast.Call(ast.Name("relevel"), [ast.Name(name) | ast.Call(ast.Name("C"), [ast.Name(name)]), *rest], named):
            match [*rest, *(each.value for each in named if each.arg == "ref")]:
                case [ast.Constant(level)]:
                    return Factor(quoted.get(name, name), (quoted.get(name, name),), True, cells.tidy(level))
        case ast.Call(ast.Name("ns"), [inner, *rest], named):
            given = [("df", each) for each in rest] + [(each.arg, each.value) for each in named]
            tree, spline = inner, _spline(given, text)
    compute = arithmetic(tree)
    if not columns:
        raise refusal
    return Factor(text, tuple(dict.fromkeys(columns)), compute=compute, spline=spline)


def _spline(arguments: list[tuple[Any, ast.expr]], text: str) -> int | tuple[float, ...]:
    match arguments:
        case [("df", ast.Constant(int() as degrees))] if 1 <= degrees <= MAX_DEGREES:
            return degrees
        case [("knots", ast.Call(ast.Name("c"), items, []) | ast.List(items))] if len(items) < MAX_DEGREES:
            if all(cells.is_number(ast.unparse(item)) for item in items):
                return tuple(cells.number(ast.unparse(item), ".") for item in items)
    remedy = f"Give 1 to {MAX_DEGREES} degrees of freedom, as in ns(age, 3), or knots: ns(age, knots=c(50, 70))."
    raise refuse(f"the spline '{text}' cannot be read", remedy)


def _coding(node: ast.expr, refusal: InputError) -> tuple[Any, Any]:
    """Return the reference level, and whether the coding is by effects."""
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = ast.unparse(call.func)
    match [*call.args, *(each.value for each in call.keywords if each.arg in ("base", "reference"))]:
        case [] if name in ("contr.sum", "Sum", "contr.treatment", "Treatment") and not call.keywords:
            return None, name in ("contr.sum", "Sum")
        case [ast.Constant(level)] if name in ("contr.treatment", "Treatment"):
            return cells.tidy(level), False
    raise refusal
