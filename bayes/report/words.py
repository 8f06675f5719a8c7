"""Numbers as a reader sees them. Rounding happens here and nowhere else."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

LIMITS = ["median", "lower", "upper"]
"""The columns that hold an estimate and its interval."""


def figure(value: Any) -> str:
    """Return two decimals for ordinary numbers, two significant digits for small ones, and "–" for none."""
    if value is None or math.isnan(value):
        return "–"
    size = abs(value)
    size = float(f"{size:.2g}") if size < 0.1 else size  # so that 0.0999 reads as 0.10 does
    if math.isinf(value):
        text = "∞"
    elif size >= 1e9 or 0 < size < 1e-5:
        text = f"{size:.1e}"
    else:
        places = 0 if size >= 100 else 1 if size >= 10 else 2 if size >= 0.1 or size == 0 else None
        text = f"{size:,.{1 - math.floor(math.log10(size)) if places is None else places}f}"
    return ("−" if value < 0 else "") + text


def percent(share: float) -> str:
    if math.isnan(share):
        return "–"
    size = abs(100 * share)
    if 0 < size < 0.001:
        return "0.000%"
    if size < 1:
        return f"{figure(100 * share) if size else 0}%"
    return f"{100 * share:,.{int(size < 10)}f}%".replace("-", "−")


def prevalence(share: float) -> str:
    """Return a percentage with one decimal, or with enough to show two digits of its distance from 0 or 100."""
    if math.isnan(share):
        return "–"
    gap = float(f"{100 * min(share, 1 - share):.2g}")
    places = 0 if gap <= 0 else max(1, 1 - math.floor(math.log10(gap)))
    if places > 7:
        return "under 0.000001%" if share < 0.5 else "over 99.999999%"
    return f"{100 * share:.{places}f}%"


def per_thousand(share: float) -> str:
    return f"{1000 * share:,.0f}" if share >= 0.01 else f"{1000 * share:{'.1f' if share >= 0.001 else '.2g'}}"


def chance(probability: float) -> str:
    """Return a posterior probability, never as a certainty."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def with_interval(row: Any, show: Callable[[float], str] = figure, *, spelled: bool = False) -> str:
    """Return a summary row as "median (lower to upper)"."""
    if math.isnan(row["lower"]) and math.isnan(row["upper"]):
        return show(row.get("mean", math.nan) if math.isnan(row["median"]) else row["median"])
    width = row["upper"] - row["lower"]
    if width <= 1e-12 * abs(row["median"]):  # the model fixes it
        return show(row["median"])
    show = figures_like(row) if show is figure else show
    lower = "−∞" if math.isnan(row["lower"]) else show(row["lower"])
    upper = "∞" if math.isnan(row["upper"]) else show(row["upper"])
    return f"{show(row['median'])} ({'95% credible interval ' if spelled else ''}{lower} to {upper})".replace("-", "−")


def figures_like(row: Any) -> Callable[[float], str]:
    """Return the rounding that suits the width of an interval. It never shows a limit as 0 if that would mislead."""
    width = row["upper"] - row["lower"]
    narrow = 0.1 if abs(row["median"] - 1) < 0.05 else 0.03  # two places say too little of a ratio that is near 1
    if 0 < width < narrow and abs(row["median"]) >= 0.1:
        return f"{{:z.{min(6, 1 - math.floor(math.log10(width)))}f}}".format

    def show(value: float) -> str:
        is_noise = (
            abs(value) == abs(row["median"])
            and row["lower"] < 0 < row["upper"]
            and abs(value) < min(width / 100, 0.005)
        )
        if is_noise or (width >= 0.1 and 0.005 <= abs(value) < 0.1):
            return f"{value:z.2f}".replace("-", "−")
        return figure(value)

    return show


def nnt(difference: Any) -> str:
    """Return the number needed to treat in words, given a risk difference that is positive for a benefit.

    It is rounded up to a whole number, as the Cochrane Handbook advises.
    """
    middle, best, worst = (_people_for_one(difference[name]) for name in ("median", "upper", "lower"))
    helps = difference["median"] >= 0
    text = f"The number needed to treat for one person to {'benefit' if helps else 'be harmed'} is {middle}"
    if difference["lower"] < 0 < difference["upper"]:
        return f"{text}. The interval runs from one person in {best} benefiting to one person in {worst} being harmed."
    return f"{text} ({best} to {worst})." if helps else f"{text} ({worst} to {best})."


def _people_for_one(difference: float) -> str:
    return f"{math.ceil(1 / abs(difference) - 1e-9):,}" if abs(difference) > 1e-6 else "over a million"


def a_probability(probability: float) -> str:
    """Return words such as "an 89% probability"."""
    if probability > 0.99 or probability < 0.01:
        return f"a probability of {chance(probability)}"
    return f"{_with_article(chance(probability))} probability"


def _with_article(number: str) -> str:
    leading = re.split(r"\D", number)[0]
    return f"{'an' if leading.startswith('8') or leading in ('11', '18') else 'a'} {number}"


def change_by(ratio: float) -> str:
    """Return a ratio in words such as "a 39% reduction"."""
    if ratio >= 2:
        return f"{_with_article(f'{ratio:,.{int(ratio < 10)}f}')}-fold increase"
    size = 100 * abs(ratio - 1)
    if size > 99 and ratio < 1:
        return "a reduction of over 99%"
    amount = f"{size:.0f}%" if size >= 0.95 else f"{size:.1f}%"
    return "no change" if size < 0.05 else f"{_with_article(amount)} {'reduction' if ratio < 1 else 'increase'}"


def directed(value: float, show: Callable[[float], str], less: str, more: str) -> str:
    """Return a difference in words such as "23 fewer"."""
    return f"{show(abs(value))} {less if value < 0 else more}"


def spaced(name: object) -> str:
    """Return a name with spaces in place of its underscores."""
    return str(name).replace("_", " ")


def quoted(label: object) -> str:
    """Return a user's label as it stands in a sentence, into which it cannot be bent."""
    return f"“{spaced(label).strip('“”')}”"


def side_of(row: Any, no_effect: float = 0) -> int:
    """Return 1 if an interval lies above no effect, -1 if it lies below, and 0 if it includes no effect."""
    return int(row["lower"] > no_effect) - int(row["upper"] < no_effect)


def span(lower: float, upper: float, *, whole: bool = False) -> str:
    """Return "lower to upper", with no decimals if they are limits of a count."""
    return " to ".join(f"{limit:,.0f}" if whole and limit < 1e9 else figure(limit) for limit in (lower, upper))


def plural(count: float, noun: str) -> str:
    several = f"{noun[:-1]}ies" if noun.endswith(("dy", "py", "ry")) else f"{noun}s"
    return f"{count:,.0f} {noun if count == 1 else several}"


def listing(names: Iterable[Any], most: int = 8, *, joined_by: str = "and") -> str:
    """Return "a, b and c", counting any beyond the first few."""
    items = [str(name) for name in names]
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return f" {joined_by} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def p_value(value: float) -> str:
    return "–" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.{2 if value >= 0.1 else 3}f}"


def p_is(value: float) -> str:
    """Return a p-value for a sentence."""
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"
