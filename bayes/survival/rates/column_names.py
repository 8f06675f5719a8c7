"""What a column's name says that it holds."""

import re

YEARS = {"year", "yr"}
PARTS_OF_A_YEAR = {"quarter": 4, "month": 12, "week": 52}
_TIMES = {*YEARS, *PARTS_OF_A_YEAR, "t", "time", "date", "day", "period", "wave"}
_SCALES = {*_TIMES, "age", "ageband", "agegroup", "agegrp", "agecat", "cohort", "hour", "dose", "score", "rank"}
_PLACES = {
    *("area", "centre", "center", "city", "clinic", "cluster", "country", "county", "district", "fips", "hospital"),
    *("municipality", "postcode", "practice", "province", "region", "school", "site", "state", "town", "tract"),
    *("village", "ward", "zip"),
}


def words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return set(re.findall(r"[^\W\d_]+", spaced.casefold()))


def is_time(name: str) -> bool:
    return bool(words(name) & _TIMES)


def is_scale(name: str) -> bool:
    """Say whether the column's values lie in order, as ages and years do."""
    return bool(words(name) & _SCALES)


def is_place(name: str) -> bool:
    return bool(words(name) & _PLACES)
