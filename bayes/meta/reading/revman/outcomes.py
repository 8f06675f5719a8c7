"""A review's analyses as one table, in which each outcome is a set of rows that RevMan pools."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from bayes.meta.reading import names, wide
from bayes.meta.reading.revman import labels, parts, reconcile, scale
from bayes.meta.reading.revman.analysis import FIGURES, NUMBERS, RESULT, Analysis, Kind, numbers
from bayes.meta.reading.sheet import Sheet
from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables.problems import refuse
from bayes.tables.record import Entry, Topic
from bayes.tables.table import Table

_NEEDED = {"events": ["n1i", "n2i"], "means": ["sd1i", "sd2i", "n1i", "n2i"], "estimates": ["se"], "o_e": ["se"]}
_OTHER_ARM = {one: other for pair in wide.PAIRS.values() for one, other in (pair, pair[::-1])}


def as_sheet(analyses: list[Analysis], source: str, notes: list[Remark]) -> Sheet:
    filled = [each for each in analyses if each.rows]
    numbered = len({each.comparison for each in filled}) > 1 or len({each.name for each in filled}) < len(filled)
    frames, record, wholes, empty = [], [], dict[str, str](), [each for each in analyses if not each.rows]
    for found in filled:
        whole = found.title if numbered else found.name
        if not (outcomes := list(_outcomes(found, whole))):
            empty.append(found)
        for name, frame, entries in outcomes:
            frames.append(frame.assign(outcome=name, comparison=found.comparison))
            record += [replace(entry, outcome=name) for entry in entries]
            wholes |= {} if name == whole else {name: whole}
    if not frames:
        remedy = (
            "Export its data and analyses with all the figures: events and totals, means and SDs, estimates and their "
            "standard errors, or O − E and its variance."
        )
        raise refuse("the review holds no trial's figures", remedy, source)
    if empty:
        listed = listing(each.title for each in empty)
        text = f"These analyses hold no figures that can be pooled, and were left out: {listed}."
        notes = [*notes, Remark("analyses_empty", text)]
    if lost := [each.title for each in empty if each.stored.people and each.stored.effect and not each.rows]:
        text = f"The file has a result for these analyses, but no trials were found under them: {listing(lost)}."
        notes = [*notes, doubt("analyses_empty", f"{text} Export the review again with all its fields.")]
    frame = pd.concat(frames).replace({"": None}).dropna(axis=1, how="all")
    table = Table(frame, source, stated_decimal=".", notes=notes, record=record)
    return Sheet(table, "revman", tuple(frame.columns), wholes=wholes)


def _outcomes(found: Analysis, whole: str) -> Iterator[tuple[str, pd.DataFrame, list[Entry]]]:
    """Yield the name, rows and record of each outcome in one analysis."""
    blank = dict.fromkeys([*NUMBERS, "year", "only"])
    rows = pd.DataFrame.from_dict({number: blank | row for number, row in found.rows.items()}, "index", object)
    rows["subgroup"] = [None if key is None else found.subgroups[key][0] for key in rows["group"]]
    entered = numbers(rows)
    kind = found.kind or scale.kind_of(entered)
    found = replace(found, kind=kind, swapped=found.swapped and kind == "events")
    measure, about_scale = scale.measure_of(found, entered)
    rows = scale.with_estimates(rows, found, measure)
    figures = numbers(rows)
    sized = (figures[_NEEDED[kind]] != 0).all(axis=1)
    switched_off = sized & _has_no_result(rows, figures, kind)
    shared = [about_scale, _direction(found), _control(found), *_names(found), _swap(found)]
    for part in parts.of(found, rows, f"{whole} (non-event)" if found.swapped else whole):
        own = part.rows.index
        usable = (sized & ~switched_off)[own]
        if not usable.any():
            continue
        kept, repeats = parts.told_apart(part.rows[usable])
        check = reconcile.check(figures.loc[own], usable, found, measure, part.stored)
        entries = [*shared, part.reason, repeats, check, reconcile.result(found, measure, part.stored)]
        entries.append(_left_out(part.rows["trial"][~sized[own]], "have a size, SD or standard error of 0"))
        entries.append(_left_out(part.rows["trial"][switched_off[own]], "are switched off in this analysis"))
        yield part.name, _our_columns(kept, found, measure), list(filter(None, entries))


def _has_no_result(rows: pd.DataFrame, figures: pd.DataFrame, kind: Kind) -> pd.Series:
    """Mark the trials that RevMan gives a result of zeros, although it could estimate them: their box is unticked."""
    zeros = rows[list(RESULT)].notna().all(axis=1) & (figures[list(RESULT)] == 0).all(axis=1)
    events = figures["ai"] + figures["ci"]
    has_no_ratio = (events == 0) | (events == figures["n1i"] + figures["n2i"]) if kind == "events" else False
    return zeros & ~pd.Series(has_no_ratio, rows.index) & (figures["effect_upper"] != 0).any()


def _left_out(trials: pd.Series, reason: str) -> Entry | None:
    text = f"These trials {reason}, and were left out as they are in RevMan: {listing(trials, 40)}."
    return Entry("left_out", text, "file", warning="rows_left_out") if len(trials) else None


def _control(found: Analysis) -> Entry:
    first, second = found.labels.treated, found.labels.control
    if labels.control_is_first(found.labels):
        text = (
            f"RevMan's first group is named '{first}', so it was taken as the control and '{second}' as the treatment. "
            "The effect is therefore the reverse of the one in RevMan."
        )
        return Entry("control", text, "inferred", first, warning="rows_turned")
    if first and second:
        return Entry("control", f"The control is '{second}', and the treatment is '{first}'.", "file", second)
    return Entry("control", "The control is RevMan's second group.", "file", "control")


def _names(found: Analysis) -> list[Entry]:
    names = [found.labels.treated, found.labels.control][:: -1 if labels.control_is_first(found.labels) else 1]
    topics: tuple[Topic, ...] = ("treatment_name", "control_name")
    return [
        Entry(topic, f"The report calls it '{name}'.", "file", name)
        for topic, name in zip(topics, names, strict=True)
        if name and name.lower() not in ("treatment", "experimental", "intervention", "control")
    ]


def _direction(found: Analysis) -> Entry | None:
    if (labelled := labels.direction(found.labels, found.comparison)) or not found.swapped:
        return labelled
    is_good = names.sounds_good(found.name)
    text = (
        f"The file counts the people without the event, and the event was assumed to be {'good' if is_good else 'bad'}."
    )
    return Entry("direction", text, "inferred", "bad" if is_good else "good")


def _swap(found: Analysis) -> Entry | None:
    text = "The file swaps events and non-events, so the people who did not have the event were counted."
    return Entry("converted", text, "file") if found.swapped else None


def _our_columns(rows: pd.DataFrame, found: Analysis, measure: str) -> pd.DataFrame:
    assert found.kind
    own, figures = rows[list(FIGURES["estimates" if found.kind == "o_e" else found.kind])], numbers(rows)
    if found.swapped:
        rest = {"ai": figures["n1i"] - figures["ai"], "ci": figures["n2i"] - figures["ci"]}
        own = own.assign(**{name: values.fillna(own[name]) for name, values in rest.items()})
    if "yi" in own:  # the sizes are only for show, and may be 0
        sized = (figures[["n1i", "n2i"]] > 0).all(axis=1)
        own = own.assign(n1i=own["n1i"].where(sized), n2i=own["n2i"].where(sized))
    if labels.control_is_first(found.labels):
        own = own.rename(columns=_OTHER_ARM)
        own = own.assign(yi=(-figures["yi"]).fillna(own["yi"])) if "yi" in own else own
    about = rows.filter(regex="^(trial|year|subgroup|bias: .*)$")
    return about.join(own).assign(measure=None if found.kind == "events" else measure)
