"""The refusal of a table whose headers we do not know, with a `columns` that would let it be read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import pandas as pd

from bayes.meta.reading import headers, names, wide
from bayes.meta.reading.sheet import Sheet
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import InputError, Problem, columns_in_words
from bayes.tables.table import Table

type Layout = tuple[str, ...]
"""The figures of an arm, or of an estimate, that a model can read."""

EVENTS: Layout = ("n", "events")
MEANS: Layout = ("n", "mean", "sd")
BEFORE_AND_AFTER: Layout = ("n", "pre_mean", "pre_sd", "post_mean", "post_sd")
ESTIMATES: tuple[Layout, ...] = (("estimate", "lower", "upper"), ("estimate", "se"))

_SOUNDS = {
    "n": r"\bn\b|total|size|sample|patients|participants|people|subjects|enrol|random|analys|denom",
    "events": r"event|death|died|dead|case|respon|relaps|success|fail|quit|\b[ekrx]\b",
    "mean": r"mean|average|avg|\bm\b",
    "sd": r"sd|std|dev|spread|\bs\b",
    "pre_mean": r"(pre|before|base).*(mean|av)|(mean|av).*(pre|before|base)",
    "pre_sd": r"(pre|before|base).*(sd|dev)|(sd|dev).*(pre|before|base)",
    "estimate": r"effect|est|ratio|diff|coef|beta",
    "lower": r"low|min|from|left|l$",
    "upper": r"up|high|max|to\b|right|u$",
    "se": r"\bse\b|err",
}
_MEANINGS = {
    "ai": "the treated arm's events",
    "bi": "its people with no event",
    "n1i": "the treated arm's size",
    "m1i": "the treated arm's mean",
    "ci": "the control arm's events",
}
_LIMIT = re.compile(r"\b(lower|upper|ci|iqr|range|min|max)\b")
_NO_FIGURE = re.compile(r"\b(year|yr|age|id|pmid|dose|weeks?|months?|days?|duration)\b")


def explained(
    error: InputError,
    sheet: Sheet,
    layouts: Sequence[Layout],
    given: dict[str, str],
    attempt: Callable[[dict[str, str]], object],
) -> InputError:
    """Return the error with one fault for all the columns that are lacking.

    ``given`` is the user's own `columns`. A guess is offered only if ``attempt`` can then read the table.
    """
    lacking = list(dict.fromkeys(problem.lacking for problem in error.problems if problem.lacking))
    ours = {*headers.OURS, *wide.COLUMNS, "control", "lower", "upper", *(name for layout in layouts for name in layout)}
    if not lacking or sheet.form != "plain" or not set(lacking) <= ours:
        return error
    lacking = [name for name in lacking if name != "control" or "arm" not in lacking]
    guesses = (given | guess for guess in _guesses(sheet, layouts) if guess)
    if found := next((guess for guess in guesses if _works(guess, attempt)), None):
        meanings = listing((f"{name} is {_MEANINGS[name]}" for name in found if name in _MEANINGS), 10)
        check = f", where {meanings}" if meanings else ""
        advice = f"The table can be read as follows. Check that each pair is right{check}: --columns {_written(found)}"
    else:
        blank = " ".join(f"{name}=HEADER" for name in lacking)
        advice = f"Add the missing columns, or say which of your columns holds each figure, as in: --columns {blank}"
    message = "there is no column " + ", and no column ".join(f"'{name}'" for name in lacking)
    others = (problem for problem in error.problems if not problem.lacking)
    remedy, suggested = f"{columns_in_words(sheet.columns)} {advice}", tuple((found or {}).items())
    return InputError(Problem(message, remedy, sheet.table.source, suggested=suggested), *others)


def _works(columns: dict[str, str], attempt: Callable[[dict[str, str]], object]) -> bool:
    """A table that still needs its control arm or its measure named has its columns right."""
    try:
        attempt(columns)
    except InputError as error:
        return all(each.row is None and re.search("`against`|`measure`", each.remedy) for each in error.problems)
    return True


def _written(columns: dict[str, str]) -> str:
    """Double quotation marks work in the shells of Windows, macOS and Linux alike."""
    pairs = (f"{ours}={theirs}" for ours, theirs in columns.items())
    return " ".join(pair if re.fullmatch(r"[\w.=-]+", pair) else f'"{pair}"' for pair in pairs)


def _guesses(sheet: Sheet, layouts: Sequence[Layout]) -> Iterator[dict[str, str]]:
    table = sheet.table.lenient()
    taken = {cells.key(name) for name in (*headers.OURS, *wide.COLUMNS, "control", "followup")}
    free = [name for name in table.frame if name in sheet.columns and cells.key(name) not in taken]
    free = [name for name in free if table.filled(name).any()]
    words = [name for name in free if not table.holds_numbers(name)]
    named = {}
    if not table.has("trial") or "trial" not in {*sheet.written, *map(cells.key, sheet.columns)}:
        named["trial"] = next(iter(words or free), "")
    trial = table.labels(named.get("trial", "trial"))
    by_arm = trial.duplicated().mean() > 0.4
    if by_arm and not table.has("arm"):
        telling = (name for name in words if not pd.concat([trial, table.labels(name)], axis=1).duplicated().any())
        named["arm"] = next(telling, "")
    figures = {name: table.numbers(name) for name in free if name not in {*words, *named.values()}}
    figures = {name: values for name, values in figures.items() if not _is_no_figure(name, values)}
    ranked = sorted(
        layouts, key=lambda layout: -sum(_sounds_like(f, name) for f in layout for name in figures) / len(layout)
    )
    if table.has("a", "b", "c", "d") and all(named.values()):  # the cells of a two-by-two table
        yield named | {f"{cell}i": str(table.header(cell)) for cell in "abcd"}
    for layout in ranked if all(named.values()) else ():
        if (found := _assigned(table, layout, dict(figures), by_arm or "estimate" in layout)) is not None:
            yield named | _of_one_outcome(found, layout, figures)


def _of_one_outcome(found: dict[str, str], layout: Layout, headers: Iterable[str]) -> dict[str, str]:
    """Where several outcomes stand side by side, as in "pain_mean" and "pain_n", take all the figures of one."""
    stem = _spaced(found.get(layout[1], "")).split()[:-1]
    alike = [name for name in headers if stem and _spaced(name).split()[:-1] == stem and name != found[layout[1]]]
    own = {figure: name for figure in found for name in alike if figure in layout and _sounds_like(figure, name)}
    return found | {figure: name for figure, name in own.items() if figure != layout[1]}


def _is_no_figure(name: str, values: pd.Series) -> bool:
    named_otherwise = bool(_NO_FIGURE.search(_spaced(name))) and not _sounds_like("events", name)
    return named_otherwise or bool(values.dropna().between(1940, 2040).all())


def _assigned(table: Table, layout: Layout, free: dict[str, pd.Series], single: bool) -> dict[str, str] | None:
    """Choose a column for each figure: by its name first, and else by its values and its place."""
    found: dict[str, str] = {}
    for figure in layout:
        if not single and figure not in wide.PAIRS:
            return None
        roles = [role for role in ([figure] if single else wide.PAIRS[figure]) if not table.has(role)]
        later = layout[layout.index(figure) + 1 :]
        fitting = [name for name, values in free.items() if _can_be(figure, values)]
        fitting.sort(
            key=lambda name: (
                not _sounds_like(figure, name),
                any(_sounds_like(other, name) for other in later),
                -free[name].sum() if figure in ("n", "mean") else 0,
            )
        )
        if figure not in ("lower", "upper"):
            fitting = [name for name in fitting if not _LIMIT.search(_spaced(name))]
        if "estimate" in layout:  # any number could be one, so only a name is evidence
            fitting = [name for name in fitting if _sounds_like(figure, name)]
        if len(fitting) < len(roles):
            return None
        for role, name in zip(roles, _treated_first(fitting[: len(roles)], free), strict=True):
            found[role] = name
            del free[name]
    return found


def _treated_first(chosen: list[str], in_order: Iterable[str]) -> list[str]:
    order = list(in_order)
    return sorted(
        chosen, key=lambda name: (any(map(names.sounds_like_control, _spaced(name).split())), order.index(name))
    )


def _can_be(figure: str, values: pd.Series) -> bool:
    values = values.dropna()
    if figure in ("n", "events"):
        return bool(((values % 1 == 0) & (values >= (figure == "n"))).all())
    return bool((values > 0).all()) or not figure.endswith(("sd", "se"))


def _sounds_like(figure: str, header: str) -> bool:
    return bool(re.search(_SOUNDS.get(figure) or _SOUNDS[figure.removeprefix("post_")], _spaced(header)))


def _spaced(header: str) -> str:
    return re.sub(r"[\W_\d]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", header)).casefold().strip()
