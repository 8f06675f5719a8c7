"""The trials in words."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.inference import Results
from bayes.meta.trials import r_report
from bayes.meta.trials.data import Design, TrialData
from bayes.meta.trials.learned import LEARN
from bayes.meta.trials.ratios import HAZARD
from bayes.meta.trials.settings import Settings
from bayes.report.opening import joined
from bayes.report.words import figure, plural, with_interval
from bayes.tables import durations

ALIKE = (
    "The analysis assumes that people in the same arm do not differ in risk (r_hyp is 0). That suits an event that "
    "happens once, such as death, and is the default for counts of people with no entry rule or baseline. If the event "
    "can recur, set `r_hyp`."
)
RUN_AGAIN = (
    "This fit was saved by an earlier release, with a fault that can invent or hide an effect. Its priors, and its "
    "assumption about how much people differ in risk, acted on the control arm alone. Run it again before you use its "
    "estimates. To do so from this file, call `fit.model.fit()`."
)


def who_was_enrolled(fit: Results) -> str:
    """Return the first screen's paragraph on entry rules and follow-up, and on what allowing for them changed."""
    data, subject = fit.about.data, fit.about.subject
    is_selected = data.with_rule.any() and data.r_hyp(subject.settings.r_hyp).any()
    text, differ = "", data.lengths_differ and data.timed.all() and np.isfinite(data.people).all()
    if is_selected and differ:
        text = (
            "Some trials enrolled people for their history of events, and the trials followed people for different "
            "times. The analysis allows for both."
        )
    elif is_selected:
        text = "Some trials enrolled people for their history of events, and the analysis allows for that."
    elif differ:
        text = "The trials followed people for different times, and the analysis allows for that."
    if fit.has_table("conventional"):
        usual = with_interval(fit.table("conventional").iloc[0])
        text += f" A conventional analysis, which does not, gives {usual}."
    least = data.trials["at_least"]
    counted = f"The outcome is having at least {least.max():.0f} events." if least.nunique() == 1 < least.max() else ""
    return joined(text, counted, r_report.on_first_screen(fit))


def designs(data: TrialData) -> pd.DataFrame:
    """Return how each trial was understood."""
    rows = []
    for i, (trial, design) in enumerate(zip(data.trials.itertuples(), data.designs, strict=True)):
        counted = data.arms["events"][data.trial_of_arm == i].notna().any()
        outcome = f"at least {plural(trial.at_least, 'event')}" if counted else "number of events"
        if data.by_ratio[i]:
            outcome = "hazard ratio" if data.by_hazard_ratio[i] else "rate ratio"
        if not np.isnan(trial.followup):
            outcome += f" in {durations.in_words(trial.followup)}"
        else:
            outcome += " by person-time" if data.timed[i] else " in follow-up"
        if trial.trial in set(data.of_people.get("trial", ())):
            outcome += ", from each participant's data"
        rows.append(
            {
                "Trial": trial.trial,
                "Entry rule": rules.words(design.enrolled.entry),
                "Outcome": outcome
                + f", design effect {data.design_effects[i]:.3g}" * (data.design_effects[i].item() > 1),
                "Baseline": _baseline(trial, design),
                "Ages": design.enrolled.ages.words() or "not given",
            }
        )
    return pd.DataFrame(rows)


def _baseline(trial: Any, design: Design) -> str:
    group = f"{trial.baseline_n:.0f} {'enrolled' if design.counted_among is design.enrolled else 'screened'}"
    if design.fact is not None:
        return f"{trial.baseline_events:.0f} of {group} had {rules.words(design.fact)}"
    if design.window is None:
        return "not given" if np.isnan(trial.baseline_rate) else f"assumed rate of {trial.baseline_rate:g} a year"
    if np.isnan(trial.baseline_mean):
        summary = (
            f"a median of {trial.baseline_median:g} events (quartiles {trial.baseline_q1:g} and {trial.baseline_q3:g})"
        )
    else:
        summary = _mean(trial.baseline_mean, trial.baseline_sd)
    return f"{group} had {summary} {design.window.words()}"


def _mean(mean: float, sd: float) -> str:
    return f"a mean of {mean:.6g} events" + ("" if np.isnan(sd) else f" (SD {sd:g})")


def outcomes(data: TrialData) -> list[str]:
    """Return each trial's figures as they were read, the control's last."""
    figures = [in_brief(arm) for arm in data.arms.itertuples()]
    return [
        ", ".join(figures[row] for row in data.treated[data.trial_of_comparison == trial])
        + f" against {figures[control]}"
        for trial, control in enumerate(data.control)
    ]


def _ratio(arm: Any) -> str:
    """Return the ratio that an arm reports in place of counts, or nothing if it has counts."""
    if not isinstance(getattr(arm, "ratio_kind", None), str):
        return ""
    return "reference" if np.isnan(arm.ratio) else f"{arm.ratio:.3g} ({arm.ratio_lower:.3g} to {arm.ratio_upper:.3g})"


def in_brief(arm: Any) -> str:
    if ratio := _ratio(arm):
        return ratio if np.isnan(arm.ratio) else f"{'HR' if arm.ratio_kind == HAZARD else 'rate ratio'} {ratio}"
    if np.isnan(arm.n):
        return f"{arm.mean:.0f} in {figure(arm.years)} person-years"
    return f"mean {arm.mean:.3g}" if np.isnan(arm.events) else f"{arm.events:.0f}/{arm.n:.0f}"


def _r_hyp(data: TrialData, settings: Settings, trial: int, value: float) -> str:
    if value and np.isfinite(data.own_r[0][trial]):
        return f"{value:.2f}, from this trial's participants"
    is_learned = settings.r_hyp == LEARN and pd.isna(data.trials["r_hyp"][trial])
    return f"{value:.2f}, learned from the trials with participants' data" if is_learned else f"{value:g}"


def describe(data: TrialData, settings: Settings, sides: list[str]) -> str:
    """``sides`` say what each arm is."""
    has_past = data.with_rule.any() or not data.without_baseline.all()
    lines = [joined(f"{data.size()}.", f"A lifetime history starts at age {data.onset_age:g}." if has_past else "")]
    lines.append(f"Events{f' ({settings.outcome})' if settings.outcome else ''} are {settings.events_are}.")
    lines.append(f"The {settings.scale.replace('_', ' ')} is pooled.")
    if not data.r_hyp(settings.r_hyp).any():
        lines.append(ALIKE)
    for i, (words, r_hyp) in enumerate(zip(designs(data).to_dict("records"), data.r_hyp(settings.r_hyp), strict=True)):
        lines += [
            "",
            words.pop("Trial"),
            *(f"  {name}: {text}" for name, text in words.items()),
            f"  r_hyp: {_r_hyp(data, settings, i, r_hyp)}",
        ]
        for arm in data.arms[data.trial_of_arm == i].itertuples():
            counted = f"{arm.events:.0f} of {arm.n:.0f}"
            counted += f", and {data.missing[arm.Index]:.0f} more missing" if data.missing[arm.Index] else ""
            if ratio := _ratio(arm):
                counted = f"{arm.ratio_kind} {ratio}" if np.isfinite(arm.ratio) else ratio
            elif np.isnan(arm.n):
                counted = f"{plural(arm.mean, 'event')} in {arm.years:,.6g} person-years"
            elif np.isnan(arm.events):
                counted = f"{arm.n:.0f} people with {_mean(arm.mean, arm.sd)}"
                counted += f" in {durations.in_words(arm.years)}" if data.timed[i] else ""
            lines.append(f"  {sides[arm.Index]}: {arm.arm}, {counted}")
    return "\n".join(lines)
