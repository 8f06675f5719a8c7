"""Several estimates from one study, read as several trials that are nested in it.

Each instrument or time gets a trial of its own, so that every later step of the reading applies to it unchanged.
"""

import re
from collections.abc import Sequence

import pandas as pd

from bayes.meta.reading import forms, wide
from bayes.meta.reading.sheet import Sheet, with_columns
from bayes.meta.settings import InstrumentSettings
from bayes.report.words import listing, plural
from bayes.tables import cells
from bayes.tables.formula import parse_formula
from bayes.tables.problems import columns_in_words, near_miss
from bayes.tables.record import Entry
from bayes.tables.table import Table

STUDY, SOURCE, MEASUREMENT = COLUMNS = ("nested within", "trial as written", "number of its measurement")
"""Our own columns: each row's study, its trial's name before any instrument was added to it, and its measurement."""
_TIMES = ("timepoint", "time", "time_weeks", "week", "weeks", "month", "months", "wave", "visit", "followup")
MEASURED_BY = ("outcome", "instrument", "scale", "test", "questionnaire", *_TIMES, "rating", "year")
_OF_TRIAL = re.compile(r"icc|clustersize|design(effect)?|correlation|subgroup|year|\w*(better|direction\w*)|eventsare")


def prepared(sheet: Sheet, settings: InstrumentSettings, *, one_group: bool = False) -> Table:
    """Return the table with a trial for each measurement. A Metapsy database is nested without being asked."""
    table = sheet.table
    if (not settings.nested_in and sheet.form != "metapsy") or not table.has("trial"):
        return _with_unused(table, ["rho"] if settings.rho is not None else [], "applies only to nested estimates")
    if sheet.form == "metapsy":
        table = _spelled_alike(table, ("arm", "control_arm"))
    table = _spelled_alike(table, ("trial",))
    study, source = _studies(sheet.holding(table), settings.nested_in or "trial")
    table = with_trials_cells(with_columns(table, {"trial": source}), settings)
    names, measurement = _names(table, settings.by_treatment)
    counted = names.groupby(study).nunique()
    if settings.nested_in and not settings.by_treatment and not one_group:
        # The treated arms of one trial are then estimates too.
        counted = (study.value_counts() - (0 if forms.is_wide(table) else counted)).reindex(counted.index)
    if not (counted > 1).any():
        given = [name for name in ("nested_in", "rho") if getattr(settings, name) is not None]
        return _with_unused(table, given, "needs a study that has several estimates")
    table.record += _entries(study, source, counted, settings)
    return with_columns(table, {"trial": names, STUDY: study, SOURCE: source, MEASUREMENT: measurement})


def with_trials_cells(table: Table, settings: InstrumentSettings) -> Table:
    """Copy a cell that describes a whole trial to all its rows, before they are read as separate trials."""
    covariates = {cells.key(name) for name in (parse_formula(settings.formula).columns if settings.formula else ())}
    trial, spread = table.labels("trial").fillna(""), {}
    for name in table.frame.columns:
        if cells.key(name) in covariates or _OF_TRIAL.fullmatch(cells.key(name)):
            values = table.raw(name).astype(object).where(table.filled(name))
            is_one = values.map(cells.meaning, na_action="ignore").groupby(trial).transform("nunique") == 1
            spread[name] = (
                table.raw(name).astype(object).mask(values.isna() & is_one, values.groupby(trial).transform("first"))
            )
    return with_columns(table, spread)


def by_trial(table: Table, trial: pd.Series) -> pd.DataFrame:
    """Return each trial's ``study``, ``source`` and ``measurement``, or no column if nothing is nested."""
    columns = {"study": STUDY, "source": SOURCE, "measurement": MEASUREMENT} if table.has(STUDY) else {}
    found = pd.DataFrame({ours: table.labels(name) for ours, name in columns.items()}, trial.index)
    return found.groupby(trial, sort=False).first()


def _with_unused(table: Table, names: list[str], reason: str) -> Table:
    for name in names:
        table.warn("setting_unused", f"The setting `{name}` was not used, because it {reason}.")
    return table


def _spelled_alike(table: Table, columns: Sequence[str]) -> Table:
    """Give names such as 'CBT' and 'cbt', or 1 and 1.0, their first spelling, so that one is not taken for two."""
    names = ((name, table.labels(name)) for name in columns)
    return with_columns(
        table, {name: own.groupby(own.fillna("").map(cells.meaning)).transform("first") for name, own in names}
    )


def _studies(sheet: Sheet, column: str) -> tuple[pd.Series, pd.Series]:
    """Return each row's study and trial. The column may be named by our header or by the file's.

    One name in two groups, such as school 1 in two districts, stands for two trials.
    """
    table, trial = sheet.table, sheet.table.labels("trial")
    ours = next((ours for ours, theirs in sheet.written.items() if cells.key(theirs) == cells.key(column)), column)
    if not table.has(name := column if table.has(column) else ours):
        remedy = near_miss(column, sheet.columns) + columns_in_words(sheet.columns)
        raise table.refusal(f"`nested_in` is '{column}', which is not a column of the table", remedy)
    study = _spelled_alike(table, [name]).labels(name)
    is_shared = study.groupby(trial.fillna("")).transform("nunique") > 1
    study = study.where(study.notna() | is_shared, study.groupby(trial.fillna("")).transform("first"))
    table.flag(
        study.isna() & trial.notna(), name, "the value is missing", "Fill it in, as `nested_in` names this column."
    )
    table.check()
    return study, trial.mask(is_shared & trial.notna(), trial + " in " + study)


def _names(table: Table, by_treatment: bool) -> tuple[pd.Series, pd.Series]:
    """Return each row's trial, followed by whatever tells the row from the trial's others, and number its measurement.

    In a pairwise analysis each trial has one control, so one measurement against two controls makes two trials.
    """
    trial, is_wide = table.labels("trial").fillna(""), forms.is_wide(table)
    described = [table.labels(name) for name in MEASURED_BY if table.has(name)]
    described = described if is_wide else [each.astype("string").groupby(trial).ffill() for each in described]
    arms = [table.labels(name).fillna("") for name in ("arm", "treatment")]
    control = table.labels("control_arm").fillna("")
    if is_wide and by_treatment:  # a comparison is the same whichever arm comes first
        arms = [pd.Series(["|".join(sorted(pair)) for pair in zip(arms[0], control, strict=True)], trial.index)]
    elif is_wide:
        arms = [arms[0], control]
    names, keys = trial, [trial]
    for each in described:
        names, keys = _told_apart(names, keys, each.fillna("").astype(str))
    repeat = trial.groupby([*keys, *arms]).cumcount()
    if not is_wide and table.has("arm") and repeat.any():
        text = (
            "In some trials, no column says which of the arms' rows belong to one measurement, so they were matched in "
            f"the order of the rows. The trials are: {listing(trial[repeat > 0].unique(), 4)}. To name the "
            "measurements, add a column `instrument` or `timepoint`."
        )
        table.record.append(Entry("grouping", text, "inferred", warning="matched_by_order"))
    measurement = trial.groupby([*keys, repeat]).ngroup()
    if is_wide and not by_treatment:
        names, keys = _told_apart(names, keys, control)
        keys += [table.raw(pair[1]).map(cells.meaning) for pair in wide.PAIRS.values() if table.has(pair[1])]
    sets = trial.groupby([*keys, repeat], sort=False).ngroup()
    number = sets.groupby(names).rank(method="dense").astype(int).astype(str)
    names = names.mask(sets.groupby(names).transform("nunique") > 1, names + "\nestimate " + number)
    return names.map(_written).astype(object).where(trial != ""), measurement


def _told_apart(names: pd.Series, keys: list[pd.Series], labels: pd.Series) -> tuple[pd.Series, list[pd.Series]]:
    """Add the labels to the keys, and to those names whose rows the earlier keys do not tell apart."""
    more = [*keys, labels.map(cells.meaning)]
    tells = more[-1].groupby(keys).transform("nunique") > 1
    return names.mask(tells, names + "\n" + labels.groupby(more).transform("first")), more


def _written(lines: str) -> str:
    name, *parts = lines.split("\n")
    return f"{name} ({', '.join(each or 'not stated' for each in parts)})" if parts else name


def _entries(study: pd.Series, source: pd.Series, counted: pd.Series, settings: InstrumentSettings) -> list[Entry]:
    several = [name for name in study.dropna().unique() if counted[name] > 1]
    text = (
        f"Several estimates come from {plural(len(several), 'study')}: {listing(several, 4)}. They were nested in "
        "their studies, so that nobody counts twice. The correlation between the sampling errors of two measurements "
        f"in one study was taken to be {settings.correlation:g}, which `rho` sets."
    )
    if has_groups := bool((source.groupby(study).nunique() > 1).any()):
        text = (
            f"The trials were nested in {plural(study.nunique(), 'group')}, by the column '{settings.nested_in}'. The "
            f"correlation between the sampling errors in one group was taken to be {settings.correlation:g}, which "
            "`rho` sets."
        )
    entries = [
        Entry(
            "grouping",
            text,
            "user" if settings.nested_in else "inferred",
            warning="instruments_combined" if not settings.nested_in else "",
        )
    ]
    if settings.rho is None and has_groups:
        text = (
            "Different trials in one group were analysed as if they had measured the same participants. If they have "
            "different participants, the intervals are wrong. Check whether the estimates in each group share their "
            "participants. If they do not, set `rho` to 0; if they do, set it to confirm the correlation."
        )
        entries.append(Entry("check", text, "inferred", doubt="rho_assumed"))
    return entries
