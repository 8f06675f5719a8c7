"""Lengths of time, such as "6 months" or "26 wks", in years."""

import re

from bayes.tables.problems import refuse, suggest

YEARS = {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25, "hour": 1 / 8766}
YEARS["minute"] = YEARS["hour"] / 60
MAX_YEARS = 150
_SPELLINGS = {
    "year": "y yr yrs year years",
    "month": "m mo mos mth mths month months",
    "week": "w wk wks week weeks",
    "day": "d day days",
    "hour": "h hr hrs hour hours",
    "minute": "mins minute minutes",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_DURATION = re.compile(r"([0-9]{1,9}(?:[.,][0-9]{1,20})?|\.[0-9]{1,20})[ -]?([a-z]*)\.?")


def with_digits(text: str) -> str:
    """Return lower-case text with the words for 1 to 12 as numbers."""
    return re.sub(rf"\b({'|'.join(_NUMBERS)})\b", lambda word: str(_NUMBERS.index(word[0]) + 1), text)


def years(text: str) -> float:
    """Return the length in years. A month is 1/12 year and a week 7/365.25."""
    match = _DURATION.fullmatch(with_digits(" ".join(text.lower().split())))
    if not match:
        raise refuse(f"'{text}' is not a length of time", "Write a number and a unit, as in '6 months'.")
    number, unit = match.groups()
    if not unit:
        raise refuse(f"'{text}' has no unit", f"Write, say, '{number} months' or '{number} weeks'.")
    unit = "minutes" if unit == "min" else unit  # in a header "min" may mean a minimum, but not after a number
    if unit not in UNITS:
        raise refuse(f"'{unit}' is not a unit of time", suggest(unit, [f"{name}s" for name in YEARS]))
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", number):
        raise refuse(f"the comma in '{text}' may mark thousands or decimals", "Write it without a comma.")
    length = float(number.replace(",", ".")) * YEARS[UNITS[unit]]
    if not 0 < length <= MAX_YEARS:
        raise refuse(f"'{text}' is out of range", f"Give a length above 0, and {MAX_YEARS} years at most.")
    return round(length, 14)  # so that "12 months" and "1 year" are one window


def in_words(length: float) -> str:
    """Return a length in years in the largest unit that makes it a whole number."""
    for unit, size in YEARS.items():
        count = length / size
        is_readable = size >= YEARS["day"] or length < YEARS["week"]  # 10.5 months is a whole number of minutes
        if is_readable and count > 0.5 and abs(count - round(count)) < 1e-8 * max(1, YEARS["hour"] / size):
            return f"{round(count)} {unit}{'' if round(count) == 1 else 's'}"
    return f"{length * 12:.6g} months" if length > YEARS["day"] else f"{length / YEARS['hour']:.6g} hours"
