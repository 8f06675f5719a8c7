"""Trials that were left out by a click. They stand at the end of the setting `where`, so the report names them."""

import ast
import re

_CLAUSE = re.compile(r"(?:\((?P<own>.*)\) and )?trial not in (?P<names>\[.*\])", re.DOTALL)


def split(where: str | None) -> tuple[str, list[str]]:
    """Return the user's own condition, and the trials that are left out by name."""
    found = _CLAUSE.fullmatch(where or "")
    try:
        names = ast.literal_eval(found["names"]) if found else None
    except (ValueError, SyntaxError):
        names = None
    if found and isinstance(names, list) and all(isinstance(each, str) for each in names):
        return found["own"] or "", names
    return where or "", []


def joined(own: str, names: list[str]) -> str:
    if not names:
        return own
    return f"{f'({own}) and ' if own else ''}trial not in [{', '.join(map(_quoted, names))}]"


def _quoted(name: str) -> str:
    """`where` ends a text at its first closing mark, even after a backslash."""
    return repr(name).replace("\\'", "\\x27") if "'" in name and '"' in name else repr(name)
