"""The cohort, the answer and the methods, in words."""

import re

import numpy as np

from bayes.inference import Results
from bayes.report.opening import Opening, joined, titled
from bayes.report.words import figure, listing, percent, plural, quoted, with_interval
from bayes.survival import phrases
from bayes.survival.frailty import expected
from bayes.survival.frailty.data import FrailtyData
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.settings import Settings


def size(hazards: Hazards, settings: Settings) -> str:
    data = hazards.data
    text = plural(data.rows, "row") if data.people is None else f"{data.people:,} people"
    text += f" in {plural(len(data.clusters), 'cluster')}" if settings.cluster else ""
    text += f", with {plural(data.count(), 'event')}"
    competing = sum(data.count(cause) for cause in range(1, data.causes))
    return text + (f" and {plural(competing, 'competing event')}" if competing else "")


def time_unit(data: FrailtyData, settings: Settings) -> str | None:
    """Return the unit of time, such as "days", if the dates, a setting, a label or the column's name tell it."""
    if data.dated or settings.time_unit:
        return "years" if data.dated else settings.time_unit
    for name in (settings.asked.labels.column(settings.stop), settings.stop):
        stated = set(re.findall(r"(?<![a-z])(?:days|weeks|months|years)(?![a-z])", name.lower()))
        if len(stated) == 1:
            return stated.pop()
    return None


def moment(time: str, data: FrailtyData, settings: Settings) -> str:
    """Return a time as in "120 months", or as in "time 120" if its unit is unknown."""
    unit = time_unit(data, settings)
    return f"{time} {unit.removesuffix('s') if time == '1' else unit}" if unit else f"time {time}"


def events_by(time: str, data: FrailtyData, settings: Settings) -> str:
    """Name a count of events, which starts at the earliest entry. On the scale of age, that is far from 0."""
    if first := data.edges[0]:
        return f"Events per person from {moment(f'{first:.4g}', data, settings)} to {moment(time, data, settings)}"
    return f"Events per person by {moment(time, data, settings)}"


def time_axis(hazards: Hazards, settings: Settings) -> str:
    if hazards.data.dated:
        return "Years since the origin"
    label, unit = settings.asked.labels.column(settings.stop), time_unit(hazards.data, settings)
    if label != settings.stop:
        return label
    return f"Time in {unit}" if unit else f"Time, in the unit of '{settings.stop}'"


def describe(hazards: Hazards, settings: Settings) -> str:
    data = hazards.data
    unit = time_unit(data, settings) or "units of time"
    lines = [f"{size(hazards, settings)} in {data.cells['exposure'].sum():,.8g} {unit} at risk."]
    if data.is_sampled:
        units = data.groups["sampled"].nunique()
        spread = f"the largest is {data.weights.max() / data.weights.min():.4g} times the smallest"
        lines.append(f"Sampling weights: {spread}. The sample has {units:,} independent units.")
    if data.competing:
        counts = (f"{name} ({data.count(i):,})" for i, name in enumerate(data.competing, 1))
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


def evidence(data: FrailtyData, settings: Settings) -> str:
    """Rows that name no person are taken for people, unless they may be pieces of follow-up or parts of a person."""
    people = data.people or (None if settings.start or settings.cluster else data.rows)
    who = f"{people:,} people" if people else plural(data.rows, "record")
    return f"{who}{' in the sample' if data.is_sampled else ''}, {plural(data.count(), 'event')}"


def opening(fit: Results, hazards: Hazards, settings: Settings) -> Opening:
    regression, data = hazards.regression, hazards.data
    ratio = phrases.first_term(fit, regression, ratios(hazards), settings.standardize)
    absolute, explained = (_counts if data.counted_by else _risks)(fit, hazards, settings)
    if absolute and not time_unit(data, settings):
        explained += f" Time is in the unit of the column {quoted(settings.asked.labels.column(settings.stop))}."
    finding = "No covariates were compared, so the result describes the whole cohort."
    return Opening(
        title=titled(
            phrases.outcome(settings), f"{'repeated events' if data.counted_by else 'time to the event'} in a cohort"
        ),
        finding=ratio.finding(f"the rate of {phrases.event(settings, 'events')}") if ratio else finding,
        figures=[(ratio.figures("hazard ratio") if ratio else {}) | absolute | {"Evidence": evidence(data, settings)}],
        paragraphs=[
            joined(phrases.people(settings), *([ratio.compatible(), phrases.adjusted(regression)] if ratio else [])),
            _over_time(fit, hazards, settings),
            joined(explained, _allowed_for(hazards, settings), phrases.imputed(fit)),
        ],
    )


def _risks(fit: Results, hazards: Hazards, settings: Settings) -> tuple[dict[str, str], str]:
    """Return the risks by the last of the times that were asked for, and the sentences that explain them."""
    coords, summary, data = fit.about.coords, fit.summary(), hazards.data
    if not coords["time"]:
        return {}, ""
    time, first = coords["time"][-1], data.edges[0]
    event = "a first event" if data.repeaters else phrases.event(settings)
    since = f", for someone who was free of it at {moment(f'{first:g}', data, settings)}" if first else ""
    heading, text = f"Risk by {moment(time, data, settings)}", f"A risk is the chance of {event} by that time{since}."
    if not settings.standardize:
        return {heading: with_interval(summary.loc[f"risk[{time}]"], percent)}, text
    cells = {
        f"{heading} for {quoted(settings.asked.labels.group(settings.standardize, level))}": with_interval(
            summary.loc[f"standardized_risk[{level}, {time}]"], percent
        )
        for level in (coords["level"][0], coords["level"][-1])
    }
    return cells, f"{text} The two risks are standardized to the same people."


def _counts(fit: Results, hazards: Hazards, settings: Settings) -> tuple[dict[str, str], str]:
    """Return likewise the expected numbers of a recurrent event."""
    coords, summary, column = fit.about.coords, fit.summary(), expected.exposure_of(hazards, settings)
    time, levels = coords["count_time"][-1], coords["count_level"]
    heading = events_by(time, hazards.data, settings)
    text = "The number of events per person is an average that counts repeated events too."
    if hazards.data.has_gaps:
        text += " It is for someone who is at risk throughout, whereas some people in the data had breaks."
    if not levels:
        return {heading: with_interval(summary.loc[f"expected_events[{time}]"])}, text
    cells = {
        f"{heading} for {quoted(settings.asked.labels.group(column, level))}": with_interval(
            summary.loc[f"standardized_events[{level}, {time}]"]
        )
        for level in (levels[0], levels[-1])
    }
    return cells, f"{text} The two numbers are standardized to the same people."


def _over_time(fit: Results, hazards: Hazards, settings: Settings) -> str:
    regression, parts = hazards.regression, []
    for name in [name for name in hazards.varying.names if name in set(regression.readable) & set(regression.findings)][
        :2
    ]:
        curve = fit.table("curves").set_index("term").loc[name]
        ends = np.exp(curve.set_index("time")[["median", "lower", "upper"]].iloc[[0, -1]])
        first, last = (
            f"{with_interval(row)} at {moment(figure(time), hazards.data, settings)}" for time, row in ends.iterrows()
        )
        parts.append(
            f"The hazard ratio was allowed to change with time for {quoted(regression.words(name))}. It ran from "
            f"{first} to {last}."
        )
    return joined(*parts)


def _allowed_for(hazards: Hazards, settings: Settings) -> str:
    text = ""
    if hazards.data.is_sampled:
        text = (
            "Each person was weighted to stand for those who were not sampled, and the intervals allow for the "
            "sampling."
        )
    elif hazards.clustered and len(hazards.data.clusters) == hazards.data.people:
        text = "The analysis allows for people who had more than one event."
    elif hazards.clustered:
        column = quoted(settings.asked.labels.column(str(settings.cluster)))
        text = (
            f"The analysis allows for the risk being higher or lower in one {column} than in another, and the data "
            f"include {len(hazards.data.clusters):,} of them."
        )
    if not hazards.data.competing:
        return text
    return joined(
        text,
        f"Some people first had a competing event ({listing(hazards.data.competing, 4)}), and the analysis allows for "
        "that.",
        "Two groups with the same hazard can then have different risks, if the competing event strikes one sooner."
        if settings.standardize
        else "",
    )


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
    if data.is_sampled:
        text += (
            f"Each row's likelihood was weighted by {labels.column(str(settings.weights))}. Its curvature was then "
            f"matched to the sandwich variance by {labels.column(settings.cluster) if settings.cluster else 'person'} "
            "(Chandler and Bate 2007), so that the intervals reflect the sampling. "
        )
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
    if data.counted_by:
        text += (
            "Expected numbers of events are cumulative rates, averaged over the covariates with which people entered. "
        )
    return text + phrases.imputation_methods(settings)
