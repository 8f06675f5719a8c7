"""What the text in one cell means."""

import math
import re
import string
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import lru_cache
from numbers import Number
from typing import Any, Self

from bayes.tables.problems import refuse

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "nr", "null", ".", "-", "--", "–", "—", "−", "\\n"]
)
ERROR, NOT_AVAILABLE, UNCOMPUTED, NESTED = "#ERROR!", "#N/A!", "#FORMULA!", "#LIST!"
_MEND = "Correct it, or name it in `missing_values` if it means that the value is not known."
_ERRORS = (ERROR, NOT_AVAILABLE, "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
UNREADABLE = {
    **{error: (f"the cell holds the spreadsheet error {error.replace('N/A!', 'N/A')}", _MEND) for error in _ERRORS},
    UNCOMPUTED: (
        "the cell holds a formula with no stored value",
        "Open the workbook in a spreadsheet, and save it again.",
    ),
    NESTED: ("the cell holds a list or a record", "Give one value a cell."),
}
"""Cells that no column may use, each with its fault and remedy."""
YES = frozenset(["yes", "y", "true", "t", "1"])
NO = frozenset(["no", "n", "false", "f", "0"])
# Invisible marks go, and full-width digits and letters become plain. NFKC would also turn a footnote's ² into a 2.
_PLAIN: dict[int, str | None] = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))
_PLAIN |= {ord(plain) + 0xFEE0: plain for plain in string.digits + string.ascii_letters + ".%+-"}
_EITHER_MARK = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COUNT = re.compile(
    r"(?:(?P<count>[0-9][0-9,.]*) ?(?:/ ?(?P<total>[0-9][0-9,.]*))? ?(?=\(|$))?"
    r"(?:\(?(?P<percent>[0-9]+(?:[.,][0-9]+)?) ?%\)?)?"
)
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{2,3}})*[{group} '’][0-9]{{3}})"
        rf"(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for decimal, group in (".,", ",.")
}


class Ranked(str):
    """A level whose place among the others was declared."""

    rank: float

    def __new__(cls, label: str, rank: float = 0) -> Self:
        cell = super().__new__(cls, label)
        cell.rank = rank
        return cell


class Labelled(str):
    """A value label from Stata or SPSS, which remembers the code behind it."""

    code: Any

    def __new__(cls, label: str, code: Any = None) -> Self:
        cell = super().__new__(cls, label)
        cell.code = code
        return cell


class Percentage(float):
    """A spreadsheet's share, which remembers the percentage that the user saw."""

    shown: str

    def __new__(cls, share: float, shown: str = "") -> "Percentage":
        cell = super().__new__(cls, share)
        cell.shown = shown
        return cell


def key(name: Any) -> str:
    """Return a header without its case, spacing and punctuation, so that "Follow-up" finds "followup"."""
    return _key(str(name))


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def tidy(cell: Any) -> str:
    """Return a cell as text with single spaces. A whole number has no ".0"."""
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).translate(_PLAIN).split())
    if str(cell) in ("None", "nan", "NaN", "<NA>", "NaT"):  # without pandas, which --help does not import
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def text(cell: Any) -> str | None:
    """Return a cell's text, or None where it is blank or marks a missing value."""
    tidied = tidy(cell)
    return None if tidied.lower() in MISSING else tidied


def meaning(cell: Any) -> str:
    """Return a key under which two spellings of one value, such as 1 and 1.0 or Yes and yes, are equal."""
    written = tidy(cell)
    plain = not isinstance(cell, bool) and re.fullmatch(r"[+-]?(?:[0-9]+(?:,0{1,2})?|[0-9]*\.[0-9]+)", written)
    return format(Decimal(written.replace(",", ".")).normalize(), "f") if plain else written.casefold()


def yes_or_no(cell: Any) -> bool:
    word = re.sub(r"[.,]0+$", "", tidy(cell).lower())
    if word not in YES | NO and isinstance(cell, Labelled) and cell.code in (0, 1):
        return cell.code == 1
    if word not in YES | NO:
        raise refuse(f"'{tidy(cell)}' is neither yes nor no", "Write yes or no, or 1 or 0.")
    return word in YES


def number(cell: Any, decimal: str | None, *, whole: bool = False) -> float:
    """Return a cell's number. ``decimal`` is the file's decimal mark, or None where it is not known."""
    if isinstance(cell, str):
        value = _parse(tidy(cell).replace("−", "-").lstrip("'"), decimal, whole)
    else:
        try:
            value = float(cell)
        except (TypeError, ValueError):
            raise refuse(f"'{cell}' is not a number", "Write a number.") from None
    if not math.isfinite(value):
        raise refuse(f"'{cell}' is not a finite number", "Write a number, or leave the cell blank.")
    return value


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_marks(tidy(cell).replace("−", "-").lstrip("'")))
    return isinstance(cell, Number) and not isinstance(cell, bool)


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that the cells prove, or None if they prove neither or both."""
    marks = (_marks(tidy(cell)) for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    proved = {found[0] for found in marks if len(found) == 1}
    return proved.pop() if len(proved) == 1 else None


def _marks(written: str) -> list[str]:
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(written)]


def _parse(written: str, decimal: str | None, whole: bool) -> float:
    marks = _marks(written)
    if not marks:
        raise refuse(f"'{written}' is not a number", "Write a number; a value that is not known is left blank.")
    if _EITHER_MARK.fullmatch(written):
        if whole and not written.endswith("000") and written[-4] != decimal:
            return float(re.sub("[.,]", "", written))
        if decimal is None:
            marks_named = ("point", "comma") if "," in written else ("comma", "point")
            raise refuse(
                f"'{written}' may mean {re.sub('[.,]', '', written)} or {written.replace(',', '.')}",
                f"Set `decimal` to {marks_named[0]} for the first, or to {marks_named[1]} for the second.",
            )
    mark = decimal if decimal in marks else marks[0]
    return float(re.sub(rf"[^0-9eE+\-{mark}]", "", written).replace(",", "."))


def count_of(cell: Any, total: float, read: Callable[..., float]) -> float:
    """Return a count written as "11", "11 (14.9%)", "11/74" or "14.9%", out of ``total`` (0 if that is unknown)."""
    written = re.sub(r"([0-9] ?\([0-9.,]+)\)$", r"\1%)", tidy(cell))  # "9 (18)" must then be 18% of the total
    match = _COUNT.fullmatch(written) if isinstance(cell, str) and re.search("[%/]", written) else None
    if not match:
        return read(cell, True)
    if not total:
        raise refuse(f"'{cell}' needs the number of people beside it", "Give that number, or the count itself.")
    if match["total"] and read(match["total"], True) != total:
        raise refuse(
            f"'{cell}' is not out of the {total:.0f} people given",
            "Give the number of people whose outcome is known, and not the number who were randomized.",
        )
    if match["percent"] is None:
        return read(match["count"], True)
    percent, places = float(match["percent"].replace(",", ".")), len(re.sub(r"^[0-9]*[.,]?", "", match["percent"]))
    low, high = (total * (percent + side * (0.5 + 1e-9) / 10**places) / 100 for side in (-1, 1))
    fits = range(max(0, math.ceil(low)), min(int(total), math.floor(high)) + 1)
    if match["count"] and read(match["count"], True) in fits:
        return read(match["count"], True)
    if match["count"] or not fits:
        raise refuse(
            f"'{cell}' does not match any whole number of people out of {total:.0f}",
            "Check the denominator, and give the count itself.",
        )
    if len(fits) > 1:
        message = f"'{cell}' of {total:.0f} may be any count from {fits[0]} to {fits[-1]}"
        raise refuse(message, "Give the count, or more decimals.")
    return float(fits[0])
