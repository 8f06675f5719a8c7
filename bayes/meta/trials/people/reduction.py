"""All that the analysis keeps of the participants: a few figures for each of their trials and arms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.meta.trials import rough
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.people import checks, fitting, modifiers
from bayes.meta.trials.people.arms import Counts, adjustment_of_share
from bayes.meta.trials.people.likelihood import Cells, breaks_rule, with_windows_aligned
from bayes.meta.trials.people.table import People, is_yes_or_no
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark, doubt
from bayes.report.words import listing
from bayes.tables import durations

EQUAL_LENGTHS = 1.1
"""Lengths of follow-up within this factor of each other count as equal."""


def reduced[Data: TrialData](
    data: Data, people: People, covariates: list[str], settings: Settings, notes: list[Remark]
) -> Data:
    """Return the data with what the participants add to their trials, whose arms so far hold only plain totals."""
    groups = _by_trial(data, people)
    counts, personal, rows, distributions = {}, {}, [], []
    for trial, own in groups.items():
        name, cells = data.trials["trial"][trial], Cells.of(own, data.designs[trial].enrolled)
        row = {"trial": name, "participants": len(own), "counts": not cells.is_yes_or_no}
        if own["events"].any() and (cells.before_varies or not cells.is_yes_or_no):
            fitted = fitting.fit(cells)
            row |= checks.over_time(cells, fitted.point) | {"alpha": np.exp(fitted.point[0])}
            notes += [_rule_missing(name)] if checks.seems_selected(cells, fitted.point) else []
            personal[trial] = np.transpose(cells.personal_risks(fitted.point))[cells.of_person]
            if not cells.is_yes_or_no:
                counts[trial], table = Counts.of(cells, fitted.point), checks.distribution(cells, fitted.point)
                row |= {"extra_variation": counts[trial].extra_variation, "p_counts": checks.p_of_distribution(table)}
                distributions.append(table.assign(trial=name))
            data = _with_population(data, trial, own, fitted, max(row.get("extra_variation", 1), 1))
        rows.append(row)
    notes += _cut_short(data, groups, people)

    shapes = rough.typical_shapes(data, data.r_hyp(data.settled(settings).get("r_hyp", settings.r_hyp)))
    arms = data.arms.assign(adjustment=np.nan, dispersion=np.nan)
    for trial, own in groups.items():
        for name, values in _arm_figures(own, counts.get(trial), shapes[data.control[trial]]).items():
            arms.loc[data.trial_of_arm == trial, name] = values
    columns = ["trial", "participants", "counts", "alpha", "extra_variation", "p_counts", *checks.OVER_TIME]
    return replace(
        data,
        arms=arms,
        of_people=pd.DataFrame(rows).reindex(columns=columns),
        counts_of_people=pd.concat(distributions, ignore_index=True) if distributions else pd.DataFrame(),
        slopes=_slopes(data, people, covariates, settings, groups, personal, shapes),
    )


def _by_trial(data: TrialData, people: People) -> dict[int, pd.DataFrame]:
    """Return each trial's people with their arms numbered, or refuse those who do not meet its entry rule."""
    found, table = {}, people.table
    for name, own in people.rows.groupby("trial", sort=False):
        trial = list(data.trials["trial"]).index(name)
        enrolled, arms = data.designs[trial].enrolled, pd.Index(data.arms["arm"][data.trial_of_arm == trial])
        years = own["years"].fillna(data.years[trial])
        own = with_windows_aligned(own.assign(arm=arms.get_indexer(own["arm"]), years=years), enrolled.entry)
        index = " An index event counts as one of the events before enrolment." * rules.has_index_event(enrolled.entry)
        table.flag(
            breaks_rule(own, enrolled),
            "before",
            f"a count of {{}} does not meet the entry rule of '{name}', which is {rules.words(enrolled.entry)}",
            f"Check the count, its `before_length` and the rule.{index}",
        )
        if data.trials["at_least"][trial] > 1:
            remedy = "Give each participant's number of events instead."
            table.fault(own.index[0], "events", f"a yes in '{name}' means more than one event", remedy)
        found[trial] = own
    with people.sheet.as_written():
        table.check()
    return found


def _with_population[Data: TrialData](
    data: Data, trial: int, own: pd.DataFrame, fitted: fitting.Fitted, extra_variation: float
) -> Data:
    """Add the trial's estimate of r, and a baseline from its counts before enrolment unless it already has one."""
    error = fitted.error * np.sqrt(extra_variation * data.design_effects[trial])
    cells: dict[str, object] = {"logit_r": fitted.logit_r, "logit_r_se": error}
    if data.trials["baseline"].isna()[trial]:
        cells |= _baseline(own[own["before_years"] > 0], fitted)
    trials = data.trials.reindex(columns=list(dict.fromkeys([*data.trials, *cells]))).astype({"baseline": object})
    for name, value in cells.items():
        trials.loc[trial, name] = value
    return replace(data, trials=trials)


def _baseline(counted: pd.DataFrame, fitted: fitting.Fitted) -> dict[str, object]:
    if counted["before"].nunique() < 2:
        return {}
    if counted["before_years"].nunique() > 1:
        return {"baseline_rate": float(f"{np.exp(fitted.point[1]):.3g}")}
    figures = {
        "baseline_n": len(counted),
        "baseline_mean": counted["before"].mean(),
        "baseline_sd": counted["before"].std(),
    }
    return {"baseline": durations.in_words(counted["before_years"].iloc[0]), **figures}


def _arm_figures(own: pd.DataFrame, counts: Counts | None, shape: float) -> dict[str, np.ndarray]:
    arms = own.groupby("arm")
    years = arms["years"].mean().to_numpy()
    if counts:
        return counts.figures() | {"years": years, "sd": arms["events"].std().to_numpy()}
    if own["years"].max() <= EQUAL_LENGTHS * own["years"].min():
        return {}
    each = [adjustment_of_share(arm["years"].to_numpy(), arm["events"].to_numpy(), shape) for _, arm in arms]
    return {"years": years, "adjustment": np.array(each)}


def _rule_missing(trial: str) -> Remark:
    text = (
        "Every participant of one trial had an event before enrolment, but its entry rule does not require one. The "
        f"trial is: {trial}. If they were chosen for those events, the analysis understates how much people differ in "
        "risk. Check who could enrol, and give that rule. The column for it is `entry`."
    )
    return doubt("entry_column_missing", text)


def _cut_short(data: TrialData, groups: dict[int, pd.DataFrame], people: People) -> list[Remark]:
    """Refuse times to a first event, which would give a badly wrong ratio. Counts over less time are only doubted."""
    names = {
        data.trials["trial"][trial]: is_yes_or_no(own) for trial, own in groups.items() if checks.is_cut_short(own)
    }
    if first_events := [name for name, is_first in names.items() if is_first]:
        raise people.table.refusal(
            f"in {listing(first_events, 3)}, the follow-up seems to end at each participant's first event",
            "Give the time for which each person would have been followed had they had no event. Or find the trial's "
            "hazard ratio, as with the command `frailty`, and put it in the table of summaries.",
        )
    text = (
        "In some trials, the participants who had an event were followed for less time than the others. The trials "
        f"are: {listing(names, 4)}. The analysis assumes that an event does not end the follow-up, so the effect may "
        "be wrong. Give the time for which each person would have been followed, or give the trial's hazard ratio in "
        "the table of summaries."
    )
    return [doubt("followup_cut_short", text)] if names else []


def _slopes(
    data: TrialData,
    people: People,
    covariates: list[str],
    settings: Settings,
    groups: dict[int, pd.DataFrame],
    personal: dict[int, np.ndarray],
    shapes: np.ndarray,
) -> pd.DataFrame:
    """``personal`` has each person's mean risk given their past, and its variance over that mean, where it is known."""
    found = []
    for name in covariates:
        with people.sheet.as_written():
            terms, unit, level = modifiers.read(people.table, people.rows["trial"], name, settings.reference or {})
        for trial, own in groups.items():
            risk, spread = personal[trial].T if trial in personal else (1.0, 1 / shapes[data.control[trial]])
            own = own.assign(exposure=own["years"] * risk, shape=risk / np.maximum(spread, 1e-9))
            arms = data.arms[["trial", "arm"]][data.trial_of_arm == trial].to_dict("records")
            for term, x in terms.loc[own.index].items():
                for arm, slope, variance in modifiers.slopes(own.assign(x=x / unit).dropna(subset="x")):
                    about = arms[arm] | {"term": term, "unit": unit, "reference": level}
                    found.append(about | {"slope": slope, "variance": variance})
    return pd.DataFrame(found)
