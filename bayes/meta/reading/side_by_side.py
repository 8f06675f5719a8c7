"""Tables whose headers each name a figure and an arm, as "N.2", "r[,3]", "events_control" and "Placebo N" do."""

import re
from dataclasses import replace

import pandas as pd

from bayes.meta.reading import names, wide
from bayes.meta.reading.sheet import ARM_STEP, Sheet, renamed
from bayes.tables import cells
from bayes.tables.problems import suggest
from bayes.tables.table import Table

_FIGURES = {
    "events": "events, event, r, k, responders, cases",
    "n": "n, total, sample size, size, participants",
    "person_time": "person time, person years, exposure",
    "mean": "mean, m, y",
    "sd": "sd, std dev",
    "arm_se": "se, sem, std err",
    "arm_lower": "ci lower, lower, lci",
    "arm_upper": "ci upper, upper, uci",
    "median": "median, med",
    "q1": "q1",
    "q3": "q3",
    "min": "min, minimum",
    "max": "max, maximum",
    "treatment": "t, trt, treat, treatment",
}
_WORDS = [(tuple(words.split()), figure) for figure, all_words in _FIGURES.items() for words in all_words.split(", ")]
_TREATED = {"e", "t", "i", "exp", "experimental", "int", "intervention", "trt", "treat", "treatment", "treated", "tx"}
_CONTROL = {"c", "ctl", "ctrl", "con", "cont", "control", "comparator"}
_NO_ARM = re.compile(r"(?i)total|overall|all|.*\b(age|baseline|pre|before|difference|ratio|bmi|weight)\b.*")
_TWICE = "twice"

type _Arms = dict[str, dict[str, str]]
"""For each arm's label, the header of each of its figures."""


def stacked(sheet: Sheet, against: str | None, *, by_treatment: bool) -> Sheet | None:
    """Return the table with a row for each arm, if its rows hold arms with names of their own. Else return None.

    The names stand in cells, as in MetaInsight and WinBUGS, or in the headers, as over two rows.
    """
    table, arms = sheet.table, _arms(sheet.table)
    numbered = {label: arms[label] for label in sorted(filter(str.isdecimal, arms), key=int)}
    numbered = {label: own for label, own in numbered.items() if "treatment" in own}
    if len(numbered) > 1 and any(len(own) > 1 for own in numbered.values()):
        third = any(table.filled(own["treatment"]).any() for own in list(numbered.values())[2:])
        return _stack(sheet, numbered) if third or not table.has("treat1") else None  # netmeta's rows are pairs
    named = _named(arms)
    # Other programs' names for two arms, and metafor's estimates, already make a table that can be read.
    if table.has_any("yi", "ai", "m1i", "event.e", "mean.e"):
        return None
    if len(named) < 2 or (len(named) == 2 and _sides(named)):
        return None
    named = {_arm_name(label): own for label, own in named.items()}
    has_control = any(names.rank_as_control(each) or cells.meaning(each) == cells.meaning(against) for each in named)
    if by_treatment or has_control:
        return _stack(sheet, named)
    if _sides(arms):
        remedy = f"Name it with `against`. {suggest('', named)}"
        raise table.refusal(f"the table has columns for {len(named)} arms, and none is named as the control", remedy)
    return None


def paired(table: Table, written: dict[str, str]) -> Table:
    """Give our names to the columns of a treated and a control arm, such as "events_exp" and "events_ctrl"."""
    if not (sides := _sides(_arms(table))):
        return table
    lenient = table.lenient()
    if table.has_any("ai", "x1i", "m1i"):  # the outcome is known, and other columns can only complete it
        wanted = {"n", *(set(_FIGURES) - {"events", "person_time", "treatment"} if table.has("m1i") else ())}
    elif any("events" in side and (lenient.numbers(side["events"]) % 1 > 0).mean() > 0.5 for side in sides):
        wanted = set()  # "r1" and "r2" may be risks or correlations
    else:
        wanted = set(_FIGURES) - {"treatment"} if all(map(_is_whole, sides)) and not table.has("yi") else set()
    for figure in (each for each in sides[0] if each in sides[1] and each in wanted):
        if not table.has_any(*wide.PAIRS[figure]):
            for ours, side in zip(wide.PAIRS[figure], sides, strict=True):
                _refuse_rivals(table, side, figure)
                table = renamed(table, ours, side[figure], written)
    return table


def _named(arms: _Arms) -> _Arms:
    """Return the groups of columns that are arms, and not totals, baselines or another outcome of the same arms."""
    whole = {label: own for label, own in arms.items() if _is_whole(own) and not _NO_ARM.fullmatch(label)}
    words = {label: frozenset(label.casefold().split()) for label in whole}
    # If "Control pain" stands beside "Control", then "pain" names an outcome, in "Drug pain" too.
    controls = [own for label, own in words.items() if names.sounds_like_control(label) or own <= _CONTROL]
    outcomes = {own - control for own in words.values() for control in controls if own > control}
    outcomes = {each for each in outcomes if not all(map(str.isdecimal, each))}
    return {label: own for label, own in whole.items() if not any(each < words[label] for each in outcomes)}


def _arm_name(label: str) -> str:
    if label == "0" or label.casefold() in _CONTROL:
        return "Control"
    return f"Arm {label}" if label.isdecimal() else label


def _refuse_rivals(table: Table, arm: dict[str, str], figure: str) -> None:
    if rival := arm.get(f"{figure} {_TWICE}"):
        message = f"the columns '{arm[figure]}' and '{rival}' give the same figure of one arm"
        raise table.refusal(message, "Remove or rename one, or name the columns to use with `columns`.")


def _arms(table: Table) -> _Arms:
    """A second column for the same figure is kept under the figure's name with "twice" after it."""
    arms: _Arms = {}
    for header in sorted(table.frame.columns, key=lambda name: "%" in name):
        if parsed := _parsed(header):
            figure, label = parsed
            own = arms.setdefault(next((each for each in arms if each.casefold() == label.casefold()), label), {})
            if figure not in own:
                own[figure] = header
            elif figure == "n" and own["n"].casefold() == header.casefold():  # as in "n/N"
                own["n"], own["events"] = sorted([own["n"], header])
            elif "%" not in header:
                own[f"{figure} {_TWICE}"] = header
    return arms


def _parsed(header: str) -> tuple[str, str] | None:
    """Return the figure and the arm's label that a header names, if it names both."""
    words = re.findall(r"(?<![^\W_])[qQ][13](?!\d)|[^\W\d_]+|\d+", header)
    lowered = tuple(word.casefold() for word in words)
    for own, figure in _WORDS:
        for rest in (
            words[len(own) :] * (lowered[: len(own)] == own),
            words[: -len(own)] * (lowered[-len(own) :] == own),
        ):
            label = " ".join(word for word in rest if word.casefold() not in ("g", "group", "arm"))
            if label and (figure != "treatment" or label.isdecimal()):
                return figure, label
    return None


def _is_whole(arm: dict[str, str]) -> bool:
    """Say whether these figures are enough for an arm."""
    if "events" in arm:
        return "n" in arm or "person_time" in arm
    return ("mean" in arm or "median" in arm) and ("n" in arm or "arm_se" in arm)


def _sides(arms: _Arms) -> tuple[dict[str, str], dict[str, str]] | None:
    """Return the treated arm's columns and the control's, where labels such as "exp" and "ctrl" tell them."""
    by_role = [[own for label, own in arms.items() if label.casefold() in role] for role in (_TREATED, _CONTROL)]
    if all(by_role):
        treated, control = ({name: own[name] for own in role for name in own} for role in by_role)
        return treated, control
    control_label = next((label for label in ("2", "0") if label in arms), None)
    return (arms["1"], arms[control_label]) if "1" in arms and control_label else None


def _stack(sheet: Sheet, arms: _Arms) -> Sheet:
    table = sheet.table
    for own in arms.values():
        for figure in _FIGURES:
            _refuse_rivals(table, own, figure)
    shared = table.frame.drop(columns=[header for own in arms.values() for header in own.values()])
    shared = shared.drop(columns=[name for name in shared if cells.key(name) in map(cells.key, [*_FIGURES, "arm"])])
    if not table.has("trial"):
        shared = shared.assign(trial="Row " + shared.index.to_series().astype(str))
    parts = []
    for place, (label, own) in enumerate(arms.items()):
        figures = pd.DataFrame({name: table.frame[header] for name, header in own.items()})
        present = table.filled_any(own.values())
        part = pd.concat([figures if "treatment" in own else figures.assign(treatment=label), shared], axis=1)[present]
        parts.append(part.set_axis(part.index + place * ARM_STEP))
    frame = pd.concat(parts)
    frame = frame.loc[sorted(frame.index, key=lambda number: divmod(number, ARM_STEP)[::-1])]
    _check_number_of_arms(table, frame)
    percentages = {name: "%" for own in arms.values() for name, header in own.items() if "%" in header}
    long = replace(table, frame=frame, stated_decimal=table.decimal, units=table.units | percentages)
    rows, treatment = frame.index.to_numpy() % ARM_STEP, long.labels("treatment")
    repeat = treatment.groupby([rows, treatment.fillna("")]).cumcount() + 1  # two arms may have one treatment
    frame = frame.assign(arm=treatment.mask(repeat > 1, treatment + " (" + repeat.astype(str) + ")"))
    frame = frame[~frame.map(cells.meaning).duplicated()]  # a trial given pair by pair repeats its arms
    by_arm = [
        own | {"arm": own.get("treatment", "arm"), "total_events": own.get("events", "")} for own in arms.values()
    ]
    return replace(sheet, table=replace(long, frame=frame), written_by_arm=by_arm)


def _check_number_of_arms(table: Table, frame: pd.DataFrame) -> None:
    """WinBUGS tables state each trial's number of arms."""
    if table.has("na[]"):
        found = pd.Series(frame.index % ARM_STEP).value_counts().reindex(table.frame.index, fill_value=0)
        table.flag(
            abs(table.counts("na[]") - found) > 0,
            "na[]",
            lambda row: (
                f"the row has figures for {found[row]} arms, which is not the number of arms that this cell gives"
            ),
            "Correct the number, or fill in the missing arm.",
        )
        table.check()
