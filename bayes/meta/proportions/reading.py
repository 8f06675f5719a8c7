"""Reading a table with one row for each study: its events, and its people or its person-time."""

import math
import re
import shlex

import numpy as np
import pandas as pd

from bayes.meta.groups import reading as groups
from bayes.meta.proportions.data import PROPORTION, RATE, CountData
from bayes.meta.proportions.settings import Settings
from bayes.meta.reading.sheet import Sheet, renamed, set_aside
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.problems import InputError, columns_in_words
from bayes.tables.read import Source
from bayes.tables.record import Entry
from bayes.tables.table import Table

_TIMES = [f"{who}_{unit}" for who in ("person", "patient") for unit in ("years", "months", "weeks", "days", "hours")]
_OF_YEARS = ("pyears", "pyrs", "py", "pys")
_HEADERS = {
    "events": ("event", "xi", "cases"),
    "n": groups.SIZES,
    "non_events": ("non_cases",),
    "person_time": (*_TIMES, *_OF_YEARS, "ti", "patient_time", "time_at_risk"),
}
_NO_COUNT = re.compile(r"(?i)(?<![a-z])(year|yr|age|id|pmid|dose|quality|score)(?![a-z])")
_OF_TIME = re.compile(r"(?i)time|exposure|years|months|weeks|days|hours")


def read_counts(source: Source, settings: Settings, notes: list[Remark]) -> CountData:
    sheet = groups.load(source, _HEADERS, settings)
    if sheet.written.get("events") == "xi" and sheet.table.has("mi"):  # in other tables, mi is a mean or an infarction
        sheet = sheet.holding(renamed(set_aside(sheet.table, ["non_events"]), "non_events", "mi", sheet.written))
    measure = _measure(sheet.table, settings)
    if measure == RATE and sheet.table.filled("total_events").any() and "events" not in (settings.columns or {}):
        # As in `trials`, this column counts repeated events, and a column `events` beside it counts people.
        sheet.written.pop("events", None)
        sheet = sheet.holding(renamed(set_aside(sheet.table, ["events"]), "events", "total_events", sheet.written))
    _require_columns(sheet, measure, settings)
    with sheet.as_written():
        table = groups.studies(sheet, ["events"], settings)
        figures = _over_time(table) if measure == RATE else _out_of_people(table)
        unit = _time_unit(sheet, settings) if measure == RATE else None
        table.record.append(_scale(measure, unit, settings))
        for name in ("time_unit", "per") if measure == PROPORTION else ():
            if getattr(settings, name):
                table.warn("setting_unused", f"The setting `{name}` was not used, because it applies only to rates.")
        fields = groups.finish(table, figures, _HEADERS, settings, notes)
    per = (settings.per or _suitable_time(figures)) if measure == RATE else 1
    return CountData(**fields, measure=measure, time_unit=unit, per=per)


def _measure(table: Table, settings: Settings) -> str:
    """Return what the columns allow to be pooled. Refuse the table if they allow both measures."""
    has_people, has_time = table.filled_any(["n", "non_events"]).any(), table.filled("person_time").any()
    if has_people and has_time and not settings.measure:
        raise table.refusal(
            "the table has both the numbers of people and the person-time",
            f"Set `measure` to {PROPORTION} for events out of people, or to {RATE} for events over person-time.",
        )
    return settings.measure or (RATE if has_time else PROPORTION)


def _require_columns(sheet: Sheet, measure: str, settings: Settings) -> None:
    table = sheet.table
    has_size = table.has("person_time") if measure == RATE else table.has_any("n", "non_events")
    if not (table.has("events") and has_size):
        raise _lacking(sheet, settings, "" if has_size else "person_time" if measure == RATE else "n")


def _out_of_people(table: Table) -> pd.DataFrame:
    if not table.has("n"):
        events = table.counts("events", required=True)
        n = events + table.counts("non_events", required=True)
        table.flag(n == 0, "non_events", "the study has no participants", "Correct the counts, or leave the study out.")
        return pd.DataFrame({"events": events, "n": n})
    n = table.counts("n", required=True, least=1)
    events = table.counts("events", required=True, out_of=n)
    table.flag(
        events > n,
        "events",
        lambda row: f"{events[row]:,.0f} events are more than the study's {n[row]:,.0f} participants",
        "Count the people who had an event. To pool repeated events, give each study's `person_time`.",
    )
    if table.has("non_events") and table.holds_numbers("non_events"):
        wrong = (events + table.lenient().numbers("non_events") - n).abs() > 0
        table.flag(wrong, "non_events", "{} and the events do not add up to n", "Correct the counts.")
    return pd.DataFrame({"events": events, "n": n})


def _over_time(table: Table) -> pd.DataFrame:
    events, time = table.counts("events", required=True), table.positive("person_time", required=True)
    return pd.DataFrame({"events": events, "n": table.counts("n", least=1), "person_time": time})


def _time_unit(sheet: Sheet, settings: Settings) -> str | None:
    """Return the unit that the header or the row of units names, or else the user's."""
    header = sheet.written.get("person_time", "")
    words = re.findall("[a-z]+", f"{header} {sheet.table.unit('person_time') or ''}".lower())
    named = {f"{unit}s" for unit in durations.YEARS for word in words if word.endswith(f"{unit}s")}
    named |= {"years"} if cells.key(header) in _OF_YEARS else set()
    stated = named.pop() if len(named) == 1 else None
    if stated and settings.time_unit not in (None, stated):
        message = f"`time_unit` is {settings.time_unit}, but the table gives its person-time in {stated}"
        raise sheet.table.refusal(message, "Leave that setting out. It names the unit, and does not convert it.")
    if not settings.time_unit and re.search(r"10|(?i:hundred|thousand|million)", header):
        return None  # the column counts multiples of the unit
    return stated or settings.time_unit


def _scale(measure: str, unit: str | None, settings: Settings) -> Entry:
    if measure == PROPORTION:
        text = "The measure is the proportion of each study's participants who had the outcome."
    elif unit:
        text = f"The measure is the rate of events over person-time, which is in {unit}."
    else:
        text = "The measure is the rate of events over person-time. To name the unit of time, set `time_unit`."
    return Entry("scale", text, "user" if settings.measure else "file", measure)


def _suitable_time(figures: pd.DataFrame) -> int:
    """Return the least power of ten, other than 10, in which much person-time the studies saw an event or more."""
    power = math.ceil(math.log10(figures["person_time"].sum() / max(figures["events"].sum(), 1)))
    return 1 if power <= 0 else 10 ** min(max(power, 2), 12)


def _lacking(sheet: Sheet, settings: Settings, size: str) -> InputError:
    """Return the refusal of a table that lacks its events, or its ``size``, with a `columns` that would read it."""
    table = sheet.table.lenient()
    lacking = [*([] if table.has("events") else ["events"]), *([size] if size else [])]
    message = "there is no column " + ", and no column ".join(f"'{name}'" for name in lacking)
    guesses = _guesses(table, lacking)
    pairs = dict.fromkeys(lacking, "HEADER") if not guesses else guesses[0]
    flag = " ".join(_quoted(f"{ours}={theirs}") for ours, theirs in ((settings.columns or {}) | pairs).items())
    if not guesses:
        rates = " For rates, give `person_time` in place of `n`." if size == "n" else ""
        advice = (
            f"Each study needs one row.{rates} Say which of your columns holds each figure, as in: --columns {flag}"
        )
    else:
        rivals = dict.fromkeys(f"'{name}'" for each in guesses for name in each.values() if name not in pairs.values())
        others = f" These columns could also be meant: {listing(rivals, 4)}." if rivals else ""
        advice = f"The table can be read as follows.{others} Check that each pair is right: --columns {flag}"
    return table.refusal(message, f"{columns_in_words(sheet.columns)} {advice}")


def _quoted(pair: str) -> str:
    """Double quotation marks work in the shells of Windows, macOS and Linux alike."""
    return pair if shlex.quote(pair) == pair else f'"{pair}"'


def _guesses(table: Table, lacking: list[str]) -> list[dict[str, str]]:
    """Return each choice of columns for the figures that are lacking under which every row is possible."""
    taken = set(map(cells.key, ("trial", "total_events", *_HEADERS)))
    free = [name for name in table.frame if cells.key(name) not in taken and not _NO_COUNT.search(name)]
    numbers = {name: table.numbers(name) for name in free if table.filled(name).any() and table.holds_numbers(name)}
    counts = [name for name, own in numbers.items() if (own.dropna() % 1 == 0).all() and own.min() >= 0]
    times = [name for name, own in numbers.items() if _OF_TIME.search(name) and own.min() > 0]
    counts = [name for name in counts if name not in times]
    events = [{"events": name} for name in counts] if "events" in lacking else [{}]
    sizes: list[dict[str, str]] = [{}]
    if lacking != ["events"]:
        sizes = [*({"n": name} for name in counts if "n" in lacking), *({"person_time": name} for name in times)]

    def is_possible(pairs: dict[str, str]) -> bool:
        too_many = table.numbers(pairs.get("events", "events")) > table.numbers(pairs.get("n", "n"))
        is_rate = "person_time" in pairs or table.has("person_time")
        return len(set(pairs.values())) == len(pairs) and (is_rate or not np.any(too_many))

    return list(filter(is_possible, (one | other for one in events for other in sizes)))
