"""The cohort, the answer and the methods, in words."""

from typing import Any

import numpy as np

from bayes.inference import Results
from bayes.report.words import figure, listing, percent, plural, with_interval
from bayes.survival import phrases
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.settings import Settings


def size(hazards: Hazards, settings: Settings) -> str:
    data = hazards.data
    text = plural(data.rows, "row") if data.people is None else f"{data.people:,} people"
    text += f" in {plural(len(data.clusters), 'cluster')}" if settings.cluster else ""
    text += f", with {plural(hazards.events().sum(), 'event')}"
    competing = sum(hazards.events(cause).sum() for cause in range(1, data.causes))
    return text + (f" and {plural(competing, 'competing event')}" if competing else "")


def time_axis(hazards: Hazards, settings: Settings) -> str:
    if hazards.data.dated:
        return "Years since the origin"
    label = settings.asked.labels.column(settings.stop)
    return label if label != settings.stop else f"Time, in the unit of '{settings.stop}'"


def describe(hazards: Hazards, settings: Settings) -> str:
    data = hazards.data
    unit = "years" if data.dated else "units of time"
    lines = [f"{size(hazards, settings)} in {data.cells['exposure'].sum():,.8g} {unit} at risk."]
    if data.competing:
        counts = (f"{name} ({hazards.events(i).sum():,})" for i, name in enumerate(data.competing, 1))
        lines.append(f"Competing: {', '.join(counts)}")
    if data.conditional:
        lines.append(f"Strata: {len(data.strata):,}, conditioned out")
    else:
        lines.append(f"Baseline hazard: constant between {', '.join(f'{edge:.6g}' for edge in data.edges)}")
        lines += [f"Strata: {', '.join(data.strata)}"] if settings.strata else []
    lines += [f"Collapsed to {plural(len(data.cells), 'cell')}.", *hazards.regression.design.describe()]
    return "\n".join(lines + ([f"Varying with time: {listing(hazards.varying.terms, 40)}"] if settings.varying else []))


def ratios(hazards: Hazards) -> dict[str, str]:
    """Return the label of each hazard ratio."""
    return phrases.ratio_labels(hazards.regression, "hazard_ratio", hazards.varying.names, ", averaged over time")


def sentence(fit: Results, hazards: Hazards, settings: Settings, coords: dict[str, Any]) -> str:
    summary, labels = fit.summary(), settings.asked.labels
    text = f"Among {size(hazards, settings)}, {phrases.ratio_sentence(fit, ratios(hazards), 'hazard ratio')}"
    if hazards.clustered:
        text += f"; the variance of the clusters' frailty was {with_interval(summary.loc['frailty_variance'])}"
    text += "."
    for name in [name for name in hazards.varying.names if name in hazards.regression.readable][:2]:
        curve = fit.table("curves").set_index("term").loc[name]
        ends = np.exp(curve.set_index("time")[["median", "lower", "upper"]].iloc[[0, -1]])
        first, last = (f"{with_interval(row)} at time {figure(time)}" for time, row in ends.iterrows())
        text += f" For {hazards.regression.words(name).replace(':', '')} it ran from {first} to {last}."
    if not coords["time"]:
        return text
    time, first = coords["time"][-1], hazards.data.edges[0]
    event = "a first event" if hazards.data.repeaters else "the event"
    text += f" The chance of {event} {f'from time {first:g} to' if first else 'by time'} {time} was "
    text += with_interval(summary.loc[f"risk[{time}]"], percent)
    if settings.standardize:
        column, (reference, level) = settings.standardize, (coords["level"][i] for i in (0, -1))
        difference = with_interval(summary.loc[f"risk_difference[{level}, {time}]"], lambda share: figure(100 * share))
        text += (
            f"; the standardized difference for {labels.group(column, level)} against "
            f"{labels.group(column, reference)} was {difference} percentage points"
        )
    return text + "."


def methods(hazards: Hazards, settings: Settings) -> str:
    data, labels = hazards.data, settings.asked.labels
    text = f"We fitted a proportional hazards model with {phrases.terms(settings.formula)}"
    if data.conditional:
        text += (
            f", conditional on the {len(data.strata):,} levels of {labels.column(str(settings.strata))}, by Cox's "
            f"partial likelihood with {settings.ties.capitalize()}'s rule for ties. "
        )
    else:
        text += f", and a baseline hazard that was constant within each of {data.intervals} intervals"
        text += f", separately for each level of {labels.column(settings.strata)}" if settings.strata else ""
        text += " (Knox et al. 2013). "
    origin = settings.origin or ("the earliest start date" if data.dated else "")
    text += f"The time scale was {'years' if data.dated else labels.column(settings.stop)}"
    text += f" since {labels.column(origin)}. " if origin else ". "
    if settings.start:
        text += f"Each row was at risk only from its {labels.column(settings.start)}, which allows for late entry. "
    if hazards.clustered:
        text += (
            f"Rows with the same {labels.column(str(settings.cluster))} shared a gamma frailty of mean 1, which was "
            "integrated out"
        )
        text += ", given survival to entry. " if settings.late_entry == "survivors" else ". "
    if settings.varying:
        text += (
            f"The effects of {listing(hazards.varying.terms)} changed smoothly with time, under a prior that shrank "
            "them toward a constant. "
        )
    if data.competing:
        text += (
            f"Competing causes ({listing(data.competing, 12)}) each had a hazard model of the same form. Hazard ratios "
            "are cause-specific, and risks are cumulative incidences. "
        )
    if settings.standardize:
        text += (
            f"Risks were standardized by setting {labels.column(settings.standardize)} to each level for everyone, "
            "with the other covariates held as at entry, and averaging over the cohort by the Bayesian bootstrap. "
        )
    return text + (phrases.EFFECT_SCALE if hazards.regression.weights else "")
