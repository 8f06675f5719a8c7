"""The `where` setting: a condition on each row, parsed and never run as code."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes.remarks import Remark, doubt
from bayes.tables import cells, dates
from bayes.tables.problems import near_miss, refuse, suggest
from bayes.tables.table import Table

MAX_LENGTH = 2000
_ALLOWED = (
    "Compare columns with numbers or quoted text by ==, !=, <, <=, >, >=, in and not in; join with and, or and not; "
    "test for a blank with missing(x). Put a name with spaces in backticks."
)
_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_TOKEN = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|%in%|&&?|\|\|?|<>|[<>=!]=|[=!]|(?<![\w.])[^\W\d][\w.]*""")
_SPELLINGS = {"%in%": "in", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "=": "==", "<>": "!="}
_JUDGEMENT = re.compile(r"(low|high|unclear|moderate|serious|critical) risk(?: of bias)?")
_WORDS = {"and", "or", "not", "in"}

type _Test = Callable[[Table], np.ndarray]


def _instead(value: str, known: list[str]) -> str:
    """Return a sentence on what a value that a column lacks may have been meant for."""
    held = ", ".join(f"'{each}'" for each in known[:5]) or "only blanks"
    return near_miss(value, known).rstrip() or f"It holds {held}{' and others' if known[5:] else ''}."


def _spelling(cell: Any) -> str:
    """Return a key under which two spellings of a value are equal. "High risk" of bias is the same as "high"."""
    text = cells.meaning(cell)
    return judged[1] if (judged := _JUDGEMENT.fullmatch(text)) else text


def _stem(text: str) -> str:
    return re.sub(r"[\s_.,;:?*]+|(?<=[a-z])-(?=[a-z])", "", _spelling(text.partition("(")[0]))


class Where:
    """Keeps the rows of each piece of a table that meet the condition. A blank cell equals nothing."""

    def __init__(self, text: str) -> None:
        self.text, self.columns = text, list[str]()
        self._names: list[str] = []
        self._values: dict[str, set[str]] = {}
        self._asked: list[tuple[str, Any]] = []
        self._rows = self._kept = self._blank = 0
        self._refusal = refuse(f"`where` cannot be read: {text[:200]}", _ALLOWED)
        if len(text) > MAX_LENGTH:
            raise refuse(f"`where` has {len(text):,} characters", f"Keep it to {MAX_LENGTH:,}.")
        try:
            self._test = self._condition(ast.parse(_TOKEN.sub(self._for_python, text).strip(), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError):
            raise self._refusal from None

    def holds(self, table: Table) -> np.ndarray:
        table.require(*self.columns)
        kept = self._test(table)
        table.check()
        self._rows, self._kept = self._rows + len(table), self._kept + int(kept.sum())
        self._blank += int((kept & np.any([~table.filled(name) for name in self.columns], axis=0)).sum())
        return kept

    def notes(self, source: str) -> list[Remark]:
        """Say what was kept, once every piece has been seen. A value that is never met may be a slip."""
        absent = [
            (f"The column '{name}' is never '{value}'.", cells.meaning(value), sorted(self._values[name] - {""}))
            for name, value in self._asked
            if isinstance(value, str) and _spelling(value) not in self._values[name]
        ]
        if not self._kept:
            remedy = " ".join(f"{fact} {suggest(value, known)}" for fact, value, known in absent)
            raise refuse(f"`where` keeps none of the {self._rows:,} rows", remedy or "Check the condition.", source)
        texts = [
            f"The condition that selects rows names a value that is not in the table. {fact} {_instead(value, known)} "
            "Check the spelling."
            for fact, value, known in absent
        ]
        texts += [
            f"The condition that selects rows may miss some that you meant. In the column '{name}', '{value}' does "
            f"not match '{other}'. If they mean the same, spell them alike, or name both."
            for name, value in self._asked
            for other in self._near(name, value)
        ]
        blank = f" In {self._blank:,} of them, a column that the condition uses is blank." if self._blank else ""
        kept = f"The condition in `where` kept {self._kept:,} of {self._rows:,} rows.{blank}"
        return [
            Remark("rows_selected", kept),
            *(doubt("value_never_met", f"{text} The condition is set by `where`.") for text in texts),
        ]

    def _near(self, name: str, value: Any) -> list[str]:
        """Return the column's values that differ from this one only in punctuation, or by a remark in brackets."""
        if not isinstance(value, str) or cells.is_number(value) or not cells.key(value):
            return []
        asked = {_spelling(each) for column, each in self._asked if column == name}
        others = (other for other in sorted(self._values[name]) if _spelling(other) not in asked)
        return [other for other in others if _stem(other) == _stem(value)]

    def _for_python(self, token: re.Match[str]) -> str:
        text, following = token[0], token.string[token.end() :].lstrip()
        if text in _SPELLINGS or text.lower() in _WORDS:
            return f" {_SPELLINGS.get(text, text.lower())} "
        if text.lower() in ("true", "false"):
            return f"'{text.lower()}'"
        if text[0] in "'\"<>=!" or (following.startswith("(") and text[0] != "`"):
            return "missing" if text == "is.na" else text
        self._names.append(text.strip("`"))
        return f"_{len(self._names) - 1}"

    def _condition(self, node: ast.expr) -> _Test:
        match node:
            case ast.BoolOp(join, operands):
                tests = list(map(self._condition, operands))
                combine = np.all if isinstance(join, ast.And) else np.any
                return lambda table: combine([test(table) for test in tests], axis=0)
            case ast.UnaryOp(ast.Not(), operand):
                inner = self._condition(operand)
                return lambda table: ~inner(table)
            case ast.Call(ast.Name("missing"), [ast.Name() as column], []):
                name = self._column(column)
                return lambda table: ~table.filled(name).to_numpy()
            case ast.Compare(first, signs, rest):
                tests = list(map(self._comparison, [first, *rest], signs, rest))
                return lambda table: np.all([test(table) for test in tests], axis=0)
        raise self._refusal

    def _comparison(self, left: ast.expr, sign: ast.cmpop, right: ast.expr) -> _Test:
        if type(sign) in _ORDERS or (isinstance(left, ast.Name) and isinstance(right, ast.Name)):
            compare = (_ORDERS | {ast.Eq: operator.eq, ast.NotEq: operator.ne}).get(type(sign))
            if compare is None or not (isinstance(left, ast.Name) or isinstance(right, ast.Name)):
                raise self._refusal
            one, other = self._amount(left), self._amount(right)

            def test(table: Table) -> np.ndarray:
                (first, dated), (second, also) = one(table), other(table)
                if dated != also:
                    raise refuse("`where` compares a date with a number", "Write a whole date, as in '1971-01-01'.")
                return np.asarray(compare(first, second))

            return test
        column, given = (left, right) if isinstance(left, ast.Name) else (right, left)
        match sign, given:
            case (
                ast.In() | ast.NotIn(),
                ast.List(items) | ast.Tuple(items) | ast.Set(items) | ast.Call(ast.Name("c"), items, []),
            ):
                values = list(map(self._value, items))
            case ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn(), _:
                values = [self._value(given)]
            case _:
                raise self._refusal
        name = self._column(column)
        self._asked += [(name, value) for value in values]
        return lambda table: self._among(table, name, values) != isinstance(sign, ast.NotEq | ast.NotIn)

    def _among(self, table: Table, name: str, values: list[Any]) -> np.ndarray:
        wanted, met = set(map(_spelling, values)), self._values.setdefault(name, set())
        table.labels(name)  # records any unreadable cell

        def matches(cell: Any) -> bool:
            keys = {_spelling(cell), cells.meaning(getattr(cell, "code", cell))}
            if dates.is_date(cell):
                keys.add(dates.iso(dates.day(cell, table.date_order)))
            elif isinstance(cell, bool):
                keys.add(str(int(cell)))
            elif isinstance(cell, str) and "," in cell and cells.is_number(cell):
                keys.add(cells.meaning(table.number(cell)))
            met.update(keys if len(met) < 10_000 else keys & wanted)
            return bool(keys & wanted)

        codes, distinct = pd.factorize(table.raw(name))
        return np.array([*map(matches, distinct.tolist()), False])[codes]

    def _amount(self, node: ast.expr) -> Callable[[Table], tuple[Any, bool]]:
        """Return a function that gives the figures, and whether they are dates."""
        if isinstance(node, ast.Name):
            name = self._column(node)
            return lambda table: (table.dates(name), True) if table.holds_dates(name) else (table.numbers(name), False)
        if dates.is_date(value := self._value(node)):
            return lambda table: (dates.day(value, table.date_order), True)
        return lambda table: (cells.number(value, "."), False)

    def _column(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name) or not re.fullmatch("_[0-9]+", node.id):
            raise self._refusal
        self.columns.append(name := self._names[int(node.id[1:])])
        return name

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(str() | int() | float() as value):
                return value
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
                return -value
        raise self._refusal
