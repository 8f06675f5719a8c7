"""The trials in words."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.meta.trials.data import Design, TrialData
from bayes.meta.trials.settings import Settings
from bayes.report.words import plural
from bayes.tables import durations


def designs(data: TrialData) -> pd.DataFrame:
    """Return how each trial was understood."""
    rows = []
    for i, (trial, design) in enumerate(zip(data.trials.itertuples(), data.designs, strict=True)):
        counted = data.arms["events"][data.trial_of_arm == i].notna().any()
        outcome = f"at least {plural(trial.at_least, 'event')}" if counted else "number of events"
        outcome += " by person-time" if np.isnan(trial.followup) else f" in {durations.in_words(trial.followup)}"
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
    figures = [
        f"mean {arm.mean:.3g}" if np.isnan(arm.events) else f"{arm.events:.0f}/{arm.n:.0f}"
        for arm in data.arms.itertuples()
    ]
    return [
        ", ".join(figures[row] for row in data.treated[data.trial_of_comparison == trial])
        + f" against {figures[control]}"
        for trial, control in enumerate(data.control)
    ]


def describe(data: TrialData, settings: Settings) -> str:
    lines = [f"{data.size()}. Lifetime starts at age {data.onset_age:g}."]
    for i, (words, r_hyp) in enumerate(zip(designs(data).to_dict("records"), data.r_hyp(settings.r_hyp), strict=True)):
        lines += ["", words.pop("Trial"), *(f"  {name}: {text}" for name, text in words.items()), f"  r_hyp: {r_hyp:g}"]
        for arm in data.arms[data.trial_of_arm == i].itertuples():
            counted = f"{arm.events:.0f} of {arm.n:.0f}"
            if np.isnan(arm.events):
                counted = f"{arm.n:.0f} people with {_mean(arm.mean, arm.sd)} in {durations.in_words(arm.years)}"
            lines.append(f"  {'Control' if arm.control else 'Treated'}: {arm.arm}, {counted}")
    return "\n".join(lines)
