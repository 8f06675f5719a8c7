"""Numbers as a reader sees them. Rounding happens here and nowhere else."""

import math
from collections.abc import Callable, Iterable
from typing import Any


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


def per_thousand(share: float) -> str:
    return f"{1000 * share:,.0f}" if share >= 0.01 else f"{1000 * share:.2g}"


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
    if show is figure and 0 < width < 0.1 <= abs(row["median"]):  # a narrow interval needs more places
        show = f"{{:z.{min(6, 1 - math.floor(math.log10(width)))}f}}".format
    lower = "−∞" if math.isnan(row["lower"]) else show(row["lower"])
    upper = "∞" if math.isnan(row["upper"]) else show(row["upper"])
    return f"{show(row['median'])} ({'95% interval ' if spelled else ''}{lower} to {upper})".replace("-", "−")


def nnt(difference: Any) -> str:
    """Return the number needed to treat, from the summary row of a risk difference that is positive for benefit."""
    if math.isnan(difference["median"]):
        return "–"
    sides = [difference[name] for name in ("median", "upper", "lower")]
    middle, best, worst = (figure(1 / abs(each) if each else math.inf) for each in sides)
    lead = f"{middle} for {'benefit' if sides[0] >= 0 else 'harm'}"
    if sides[2] < 0 < sides[1]:
        return f"{lead} ({best} for benefit to {worst} for harm)"
    return f"{lead} ({best} to {worst})" if sides[0] >= 0 else f"{lead} ({worst} to {best})"


def span(lower: float, upper: float, *, whole: bool = False) -> str:
    """Return "lower to upper", with no decimals if they are limits of a count."""
    return " to ".join(f"{limit:,.0f}" if whole and limit < 1e9 else figure(limit) for limit in (lower, upper))


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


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
