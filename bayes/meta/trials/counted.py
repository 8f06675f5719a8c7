"""The check that a table counts events, and does not hold scores or ready-made estimates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.meta.pooling.scales import MEASURES
from bayes.meta.reading import wide
from bayes.meta.reading.headers import GIVEN
from bayes.meta.reading.sheet import Sheet, without_columns
from bayes.meta.trials import ratios
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.problems import refuse
from bayes.tables.record import Entry
from bayes.tables.table import Table

_SCORE = re.compile(r"(?i)\b(scores?|scales?|inventory|questionnaire|severity|rating)\b")
_SUMMARIES = {
    "events": "people with an event",
    "total_events": "events over person-time",
    "mean": "the mean number of events per person",
}


def only_events(sheet: Sheet, settings: Settings) -> Table:
    """Return the table if it is of events, and else refuse it with the name of the command that suits it."""
    table = replace(sheet.table, problems=[])
    counts, means = _filled(table, "events") | _filled(table, "total_events"), _filled(table, "mean")
    if not counts.any() and not means.any() and not (settings.people is not None and ratios.rows_of(table).any()):
        for name in (name for name in (*GIVEN, "median", "median1i", "pre_mean") if table.filled(name).any()):
            held = "estimates" if name in GIVEN else "scores"
            message = (
                f"the table holds {held}, in '{sheet.written.get(name) or table.header(name)}', and no counts of events"
            )
            raise refuse(
                message, f"Use `{'scores' if name == 'pre_mean' else 'effects'}` for this table.", table.source
            )
    _check_against_ratios(sheet.table)
    if not means.any() or _said_to_be_counts(sheet, settings):
        return sheet.table
    if counts[means].all():  # each such row also counts events, so its mean may be of something else
        if not {"events", "ai"} & {*(settings.columns or {}), *(settings.columns or {}).values()}:
            return sheet.table  # to be refused, since nothing says which is the outcome
        columns = (name for figure in ("mean", "sd") for name in (figure, *wide.PAIRS[figure]))
        text = (
            "The means and standard deviations were not used, because the setting `columns` names a column of events."
        )
        sheet.table.notes.append(Remark("column_unused", text))
        return without_columns(sheet.table, columns)
    confirm = "If they are mean numbers of events a person, set `means_are_counts`."
    if _look_like_scores(table, settings):
        message = "the table's means look like scores, which cannot be fitted as counts of events"
        raise refuse(message, f"Use `effects` for this table. {confirm}", table.source)
    text = (
        "The means were analysed as mean numbers of events per person, although the table does not say that they are. "
        "If they are scores, this result is wrong. Check what the means measure. For scores, use the command "
        "`effects`; to confirm that they count events, set `means_are_counts`."
    )
    sheet.table.record.append(Entry("check", text, "inferred", doubt="means_read_as_counts"))
    return sheet.table


def scale(table: Table) -> Entry:
    """Return the record's entry on what a table of arms counts."""
    kinds = [words for name, words in _SUMMARIES.items() if table.filled(name).any()]
    return Entry("scale", f"The figures are {listing(kinds)}.", "inferred" if table.filled("mean").any() else "file")


def holds_effects(sheet: Sheet, settings: Settings) -> bool:
    """Say whether the table holds scores or estimates, which ``only_events`` would refuse or could not use.

    A table that has both those and counts is read for its counts, unless `measure` names one that counts do not give.
    """
    table = sheet.table.lenient()
    has_means, is_other = _filled(table, "mean").any(), bool(settings.measure) and settings.measure not in MEASURES
    has_others = table.filled_any((*GIVEN, "median", "median1i")).any()
    if (_filled(table, "events") | _filled(table, "total_events")).any():
        return bool(is_other and (has_means or has_others))
    if has_means:
        return is_other or (not _said_to_be_counts(sheet, settings) and _look_like_scores(table, settings))
    return bool(has_others)


def _filled(table: Table, figure: str) -> pd.Series:
    return pd.concat(map(table.filled, (figure, *wide.PAIRS[figure])), axis=1).any(axis=1)


def _numbers(table: Table, figure: str) -> np.ndarray:
    return np.concatenate([table.numbers(name) for name in (figure, *wide.PAIRS[figure])])


def _said_to_be_counts(sheet: Sheet, settings: Settings) -> bool:
    """Entry rules, baselines and r_hyp are about events, so a table that has them is too."""
    about_events = any(sheet.table.filled(name).any() for name in ("entry", "baseline", "baseline_rate", "r_hyp"))
    named = "event" in cells.key(sheet.written.get("mean", ""))
    return settings.means_are_counts or about_events or named or settings.r_hyp is not None


def _look_like_scores(table: Table, settings: Settings) -> bool:
    """Counts of events have a follow-up and are never negative. Unless few, they vary by nearly their mean or more."""
    mean, sd = _numbers(table, "mean"), _numbers(table, "sd")
    timed = any(cells.key(name).startswith("followup") and table.filled(name).any() for name in table.frame.columns)
    outcomes = " ".join([settings.outcome or "", *table.labels("outcome").dropna()])
    instruments = any(table.filled(name).any() for name in ("instrument", "scale", "arm_se", "se1i"))
    narrow = (mean > 2) & (sd < 0.8 * mean)
    return bool(
        not timed
        or instruments
        or _SCORE.search(outcomes)
        or (mean < 0).any()
        or narrow.sum() > np.isfinite(mean).sum() / 2
    )


def _check_against_ratios(table: Table) -> None:
    """Doubt the order of the arms where the table's own ratios are the inverse of those that its counts give."""
    column = next(filter(table.has, ("or", "odds_ratio", "rr", "risk_ratio")), None)
    if not column or not table.has("ai", "n1i", "ci", "n2i"):
        return
    lenient = replace(table, problems=[])
    gain = lenient.numbers("ai") / lenient.positive("n1i") - lenient.numbers("ci") / lenient.positive("n2i")
    stated = np.log(lenient.positive(column))
    if (odd := (gain * stated < 0) & (stated.abs() > 0.1) & (gain.abs() > 0.005)).any():
        text = (
            "In some trials, the ratio in the table and the counts beside it favour different arms. The trials are: "
            f"{listing(table.labels('trial')[odd].unique(), 4)}. Check which arm is the control, and which event was "
            "counted."
        )
        table.record.append(Entry("check", text, "file", "differs", doubt="file_contradicted"))
