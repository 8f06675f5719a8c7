"""The trials in words."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.meta.pooling.subject import Subject
from bayes.meta.report.wording import across, benefit
from bayes.meta.trials.data import Design, TrialData
from bayes.meta.trials.measure import leading
from bayes.meta.trials.settings import Settings
from bayes.report.words import figure, nnt, per_thousand, percent, plural, with_interval
from bayes.tables import durations

ALIKE = (
    "People are taken not to differ in risk (r_hyp is 0), as suits an event that happens once, such as death. This is "
    "the default for counts of people with no entry rule or baseline. If the event can recur, set `r_hyp`."
)
RUN_AGAIN = (
    "This fit was saved by a release whose priors and r_hyp pulled on the control arm alone, which can invent or hide "
    "an effect. Run it again before you use its estimates: fit.model.fit() does so from this file."
)


def sentence(summary: pd.DataFrame, subject: Subject) -> str:
    """Return the answer: the leading ratio, the chance of benefit, and then the pooled ratio if that is another."""
    data, settings = subject.data, subject.settings
    event, r_hyp = settings.outcome or "an event", data.r_hyp(settings.r_hyp)
    if (least := data.trials["at_least"]).max() > 1:
        event += f" at least {least.max():.0f} times" if least.nunique() == 1 else " as often as each trial counted"
    rests = "rests on r_hyp" if r_hyp.any() else "rests on an r_hyp of 0 (that people do not differ)"
    ratio = leading(data, settings)
    main = f"{across(subject)}, the {ratio.replace('_', ' ')} for {event}, treatment against control, was "
    main += with_interval(summary.loc[ratio], spelled=True)
    if data.has_people:
        treated, control = (percent(summary.loc[f"pooled_risk_{arm}", "median"]) for arm in ("treated", "control"))
        main += f", which amounts to {treated} against {control} of the people enrolled"
        if not (sized := np.isfinite(data.people)).all():
            main += f" in the {plural(sized.sum(), 'trial')} with a known size"
        main += ", over the trials' own follow-up"
    direction = "raises" if settings.events_are == "good" else "lowers"
    text = f"{main}. The probability of benefit, that treatment {direction} it on average, is "
    text += benefit(summary, subject, ratio)
    if ratio == settings.scale:
        return f"{text} The rate ratio {rests}." if ratio == "rate_ratio" and r_hyp.any() else text
    rate_ratio = with_interval(summary.loc["rate_ratio"])
    return f"{text} The rate ratio, which compares a person with themselves and {rests}, was {rate_ratio}."


def absolute(risks: dict[Any, Any], settings: Settings) -> str:
    """Return the absolute effect per 1,000 people, and the NNT, from a row of ``risks.absolute``."""
    control, sign = risks["control_risk"], 1 if settings.events_are == "good" else -1
    ends = sorted(sign * (risks[end] - control) for end in ("lower", "upper"))
    difference = {"median": sign * (risks["median"] - control), "lower": ends[0], "upper": ends[1]}
    at = "the risk given" if settings.control_risk else "the trials' typical risk"
    return (
        f"At {at}, {per_thousand(control)} in 1,000 people have {settings.outcome or 'the event'} without treatment, "
        f"and {with_interval(risks, per_thousand)} with it. The number needed to treat is {nnt(difference)}."
    )


def designs(data: TrialData) -> pd.DataFrame:
    """Return how each trial was understood."""
    rows = []
    for i, (trial, design) in enumerate(zip(data.trials.itertuples(), data.designs, strict=True)):
        counted = data.arms["events"][data.trial_of_arm == i].notna().any()
        outcome = f"at least {plural(trial.at_least, 'event')}" if counted else "number of events"
        if not np.isnan(trial.followup):
            outcome += f" in {durations.in_words(trial.followup)}"
        else:
            outcome += " by person-time" if data.timed[i] else " in follow-up"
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


def in_brief(arm: Any) -> str:
    if np.isnan(arm.n):
        return f"{arm.mean:.0f} in {figure(arm.years)} person-years"
    return f"mean {arm.mean:.3g}" if np.isnan(arm.events) else f"{arm.events:.0f}/{arm.n:.0f}"


def describe(data: TrialData, settings: Settings, sides: list[str]) -> str:
    """``sides`` say what each arm is."""
    lines = [f"{data.size()}. Lifetime starts at age {data.onset_age:g}."]
    lines.append(f"Events{f' ({settings.outcome})' if settings.outcome else ''} are {settings.events_are}.")
    lines.append(f"The {settings.scale.replace('_', ' ')} is pooled.")
    if not data.r_hyp(settings.r_hyp).any():
        lines.append(ALIKE)
    for i, (words, r_hyp) in enumerate(zip(designs(data).to_dict("records"), data.r_hyp(settings.r_hyp), strict=True)):
        lines += ["", words.pop("Trial"), *(f"  {name}: {text}" for name, text in words.items()), f"  r_hyp: {r_hyp:g}"]
        for arm in data.arms[data.trial_of_arm == i].itertuples():
            counted = f"{arm.events:.0f} of {arm.n:.0f}"
            counted += f", and {data.missing[arm.Index]:.0f} more missing" if data.missing[arm.Index] else ""
            if np.isnan(arm.n):
                counted = f"{plural(arm.mean, 'event')} in {arm.years:,.6g} person-years"
            elif np.isnan(arm.events):
                counted = f"{arm.n:.0f} people with {_mean(arm.mean, arm.sd)}"
                counted += f" in {durations.in_words(arm.years)}" if data.timed[i] else ""
            lines.append(f"  {sides[arm.Index]}: {arm.arm}, {counted}")
    return "\n".join(lines)
