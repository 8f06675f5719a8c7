"""Reading the table of event trials: the arms' outcomes, and the cells of each trial."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from bayes.histories import rules
from bayes.meta import arms as arm_table
from bayes.meta.arms import first_rows, once_a_trial
from bayes.meta.reading import designs, direction, hints
from bayes.meta.reading.finish import finish
from bayes.meta.reading.pipeline import Needs
from bayes.meta.reading.sheet import with_columns
from bayes.meta.trials import counted, ratios
from bayes.meta.trials.baselines import check_design
from bayes.meta.trials.data import QUARTILES, TrialData
from bayes.meta.trials.learned import LEARN
from bayes.meta.trials.people import findings, joining
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.problems import refuse
from bayes.tables.read import Source
from bayes.tables.table import Table

_OUTCOMES = ("events", "mean", "total_events")
_AGES = ("age_min", "age_max", "age_mean", "age_sd")
_BASELINE = (
    "baseline",
    "baseline_events",
    "baseline_n",
    "baseline_of",
    "baseline_rate",
    "baseline_mean",
    "baseline_sd",
)
COLUMNS = (
    *arm_table.COLUMNS,
    *_OUTCOMES,
    "sd",
    "missing",
    "person_time",
    "at_least",
    "followup",
    "entry",
    *_BASELINE,
    *QUARTILES,
    *_AGES,
)
_KEEP_ONE = f"Keep only one of: {', '.join(_OUTCOMES)}. To ignore a whole column, write, for example, --columns mean="
NEEDS = Needs(
    COLUMNS, (*_OUTCOMES, "sd", *ratios.KINDS), [hints.EVENTS], wanted=("ai", "x1i"), prepare=counted.only_events
)


def read_trials(source: Source, settings: Settings, notes: list[Remark]) -> TrialData:
    return read_with_people(source, NEEDS, settings, notes, lambda table: read_table(table, settings, notes))


def read_with_people[Data: TrialData](
    source: Source, needs: Needs, settings: Settings, notes: list[Remark], read_arms: Callable[[Table], Data]
) -> Data:
    data = joining.read_both(source, needs, settings, notes, read_arms)
    notes += findings.not_learned(data, settings)
    return data


def _with_usable_ages(table: Table) -> Table:
    """Blank any age that cannot be read, or that differs by arm, in a trial with no rule that would use it."""
    trial = table.labels("trial")
    has_rule = trial.isin(trial[table.filled("entry") | table.filled("baseline")])
    for name in filter(table.has, _AGES):
        ages = table.lenient().numbers(name)
        unreadable = table.filled(name) & ~ages.between(0, durations.MAX_YEARS)
        differing = ages.groupby(trial).transform("nunique") > 1
        unusable = trial.isin(trial[unreadable | differing]) & ~has_rule
        if unusable.any():
            table = with_columns(table, {each: table.raw(each).mask(unusable) for each in filter(table.has, _AGES)})
    return table


def read_table(table: Table, settings: Settings, notes: list[Remark], more: pd.DataFrame | None = None) -> TrialData:
    """Read a table with one row an arm. ``more`` holds further columns that the arms are to keep."""
    table = _with_usable_ages(arm_table.with_followup(table))
    table = table if settings.by_treatment else ratios.with_control_rows(table)
    by_time, by_ratio = table.has("total_events"), ratios.rows_of(table)
    outcome = next((name for name in _OUTCOMES[::-1] if table.has(name)), "events")
    table.require("trial", "arm", "control", outcome, *(["person_time"] if by_time else ["n"]))
    arms = arm_table.read_arms(table, n_needed=~table.filled("total_events") & ~by_ratio)
    before = len(table.problems)
    trials = _trial_cells(table, arms["trial"], settings)
    unread = {arms["trial"][problem.row] for problem in table.problems[before:]}
    arms = pd.concat([_outcomes(table, arms, trials, settings), more], axis=1)

    enrolled = trials["baseline_events"].isna() & trials["baseline"].notna() & (trials["baseline_of"] != "screened")
    sizes = arms.groupby("trial")["n"].agg(lambda n: n.sum(skipna=False))
    trials["baseline_n"] = trials["baseline_n"].fillna(sizes.where(enrolled))
    arms = ratios.with_equivalent_counts(table, arms, is_network=settings.by_treatment)
    for name, row in first_rows(arms["trial"]).items():
        if name not in unread:
            check_design(table, row, trials.loc[name], settings.onset_age)
    if (settings.imor, settings.imor_sd) != (1, 1) and not arms["missing"].any():
        text = (
            "The settings `imor` and `imor_sd` were not used, because no participant is counted in a column `missing`."
        )
        table.warn("setting_unused", text)
    if table.filled("control_risk").any() and not settings.control_risk:
        text = (
            "The risks with control that the table gives were not used for the absolute effect. They are in the column "
            "'control_risk', which only the analysis of a whole review reads. Give the risk that you want as a "
            "setting. To do so, set `control_risk`, or use the command `review`."
        )
        table.doubt("column_unused", text)
    table.notes += arm_table.no_entry_column(table, "entry", COLUMNS)
    designs.doubt_crossovers(table, arms["trial"])
    direction.settle(table, settings, "events")
    table.record.append(counted.scale(table))
    known = [*COLUMNS, *(() if more is None else more), *(ratios.COLUMNS if by_ratio.any() else ())]
    return TrialData(**finish(table, trials, arms, known, settings, notes), onset_age=settings.onset_age)


def _outcomes(table: Table, arms: pd.DataFrame, trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Add each arm's events or mean count, and its years of follow-up a person."""
    given = pd.DataFrame({name: table.filled(name) for name in _OUTCOMES})
    first = next(name for name in _OUTCOMES if table.has(name))
    table.flag(~given.any(axis=1) & ~ratios.rows_of(table), first, "the value is missing", "Fill it in.")
    for name in _OUTCOMES[1:]:
        twice = given[name] & given.loc[:, :name].iloc[:, :-1].any(axis=1)
        table.flag(twice, name, "the row gives the outcome in two different forms", _KEEP_ONE)
    for name, partner in (("sd", "mean"), ("person_time", "total_events"), ("total_events", "person_time")):
        table.flag(
            table.filled(name) & ~table.filled(partner),
            name,
            f"it has no {partner} beside it",
            "Give both, or neither.",
        )
    _flag_without_events(table, (arms["trial"].map(trials["at_least"]) > 1) & given.any(axis=1), "at_least")

    events, mean = table.counts("events", out_of=arms["n"]), table.numbers("mean")
    table.flag(
        events > arms["n"],
        "events",
        lambda row: f"{events[row]:.0f} is more than the arm's {arms['n'][row]:.0f} people",
        "Give the number of people who had an event. A total number of events belongs in total_events, with "
        "person_time.",
    )
    table.flag(mean < 0, "mean", "{} is below 0", "Give the mean number of events a person.")
    sd = table.positive("sd")
    table.flag((mean == 0) & (sd > 0), "sd", "counts with a mean of 0 cannot vary", "Leave it blank.")
    if (narrow := sd**2 < mean).any():
        text = (
            "In these trials, a standard deviation is smaller than is expected of counts of events: "
            f"{listing(arms['trial'][narrow].unique())}. The standard deviation of Poisson counts was used instead. "
            "Check that the figure is not a standard error."
        )
        table.warn("sd_below_poisson", text)
    if table.filled("followup").any():
        arm_table.require_in_trial(table, arms["trial"][~given["total_events"]], "followup", arms["trial"])

    stated = table.unit("person_time") if settings.time_unit == "years" else None
    unit = durations.UNITS.get(stated or "", settings.time_unit[:-1])
    time = table.positive("person_time") * durations.YEARS[unit]
    years, unsized = arms["trial"].map(trials["followup"]), time.notna() & arms["n"].isna()
    table.flag(
        time > 1.05 * arms["n"] * years,
        "person_time",
        f"{{}} {unit}s is more than n times the follow-up",
        "If the person-time is in another unit, set `time_unit`. If the follow-up is only an average, leave it blank.",
    )
    if (unsized & years.isna()).any():
        text = (
            "These trials give person-time, but neither the number of participants nor the length of follow-up: "
            f"{listing(arms['trial'][unsized & years.isna()].unique())}. Their events were therefore treated as "
            "independent. If the same people had many of the events, the intervals are too narrow."
        )
        table.warn("recurrence_ignored", text)
    untimed = years.isna() & time.isna()
    timed_too = untimed & arms["trial"].isin(arms["trial"][time.notna()])
    table.flag(
        timed_too,
        "followup",
        "the trial's other arms have person-time, and this has none",
        "Give the length of follow-up.",
    )
    if untimed.any():
        text = (
            "The table does not give the length of follow-up, so the analysis assumes that it was the same in every "
            "trial. Yearly risks and rates cannot be reported. To allow for it, add a column named 'followup'."
        )
        table.warn("followup_missing", text)
    missing = table.counts("missing").fillna(0)
    _flag_without_events(table, missing > 0, "missing")
    n = arms["n"].fillna(1)
    return arms.assign(
        events=events,
        mean=mean.fillna(table.counts("total_events") / n),
        sd=sd,
        years=(time / n).fillna(years).fillna(1.0),
        untimed=untimed,
        missing=missing,
    )


def _flag_without_events(table: Table, rows: pd.Series, name: str) -> None:
    table.flag(rows & ~table.filled("events"), name, "it applies only to people counted in `events`", "Leave it blank.")


def _trial_cells(table: Table, trial: pd.Series, settings: Settings) -> pd.DataFrame:
    size = table.counts("baseline_n", least=1)
    columns = {
        "followup": table.parsed("followup", lambda cell: durations.years(cells.tidy(cell)), dtype=float),
        "at_least": table.counts("at_least", least=1),
        "baseline_events": table.counts("baseline_events", out_of=size.groupby(trial).transform("first")),
        "baseline_n": size,
        "baseline_of": table.parsed("baseline_of", _counted_among),
        **{name: table.positive(name) for name in ("baseline_rate", "baseline_sd")},
        **{name: table.numbers(name) for name in ("baseline_mean", *QUARTILES, *_AGES)},
    }
    for name in ("at_least", *QUARTILES):
        table.flag(columns[name] >= rules.MAX_COUNT, name, "{} is too many", f"It must be below {rules.MAX_COUNT}.")
    for name in _AGES:
        wrong = (columns[name] < 0) | (columns[name] > durations.MAX_YEARS)
        wrong |= columns[name].notna() & (durations.UNITS.get(table.unit(name) or "", "year") != "year")
        table.flag(wrong, name, "{} is not an age in years", "Give it in years.")
    trials = pd.DataFrame({name: once_a_trial(table, trial, name, values) for name, values in columns.items()})
    for name, parse in (("entry", rules.parse), ("baseline", rules.parse_rule_or_window)):
        parsed = table.parsed(name, lambda cell, parse=parse: parse(cells.tidy(cell)))  # type: ignore[misc]
        once_a_trial(table, trial, name, parsed)  # rules agree if they mean the same, however they are spelled
        trials[name] = table.texts(name).groupby(trial, sort=False).first()
        if bare := [each for each, text in trials[name].dropna().items() if rules.has_bare_count(text)]:
            text = (
                f"In the column '{name}', a number with no sign was read as exactly that many events. The trials are: "
                f"{listing(bare)}. Write >= before the number if it means at least that many, or = to confirm that it "
                "is exact."
            )
            table.warn("rule_assumed", text)
    if settings.r_hyp == LEARN and settings.people is None and not table.has(LEARN):
        remedy = "Give a table with a row for each participant as `people`, or set `r_hyp` to a number."
        raise refuse("r can be learned only from participants' own data, and there are none", remedy)
    is_learned = settings.r_hyp == LEARN and settings.people is not None
    r_hyp = arm_table.read_r_hyp(table, trial, None if is_learned else settings.r_hyp, allow_zero=True)
    return trials.fillna({"at_least": 1}).join(designs.clusters(table, trial)).assign(r_hyp=r_hyp)


def _counted_among(cell: Any) -> str:
    word = cells.tidy(cell).lower()
    if word not in ("enrolled", "screened"):
        raise refuse(f"'{cell}' is not a group of people", "Write enrolled or screened.")
    return word
