"""Our name for each column: from the user's `columns`, or from the names that other programs use."""

import re
from collections.abc import Iterable, Mapping

from bayes.meta import measures
from bayes.meta.reading import wide
from bayes.meta.reading.sheet import renamed, set_aside, with_columns
from bayes.tables import cells
from bayes.tables.problems import columns_in_words, near_miss
from bayes.tables.table import Table

GIVEN = ("yi", "estimate", *measures.HEADERS)
"""The columns that may hold a comparison's estimate."""

# After each of our names come those of R's meta and netmeta, Stata, gemtc, MetaInsight and other common ones.
_OF_ANY_ROW = {
    "trial": "study studlab study_id study_name trial_name trial_id author authors first_author author_year",
    "outcome": "outcome_type outcome_name",
    "design_effect": "deff",
    "ci_level": "conf_level confidence_level",
}
_OF_COMPARISON = {
    "ai": "event.e events.e tdeath tpos event_arm1 event1",
    "bi": "tnodeath tneg",
    "n1i": "n.e total.e tsample totaln_arm1 n_arm1 n1",
    "ci": "event.c events.c cdeath cpos event_arm2 event2",
    "di": "cnodeath cneg",
    "n2i": "n.c total.c csample totaln_arm2 n_arm2 n2",
    "t1i": "time.e",
    "t2i": "time.c",
    "m1i": "mean.e tmean mean_arm1",
    "sd1i": "sd.e tsd sd_arm1",
    "m2i": "mean.c cmean mean_arm2",
    "sd2i": "sd.c csd sd_arm2",
    "miss1i": "miss.e missing.e",
    "miss2i": "miss.c missing.c",
    "yi": "TE .g",
}
_OF_META_BOOK = {"ai": "Ee", "ci": "Ec", "n1i": "Ne", "n2i": "Nc", "m1i": "Me", "m2i": "Mc", "sd1i": "Se", "sd2i": "Sc"}
"""The names in Schwarzer, Carpenter and Rücker (2015)."""
_MEASURE_COLUMNS = ("effect_measure", "measure_type", "effect_type", "es_type", "effect_size_type", "metric", "sm")
_OF_ESTIMATE = {
    "se": "sei seTE .g_se seES std.err std.error standard_error sem",
    "lower": "ci.lb ci_lower lower_ci lci",
    "upper": "ci.ub ci_upper upper_ci uci",
}
_LOOSE_ESTIMATE = {"smd": "d cohens_d hedges_g", "estimate": "ES effect_size effect"}
_OF_ARM = {
    "n": "total sample_size ni",
    "events": "event responders xi r",
    "mean": "mean_events mi y",
    "sd": "std.dev stdev standard_deviation sdi",
    "median": "med",
    "q1": "lower_quartile",
    "q3": "upper_quartile",
    "min": "minimum",
    "max": "maximum",
    "person_time": "exposure",
}
_ARM_NAMES = {"arm": "group treatment arm_name trt treat intervention t"}
_TREATMENT_NAMES = {"treatment": "trt treat intervention group t arm_name"}
_ARM_FIGURES = ("events", "total_events", "mean", "median", "pre_mean")

_LISTS = (_OF_ANY_ROW, _OF_COMPARISON, _OF_ESTIMATE, _OF_ARM, _ARM_NAMES, _TREATMENT_NAMES)
OURS = tuple(dict.fromkeys([*(name for names in _LISTS for name in names), "timepoint"]))
THEIRS = tuple(name for names in _LISTS for others in names.values() for name in others.split() if len(name) > 1)

_MEASURES = {cells.key(name): measures.named(name) for name in (*measures.HEADERS, "relative_risk")}
_ESTIMATE = re.compile(rf"(?P<log>ln|log)?(?P<measure>{'|'.join(_MEASURES)})(point|est|estimate|pointestimate)?")
_LEVEL = "(80|90|95|99)"
_LIMIT_OF_ANY = f"{_LEVEL}?(ci|cl){_LEVEL}?({{words}})|({{words}})({_LEVEL}ci|{_LEVEL}|ci|limit|bound)"
_LIMITS = {"lower": "lower|low|lo|lb|ll|lcl|lci|l|from|start", "upper": "upper|high|hi|ub|ul|ucl|uci|u|to|end"}


def as_the_user_says(table: Table, columns: Mapping[str, str], known: Iterable[str], written: dict[str, str]) -> Table:
    """Apply `columns`, whose pairs may stand either way round. A name with no header is not to be read."""
    keys, displaced = set(map(cells.key, known)), dict[str, str]()
    for ours, theirs in columns.items():
        theirs = displaced.pop(cells.key(theirs), theirs)  # as when two columns are to change places
        if not theirs:
            table = set_aside(table, [ours])
            continue
        if table.has(ours) and cells.key(theirs) in keys and not table.has(theirs):
            ours, theirs = theirs, ours
        if not table.has(theirs):
            remedy = near_miss(theirs, table.frame.columns) + columns_in_words(table.frame.columns)
            raise table.refusal(f"`columns` names '{theirs}', which is not a column of the table", remedy)
        if table.header(ours) != table.header(theirs):
            if (header := table.header(ours)) and cells.key(header) in map(cells.key, columns.values()):
                displaced[cells.key(header)] = aside = f"{header} (unused)"
                written[aside] = header
            table = set_aside(table, [ours])
        table = renamed(table, ours, theirs, written)
        rivals = set(GIVEN) if ours in GIVEN else set()
        if ours == "se" or (ours in GIVEN and table.has("yi")):
            rivals.add("vi")
        table = set_aside(table, rivals - {*columns, *columns.values()})
    return table


def of_any_row(table: Table, written: dict[str, str]) -> Table:
    table = aliased(table, _OF_ANY_ROW, written)
    return aliased(table, {"timepoint": "time"}, written) if table.has("outcome") else table


def has_arm_rows(table: Table) -> bool:
    """Say whether the table names an arm in each row, and has that arm's figures beside it."""
    arms = ["arm", *_ARM_NAMES["arm"].split()]
    figures = [*_ARM_FIGURES, *(name for ours in _ARM_FIGURES for name in _OF_ARM.get(ours, "").split()), "diff"]
    trial = table.labels("trial")
    if table.has("trial") and not table.has("control") and trial.notna().all() and trial.is_unique:
        return False  # each trial has one row
    return table.has_any(*arms) and table.has_any(*figures) and not _has_comparisons(table)


def _has_comparisons(table: Table) -> bool:
    return any(table.has(name) for ours in ("ai", "m1i") for name in (ours, *_OF_COMPARISON[ours].split()))


def of_comparisons(table: Table, written: dict[str, str]) -> Table:
    """Name the columns of a table with a row for each comparison."""
    if table.has("Ne", "Nc"):
        table = aliased(table, _OF_META_BOOK, written)
    table = aliased(table, _OF_COMPARISON, written)
    if table.has("ci") and not table.has("ai") and table.has_any(*GIVEN):  # it is about the interval
        is_level = table.texts("ci").dropna().str.fullmatch(r"(80|9\d(\.\d+)?) ?%?").all() and not table.has("ci_level")
        table = renamed(table, "ci_level", "ci", written) if is_level else set_aside(table, ["ci"])
    for (events, rest, total), (count, time) in zip(wide.TWO_BY_TWO, wide.OVER_TIME, strict=True):
        over_time = table.has(events, time) and (not table.has(total) or time in written)
        if over_time and not table.has(rest) and not table.has(count):
            table = renamed(table, count, events, written)
    return of_estimates(table, written)


def of_arms(table: Table, written: dict[str, str], *, by_treatment: bool) -> Table:
    """Name the columns of a table with a row for each arm."""
    scores = table.has_any("mean", "median", "pre_mean", "total_events")
    names = _OF_ARM | ({"events": "event responders"} if scores else {})  # beside a mean, r is a correlation
    names |= {"mean": "mean_events"} if table.has("events") else {}
    names |= {"person_time": ""} if table.has_any("n", *_OF_ARM["n"].split()) else {}
    if by_treatment and table.has("arm"):
        names |= {"treatment": "trt treat intervention group"}
    else:
        names |= _TREATMENT_NAMES if by_treatment else _ARM_NAMES
    table = aliased(table, names, written)
    if table.has("events", "person_time") and not table.has("n") and not table.has("total_events"):
        table = renamed(table, "total_events", "events", written)
    if table.has("diff") and not table.has_any(*_ARM_FIGURES):
        table = _with_differences(table, written)
    if table.has_any(*GIVEN):
        return aliased(table, _OF_ESTIMATE, written)
    # With no estimate in the table, a standard error or a limit beside a mean belongs to that mean.
    of_mean = {f"arm_{name}": f"{name} {_OF_ESTIMATE[name]}" for name in ("se", "lower", "upper")}
    if not table.has("mean"):
        return table
    for name, words in _LIMITS.items():
        limits = _matching(table, _LIMIT_OF_ANY.format(words=words))
        of_mean[f"arm_{name}"] += "".join(f" {cells.key(header)}" for header in limits)
    return aliased(table, of_mean, written)


def _with_differences(table: Table, written: dict[str, str]) -> Table:
    """In gemtc, `diff` is against a base arm, whose own is blank or 0, and for a ratio it is a logarithm.

    Where no arm is such a base, `diff` is each arm's mean change.
    """
    is_zero, trial = table.lenient().numbers("diff") == 0, table.labels("trial").ffill().fillna("")
    if table.filled("diff").all() and is_zero.groupby(trial).any().all() and not table.has("sd"):
        table = with_columns(table, {"diff": table.raw("diff").mask(is_zero & (is_zero.groupby(trial).cumsum() == 1))})
    return renamed(table, "mean" if table.filled("diff").all() else "yi", "diff", written)


def of_estimates(table: Table, written: dict[str, str]) -> Table:
    """Name an estimate, with its standard error and its limits, from headers such as "lnHR" and "HR_CI_lower"."""
    if not table.has_any(*GIVEN):
        table = _estimate(table, written)
    column = next(filter(table.has, GIVEN), None)
    if column is None:
        return table
    table, own = aliased(table, _OF_ESTIMATE, written), cells.key(written.get(column, column))
    stem = re.escape(re.sub("(point|est|estimate|pointestimate)$", "", own) or own)
    patterns = {"se": rf"(se|stderr|standarderror)(of)?(ln|log)?{stem}|(ln|log)?{stem}(se|stderr|standarderror)"}
    for name, words in _LIMITS.items():
        patterns[name] = (
            rf"{stem}{_LEVEL}?(ci|cl)?({words}){_LEVEL}?(ci|limit|bound)?|({words}){_LEVEL}?(ci|limit|bound)?{stem}"
            rf"|{_LIMIT_OF_ANY.format(words=words)}|{name[0]}(cl|l)"
        )
    for ours, pattern in patterns.items():
        found = _matching(table, pattern)
        if len(found) == 1 and not table.has(ours):
            table = renamed(table, ours, found[0], written)
    if not table.has_any("se", "lower"):
        table = aliased(table, {"vi": "variance var"}, written)
    for name in () if table.has("measure") else filter(table.has, _MEASURE_COLUMNS):
        if all(map(measures.is_measure, table.texts(name).dropna())):
            return renamed(table, "measure", name, written)
    return table


def with_level(table: Table, written: dict[str, str]) -> Table:
    """Take the level of the intervals from a header such as "90% CI lower"."""
    header = next((written[name] for name in ("lower", "arm_lower", "lower1i") if name in written), "")
    level = re.search(r"(?<![\d.])(80|90|99)(?!\d)", header)
    return with_columns(table, {"ci_level": int(level[1])}) if level and not table.has("ci_level") else table


def _estimate(table: Table, written: dict[str, str]) -> Table:
    found = {header: match for header in table.frame.columns if (match := _ESTIMATE.fullmatch(cells.key(header)))}
    for header, match in sorted(found.items(), key=lambda item: bool(item[1]["log"])):
        measure = _MEASURES[match["measure"]]
        if not match["log"]:
            return renamed(table, measure, header, written)
        if measures.is_ratio(measure):
            table = renamed(table, "yi", header, written)
            return table if table.has("measure") else with_columns(table, {"measure": measure})
    # A short name such as "d" is an estimate only where the table has its uncertainty, and no arm's figures.
    uncertain = any(table.has(name) for ours, others in _OF_ESTIMATE.items() for name in (ours, *others.split()))
    uncertain |= table.has_any("vi", "variance", "var")
    has_arms = table.has("ai") or table.has("m1i") or table.has("a", "b", "c")
    for ours, others in _LOOSE_ESTIMATE.items() if uncertain and not has_arms else ():
        if theirs := next(filter(table.has, others.split()), None):
            return renamed(table, ours, theirs, written)
    return table


def _matching(table: Table, pattern: str) -> list[str]:
    return [header for header in table.frame.columns if re.fullmatch(pattern, cells.key(header))]


def aliased(table: Table, names: Mapping[str, str], written: dict[str, str]) -> Table:
    """Give each of our names that the table lacks to the first of its other names that the table has."""
    for ours, others in names.items():
        if not table.has(ours) and (theirs := next(filter(table.has, others.split()), None)):
            table = renamed(table, ours, theirs, written)
    return table
