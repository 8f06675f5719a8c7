"""The names of columns, from one row of headers or from two."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from bayes.tables import cells

REPEAT_MARK = "*"


def column_names(header: Sequence[Any]) -> list[str]:
    """Return a distinct name for each column.

    Columns with the same header get one, two or more marks after it. A header is looked up without its punctuation, so
    asking for such a column finds both and is refused, while a repeated column that nobody asks for does no harm.
    """
    names = [cells.tidy(cell) or f"column {i}" for i, cell in enumerate(header, start=1)]
    total, seen, distinct = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name + REPEAT_MARK * seen[name] if total[name] > 1 else name)
    return distinct


def are_two_rows(upper: Sequence[Any], lower: Sequence[Any]) -> bool:
    """Say whether the upper row names groups of columns, such as arms, and the lower row the columns in each."""
    above, below = _texts(upper, lower)
    if any(map(cells.is_number, [*above, *below])) or sum(map(bool, above)) < 2:
        return False
    groups = [group for group in _groups(above, below) if above[group[0]] and len(group) > 1]
    members = [{below[place] for place in group} for group in groups]
    return any(len(one & other) > 1 for i, one in enumerate(members) for other in members[:i])


def joined(upper: Sequence[Any], lower: Sequence[Any], expected: set[str]) -> list[str]:
    """Return one header from two rows, as "Placebo N". ``expected`` holds the keys of headers that have a meaning.

    A group such as "Study details" is left off its members, if the first is expected and none stands elsewhere.
    """
    above, below = _texts(upper, lower)
    names = list(below)
    for group in _groups(above, below):
        title, members = above[group[0]], [below[place] for place in group]
        if cells.key(members[0]) in expected and all(below.count(member) == 1 for member in members):
            continue
        for place in group:
            names[place] = title if below[place] in ("", title) else f"{title} {below[place]}".strip()
    return names


def _texts(upper: Sequence[Any], lower: Sequence[Any]) -> tuple[list[str], list[str]]:
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    return [cells.tidy(top) for top, _ in pairs], [cells.tidy(bottom) for _, bottom in pairs]


def _groups(above: list[str], below: list[str]) -> list[list[int]]:
    """Return the places under each upper cell. A merged cell is saved as blanks to its right, or is repeated there."""
    groups: list[list[int]] = []
    for place, title in enumerate(above):
        if groups and below[place] and below[place - 1] and title in ("", above[groups[-1][0]]):
            groups[-1].append(place)
        else:
            groups.append([place])
    return groups
