"""The check of the rows that we read against the totals and the result that RevMan stored with them."""

import numpy as np
import pandas as pd

from bayes.meta.measures import is_ratio
from bayes.meta.reading.revman import arithmetic, labels
from bayes.meta.reading.revman.analysis import FIGURES, Analysis, Stored
from bayes.report.words import figure, listing, span
from bayes.tables.record import Entry


def check(rows: pd.DataFrame, estimable: pd.Series, found: Analysis, measure: str, stored: Stored) -> Entry | None:
    """Compare an outcome's figures, with its events as they were entered, with whatever the file stores for it."""
    if rows.isna().any(axis=None):  # a cell is no number, and will be refused
        return None
    outcomes = [*_totals(rows, estimable, found, stored), *_result(rows[estimable], found, measure, stored)]
    outcomes += _sides(rows[estimable], found, measure)
    if differing := [text for agrees, text in outcomes if not agrees]:
        text = (
            "The rows that were read do not agree with the file's own summary. "
            f"{' '.join(f'{each[0].upper()}{each[1:]}.' for each in differing)} The file may have been edited or "
            "misread. Compare the trials with RevMan's forest plot."
        )
        return Entry("check", text, "file", "differs", doubt="file_contradicted")
    if not outcomes:
        return None
    agreeing = listing(text for _, text in outcomes)
    return Entry("check", f"The rows agree with the file's own summary: {agreeing}.", "file", "agrees")


def result(found: Analysis, measure: str, stored: Stored) -> Entry | None:
    """Record RevMan's own result. Its value says on which side of no effect the interval lies, with our control."""
    if stored.effect is None or stored.lower is None or stored.upper is None or not measure:
        return None
    limits, no_effect = np.array([stored.effect, stored.lower, stored.upper]), float(is_ratio(measure))
    if is_turned := labels.control_is_first(found.labels):
        with np.errstate(divide="ignore"):
            limits = (1 / limits if is_ratio(measure) else -limits)[[0, 2, 1]]
    side = "above" if limits[1] > no_effect else "below" if limits[2] < no_effect else "includes"
    model = {True: " with random effects", False: " with a fixed effect", None: ""}[found.method.random]
    level = "" if found.method.level == 0.95 else f", at a confidence level of {found.method.level:.0%}"
    name = measure.removeprefix("log_").replace("_", " ")
    text = f"RevMan's {name}{model} is {_shown(list(limits))}{level}{', once its groups are exchanged' * is_turned}."
    return Entry("result", text, "file", side)


def _totals(rows: pd.DataFrame, estimable: pd.Series, found: Analysis, stored: Stored) -> list[tuple[bool, str]]:
    """Versions of RevMan differ on whether a total counts a trial that has no estimate, so either will do."""
    people, events = rows["n1i"] + rows["n2i"], rows["ai"] + rows["ci"]
    counts = {"participants": (stored.people, [people.sum(), people[estimable].sum()])}
    if found.kind == "events":
        counts["participants"][1].append(people[estimable & (events > 0)].sum())
        entered = [events.sum(), events[estimable].sum()]
        counts["events"] = stored.events, [*entered, *([(people - events).sum()] if found.swapped else [])]
    return [
        (True, f"{total:,.0f} {name}")
        if total in ours
        else (False, f"they hold {ours[0]:,.0f} {name}, and the file's total is {total:,.0f}")
        for name, (total, ours) in counts.items()
        if total is not None
    ]


def _sides(rows: pd.DataFrame, found: Analysis, measure: str) -> list[tuple[bool, str]]:
    """Each trial's stored ratio must lie on the side of 1 that its counts give, whatever the method."""
    if found.kind != "events" or not is_ratio(measure):
        return []
    rows = rows[(rows["effect"] > 0) & (rows[["ai", "ci"]] > 0).all(axis=1)]
    gain = (rows["ai"] / rows["n1i"] - rows["ci"] / rows["n2i"]) * (-1 if found.swapped else 1)
    agreement = (gain * np.log(rows["effect"]))[abs(np.log(rows["effect"])) > 0.05]
    if (agreement < 0).sum() <= (agreement > 0).sum():
        return []
    return [(False, "the trials' stored ratios point the other way from their counts, as if the events were swapped")]


def _result(rows: pd.DataFrame, found: Analysis, measure: str, stored: Stored) -> list[tuple[bool, str]]:
    method, kind = found.method, found.kind
    if stored.effect is None or kind is None or not measure or (method.random is None and kind != "o_e"):
        return []
    if kind == "events" and not method.name:
        return []
    if kind == "events" and found.swapped:
        rows = rows.assign(ai=rows["n1i"] - rows["ai"], ci=rows["n2i"] - rows["ci"])
    ours = arithmetic.result(rows, kind, measure, method)
    if ours is None:
        return []
    theirs = [stored.effect]
    # Versions of RevMan differ in the interval of a risk difference where a cell is empty.
    empty_cell = arithmetic.has_empty_cell(*rows[list(FIGURES["events"])].to_numpy().T).any()
    comparable = method.wald and not (kind == "events" and measure == "risk_difference" and empty_cell)
    if stored.lower is not None and stored.upper is not None and comparable:
        theirs += [stored.lower, stored.upper]
    rounding = 0.005 if all(round(each, 2) == each for each in theirs) else 0.0005
    allowed = rounding + 0.01 * (ours[0] - ours[1])
    name = measure.replace("_", " ")
    if np.allclose(ours[: len(theirs)], theirs, rtol=0.001, atol=allowed):
        return [(True, f"a pooled {name} of {_shown(theirs)} by RevMan's method")]
    given = _shown(list(ours[: len(theirs)]))
    return [(False, f"by RevMan's method they give a pooled {name} of {given}, and the file has {_shown(theirs)}")]


def _shown(result: list[float]) -> str:
    return figure(result[0]) + (f" ({span(*result[1:])})" if result[1:] else "")
