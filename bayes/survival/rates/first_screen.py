"""The first screen of the report on rates: a comparison of groups, many pooled groups, or a time series."""

from dataclasses import replace

import numpy as np

from bayes.inference import Results
from bayes.report.opening import UNCLEAR, Opening, joined, titled
from bayes.report.words import a_probability, figure, listing, plural, quoted, side_of, with_interval
from bayes.survival import phrases
from bayes.survival.rates import wording
from bayes.survival.rates.data import EVERYONE
from bayes.survival.rates.requests import same_column
from bayes.survival.rates.series import LEVEL, SLOPE, TREND, Series
from bayes.survival.rates.settings import Settings
from bayes.survival.rates.structure import CRUDE, Structure
from bayes.tables import cells

_LARGE_VARIANCE_RATIO = 1.5


def opening(fit: Results, structure: Structure) -> Opening:
    series, settings = structure.series, structure.settings
    if series and leads_with_series(structure):
        screen = _of_series(fit, structure, series)
    elif leads_with_pooling(structure):
        screen = _of_pooled_groups(fit, structure, _leading_column(structure))
    else:
        screen = _of_comparison(fit, structure)
    first, *rest = screen.paragraphs
    return replace(screen, paragraphs=[joined(phrases.people(settings), first), *rest])


def _leading_column(structure: Structure) -> str:
    """Return the column of `by` that is the focus, or else the first."""
    columns = structure.data.variables[1:]
    return next((name for name in columns if same_column(name, structure.settings.focus)), columns[0])


def leads_with_series(structure: Structure) -> bool:
    """A formula leads in place of the series if it holds the focus, or if the series has no interruption."""
    if not (series := structure.series):
        return False
    return not structure.regression or (bool(series.changes) and not structure.settings.focus)


def leads_with_pooling(structure: Structure) -> bool:
    """A formula or a series leads, and otherwise a column of `by` does."""
    pooled = structure.data.pooled
    return not (structure.regression or structure.series) and bool(pooled) and _leading_column(structure) in pooled


def _of_comparison(fit: Results, structure: Structure) -> Opening:
    data, settings, regression = structure.data, structure.settings, structure.regression
    kind, summary, per = "standardized_" if data.standard else "", fit.summary(), wording.per(settings)

    def rate(label: str) -> str:
        return with_interval(summary.loc[f"{kind}rate[{label}]"])

    rates, within = {f"Overall rate {per}": rate(EVERYONE)}, bool(regression or (structure.within and not kind))
    if regression:
        ratio = phrases.first_term(fit, regression, phrases.ratio_labels(regression, "adjusted_rate_ratio"))
        caution = phrases.adjusted(regression)
    else:
        pairs = _pairs(fit, structure, kind)
        ratio = phrases.clearest(fit, {f"{kind}rate_ratio[{pair[0]}]": words for words, pair in pairs.items()})
        allowed = (
            "The ratio allows for age, and for nothing else."
            if kind
            else f"The ratio is not adjusted for anything{' else' if within else ''}."
        )
        chosen = (
            f"Of {len(pairs)} comparisons with a reference group, this one was picked as the clearest."
            if len(pairs) > 1
            else ""
        )
        caution = joined(chosen, allowed, phrases.NOT_CAUSAL)
        if ratio and not within:
            rates = {
                f"Rate per 100,000 for {quoted(name(each, settings))}": rate(each) for each in pairs[ratio.label][::-1]
            }
    overall = f"There were {figure(summary.loc[f'{kind}rate[{EVERYONE}]', 'median'])} events {per}."
    standard = ", standardized for age" if kind else ""
    return Opening(
        title=titled(phrases.outcome(settings), "rates of events"),
        finding=ratio.finding(f"the rate of {phrases.event(settings, 'events')}") if ratio else overall,
        figures=[(ratio.figures("rate ratio") if ratio else {}) | rates | {"Evidence": wording.evidence(structure)}],
        paragraphs=[
            joined(ratio.compatible() if ratio else "", f"Rates are events {per}{standard}."),
            joined(
                _clusters(structure, in_ratio=within and ratio is not None),
                _extra_variation(fit, structure),
                caution if ratio else "",
            ),
        ],
    )


def _of_pooled_groups(fit: Results, structure: Structure, variable: str) -> Opening:
    data, settings, summary = structure.data, structure.settings, fit.summary()
    labels, column = data.groups["label"][data.groups_of(variable)], wording.column(variable, settings)
    ratios = summary.loc[[f"ratio_to_overall[{label}]" for label in labels]].set_axis(labels)
    above = ratios[ratios["lower"] > 1].sort_values("median", ascending=False).index
    below = ratios[ratios["upper"] < 1].sort_values("median").index
    rates = fit.flat_draws("rate")[:, data.groups_of(variable)]
    low, high = np.median(np.quantile(rates, [0.05, 0.95], axis=1), axis=1)
    named = [
        f"Clearly {side} it: {listing((quoted(name(each, settings)) for each in own), 5)}."
        for side, own in {"above": above, "below": below}.items()
        if len(own)
    ]
    clearly = (
        "“Clearly” means that the 95% interval excludes the overall rate. Among many groups, some may do so by chance."
    )
    not_standardized = (
        "These rates are not standardized for age. The standardized rates, which are not pooled, are given below."
    )
    return Opening(
        title=titled(settings.outcome, f"rates by {settings.asked.labels.column(variable)}"),
        finding=(
            f"The {'crude ' if data.standard else ''}rate is clearly above the overall rate in {len(above) or 'none'} "
            f"of the {len(labels):,} groups by {column}, and clearly below it in {len(below) or 'none'}."
        ),
        figures=[
            {
                f"Overall rate {wording.per(settings)}": with_interval(summary.loc[f"rate[{EVERYONE}]"], spelled=True),
                "Estimated range of the true rates in 90% of groups": f"{figure(low)} to {figure(high)}",
                "Evidence": wording.evidence(structure),
            }
        ],
        paragraphs=[
            joined("Each group was compared with the overall rate.", *named, clearly),
            joined(
                "The rates are partly pooled: a group with few events is drawn toward the others, since its own "
                "rate is mostly chance.",
                _extra_variation(fit, structure),
                not_standardized if data.standard else "The rates are not adjusted for age or anything else.",
            ),
        ],
    )


def _of_series(fit: Results, structure: Structure, series: Series) -> Opening:
    settings, summary = structure.settings, fit.summary()
    main = TREND if not series.changes else "average_change" if SLOPE in series.changes else LEVEL
    ratio = phrases.Ratio("", summary.loc[main])
    is_clear = any(side_of(summary.loc[name], 1) for name in (main, *series.changes))
    rises = float(np.mean(fit.draws(main) > 1))
    if series.changes:
        claim = f"the rate after the interruption was {'higher' if rises > 0.5 else 'lower'} than it would have been"
        claim += ", on average" if SLOPE in series.changes else ""
        heading = "Rate ratio, on average since the interruption" if SLOPE in series.changes else "Rate ratio"
        start = f"{settings.asked.labels.column(str(settings.time))} {settings.interruption}"
        figures = {"Interruption": str(settings.interruption) if series.data.dated else start}
        figures |= {heading: with_interval(ratio.row, spelled=True)} | _events_since(fit)
        caution = "Anything else that changed at the same time is counted as part of the change."
    else:
        claim, caution = f"the rate {'rose' if rises > 0.5 else 'fell'} over time", ""
        figures = {f"Rate ratio for each {wording.step(series)}": with_interval(ratio.row, spelled=True)}
    return Opening(
        title=titled(
            settings.outcome, "the rate before and after an interruption" if series.changes else "the rate over time"
        ),
        finding=joined(f"There is {a_probability(max(rises, 1 - rises))} that {claim}.", "" if is_clear else UNCLEAR),
        figures=[figures | {"Evidence": wording.evidence(structure)}],
        paragraphs=[
            joined(ratio.compatible(), *_changes(fit, series)),
            joined(_allowed_for(structure, series), _extra_variation(fit, structure), caution),
        ],
    )


def _events_since(fit: Results) -> dict[str, str]:
    row = fit.summary().loc["events_averted", ["median", "lower", "upper"]].astype(float)
    heading = "Events averted since then"
    if row["median"] < 0:
        heading, row = "Extra events since then", (-row).rename({"lower": "upper", "upper": "lower"})
    return {heading: with_interval(row, "{:z,.0f}".format if row["upper"] >= 10 else figure)}


def _changes(fit: Results, series: Series) -> list[str]:
    if not series.changes:
        return []
    summary, sentences = fit.summary(), []
    if series.changes == [LEVEL, SLOPE]:
        sentences.append(f"At the interruption, the rate was multiplied by {with_interval(summary.loc[LEVEL])}.")
    if SLOPE in series.changes:
        slope = with_interval(summary.loc[SLOPE])
        sentences.append(
            f"With each {wording.step(series)} after the interruption, it was multiplied by a further {slope}."
        )
    assumed = {"level": "as one lasting step", "slope": "as gradual, with no sudden step"}.get(
        series.settings.change or "level"
    )
    counts = (
        f"The series has {plural(np.sum(~series.after), 'time point')} before the interruption, and "
        f"{series.after.sum():,} after."
    )
    return [*sentences, f"The change was modelled {assumed}." if assumed else "", counts]


def _allowed_for(structure: Structure, series: Series) -> str:
    settings = structure.settings
    covariates = structure.regression.design.formula.columns if structure.regression else []
    allowed = ["the season"] if series.cycle else []
    allowed += [wording.column(each, settings) for each in covariates]
    return joined(
        "The comparison assumes that the underlying trend would have continued." if series.changes else "",
        f"The model allows for {listing(allowed, 5)}." if allowed else "The model does not allow for any season.",
    )


def _clusters(structure: Structure, *, in_ratio: bool) -> str:
    if not structure.data.clusters:
        return ""
    column = wording.cluster(structure.settings) if structure.names_clusters else "person"
    if in_ratio:
        return f"The ratio allows for the rate being higher or lower in one {column} than in another."
    return f"The intervals allow for the differences from one {column} to another."


def _extra_variation(fit: Results, structure: Structure) -> str:
    """Say so if the model allowed for variation beyond chance, and found much of it."""
    main = structure.main
    if structure.drifts:
        return "The intervals allow for counts that vary by more than chance, and for neighbouring times being alike."
    if not (main.dispersed if main else structure.crude_dispersed):
        return ""
    prefix = main.prefix if main else CRUDE
    if np.median(fit.flat_draws(f"{prefix}extra_variation")) < np.log(_LARGE_VARIANCE_RATIO):
        return ""
    spread = np.sqrt(np.median(fit.flat_draws(f"{prefix}dispersion")))
    interval = "the intervals were" if structure.crude_widened else "the interval of the ratio was"
    return (
        f"The counts vary from row to row by more than chance would explain, and {interval} widened to allow for that. "
        f"Beyond chance, a row's rate typically differs from that of similar rows by about {spread:.0%}."
    )


def name(label: str, settings: Settings) -> str:
    """Return a group's level alone, unless that is a number."""
    column, _, level = label.partition("=")
    text = settings.asked.labels.level(column, level)
    return settings.asked.labels.group(column, level) if cells.is_number(text) else text


def _pairs(fit: Results, structure: Structure, kind: str) -> dict[str, tuple[str, str]]:
    """Return each unpooled group that has a ratio, with its reference, under the words for that comparison."""
    data, settings = structure.data, structure.settings
    labels, medians = data.groups["label"], fit.summary()["median"]
    pairs = [
        (labels[i], labels[data.reference[i]]) for i in data.contrasted if medians[f"{kind}rate_ratio[{labels[i]}]"] > 0
    ]
    pairs = [pair for pair in pairs if not settings.focus or same_column(pair[0].partition("=")[0], settings.focus)]
    column = settings.asked.labels.column
    return {
        f"{column(one.partition('=')[0])}: {name(one, settings)} against {name(other, settings)}": (one, other)
        for one, other in pairs
    }
