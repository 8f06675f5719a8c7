"""The trials and the answer, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.settings import Settings
from bayes.report.words import chance, figure, plural, with_interval
from bayes.tables import durations

if TYPE_CHECKING:
    from bayes.inference.fit import Fit


def designs(data: TrialData) -> pd.DataFrame:
    """Return how each trial was understood, in words."""
    rows = []
    for trial, design, rate in zip(data.trials.itertuples(), data.designs, data.stated_rates, strict=True):
        if design.fact is not None:
            group = "enrolled" if design.counted_among is design.enrolled else "screened"
            baseline = f"{trial.baseline_events:.0f} of {trial.baseline_n:.0f} {group} had {rules.words(design.fact)}"
        else:
            baseline = "none" if np.isnan(rate) else f"assumed rate of {rate:g} a year"
        rows.append(
            {
                "Trial": trial.trial,
                "Entry rule": rules.words(design.enrolled.entry),
                "Outcome": f"at least {plural(trial.at_least, 'event')} in {durations.in_words(trial.followup)}",
                "Baseline": baseline,
                "Ages": design.enrolled.ages.words() or "not given",
            }
        )
    return pd.DataFrame(rows)


def describe(data: TrialData, settings: Settings) -> str:
    lines = [
        f"{plural(len(data.trials), 'trial')}, {plural(len(data.arms), 'arm')}, {data.arms['n'].sum():,.0f} people. "
        f"Lifetime starts at age {data.onset_age:g}."
    ]
    for i, (words, r_hyp) in enumerate(zip(designs(data).to_dict("records"), data.r_hyp(settings.r_hyp), strict=True)):
        lines += [
            "",
            words.pop("Trial"),
            *(f"  {name}: {text}" for name, text in words.items()),
            f"  r_hyp: {r_hyp:g}",
        ]
        lines += [
            f"  {'Control' if arm.control else 'Treated'}: {arm.arm}, {arm.events:.0f} of {arm.n:.0f}"
            for arm in data.arms[data.trial_of_arm == i].itertuples()
        ]
    if len(data.other_columns.columns):
        lines += ["", f"Other columns, kept: {', '.join(sorted(map(str.lower, data.other_columns.columns)))}"]
    return "\n".join(lines)


def sentence(fit: Fit) -> str:
    summary = fit.summary()
    new = summary.loc["rate_ratio_new_trial"]
    return (
        f"Across {plural(len(fit.model.data.trials), 'trial')}, the ratio of the event rate under treatment to that "
        f"under control was {with_interval(summary.loc['rate_ratio'], spelled=True)}; the probability that "
        f"treatment lowers the rate on average is {chance(summary.loc['probability_of_benefit', 'mean'])}, and a "
        f"new trial's true ratio is predicted to lie between {figure(new['lower'])} and {figure(new['upper'])}."
    )
