"""The rates' parts of the report."""

from dataclasses import dataclass, field

import numpy as np

from bayes.inference import Regression, Results
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.report import plots
from bayes.report.opening import capitalized, joined
from bayes.report.page import Block, Content, Picture, Table
from bayes.report.words import figure, with_interval
from bayes.survival import phrases, report
from bayes.survival.exact import PER
from bayes.survival.rates import figures, first_screen, wording
from bayes.survival.rates.frequentist import METHODS
from bayes.survival.rates.series import Series
from bayes.survival.rates.structure import Structure


@dataclass(frozen=True)
class Part:
    """What one part of the model adds: figures, tables, and the labels of estimates to set beside frequentist ones."""

    main: list[Block]
    estimates: list[Block]
    compared: dict[str, str] = field(default_factory=dict)


def content(fit: Results) -> Content:
    structure: Structure = fit.about.subject
    parts = [_standardized(fit, structure)] if structure.data.standard else []
    parts.append(_crude(fit, structure))
    pooled = [_pooled(fit, structure, name) for name in structure.data.pooled]
    parts = pooled + parts if first_screen.leads_with_pooling(structure) else parts + pooled
    if structure.regression:
        parts.insert(0, _adjusted(fit, structure.regression))
    if series := structure.series:
        parts.insert(0 if first_screen.leads_with_series(structure) else 1, _series(fit, structure, series))
    parts.append(_variation(fit, structure))

    compared = {name: label for part in parts for name, label in part.compared.items()}
    on_limits = (
        "The Poisson methods allow for chance alone, so their intervals are too narrow if the rows vary by more."
        if structure.crude_widened or any(layout.dispersed for layout in structure.layouts)
        else "Exact limits are conservative, and so wider than the posterior's."
    )
    on_check = "The observed events, against those predicted. Each group has its own rate, so a miss is rare."
    return Content(
        main=[block for part in parts for block in part.main],
        estimates=[block for part in parts for block in part.estimates],
        comparison=[comparison_table(fit, compared, METHODS, on_limits)],
        checks=[Picture(plots.predictive(fit.table("predictive_check"), "Events"), on_check)],
        methods=wording.methods(structure),
        priors=_priors(structure),
    )


def _priors(structure: Structure) -> dict[str, str]:
    prefix = structure.main.prefix if structure.main else ""
    variation = f"{prefix if structure.main and structure.main.dispersed else 'crude_'}extra_variation"
    crude = {"effect": "each crude log rate ratio"} if len(structure.data.contrasted) else {}
    return crude | {
        "adjusted_effect": phrases.EFFECT_PRIOR["effect"],
        "series_effect": "each log ratio of the time series, with slopes taken over its whole length",
        variation: "the log of the ratio of a typical row's variance to its Poisson variance",
        f"{prefix}autocorrelation": "the logit of the autocorrelation",
        f"{prefix}cluster_sd": "the SD of the clusters' log rates",
        "group_sd": "the SD of the pooled groups' log rates",
    }


def _labels(structure: Structure, groups: np.ndarray) -> dict[str, str]:
    return {label: wording.group(label, structure.settings) for label in structure.data.groups["label"][groups]}


def _intervals(fit: Results, name: str, labels: dict[str, str]) -> list[str]:
    rows = fit.summary().loc[[f"{name}[{label}]" for label in labels]]
    return [with_interval(row) for row in rows.to_dict("records")]


def _ratios(fit: Results, structure: Structure, name: str, groups: np.ndarray) -> list[str]:
    """Return each group's ratio to its reference. Everyone, and a pooled group, have none."""
    data, summary = structure.data, fit.summary()
    return [
        with_interval(summary.loc[f"{name}[{data.groups['label'][i]}]"])
        if i in data.contrasted
        else "1"
        if i and not data.is_pooled[i]
        else ""
        for i in groups
    ]


def _totals(structure: Structure, groups: np.ndarray) -> dict[str, list]:
    totals = structure.data.groups.iloc[groups]
    return {
        "Group": list(_labels(structure, groups).values()),
        "Events": list(totals["events"]),
        capitalized(wording.unit(structure.settings)): [
            round(each) if each >= 100 else figure(each) for each in totals["person_years"]
        ],
    }


def _crude(fit: Results, structure: Structure) -> Part:
    data, groups = structure.data, np.flatnonzero(~structure.data.is_pooled)
    labels = _labels(structure, groups)
    table = _totals(structure, groups) | {capitalized(wording.per(structure.settings)): _intervals(fit, "rate", labels)}
    if len(data.contrasted):
        table["Rate ratio"] = _ratios(fit, structure, "rate_ratio", groups)
    caption = "Crude rates and ratios, with 95% credible intervals."
    if structure.within:
        caption = (
            "Crude rates, and ratios that allow for each cluster's own level, with 95% credible intervals. A ratio "
            "therefore need not equal the ratio of the two crude rates."
        )
    compared = {f"rate[{label}]": f"Rate, {text}" for label, text in labels.items()}
    compared |= {
        f"rate_ratio[{label}]": f"Ratio, {text}" for label, text in _labels(structure, data.contrasted).items()
    }
    unadjusted = "These rates do not allow for each cluster's own level, as the ratio does." if structure.within else ""
    shown = joined("The crude rate in each group, with its 95% credible interval.", unadjusted)
    main: list[Block] = [Picture(figures.rates(fit, labels, "rate"), shown)]
    if len(groups) == 1 and (data.pooled or structure.series):
        main = []
    elif structure.within and not structure.regression:
        ratios = {f"rate_ratio[{label}]": text for label, text in _labels(structure, data.contrasted).items()}
        rows = fit.summary().loc[list(ratios)].set_axis(list(ratios.values()))
        picture = plots.forest([plots.Series(rows)], "Rate ratio", log=True, reference=1, limits=(1e-3, 1e3))
        main.insert(0, Picture(picture, "Each group's rate ratio to its reference, with its 95% credible interval."))
    return Part(main, [Table(table, caption)], compared)


def _standardized(fit: Results, structure: Structure) -> Part:
    data, medians, groups = structure.data, fit.summary()["median"], np.arange(len(structure.data.groups))
    labels = _labels(structure, groups)
    unpooled = _labels(structure, np.flatnonzero(~data.is_pooled))
    known = {label: text for label, text in unpooled.items() if medians[f"standardized_rate[{label}]"] > 0}
    table = {
        "Group": list(labels.values()),
        capitalized(wording.per(structure.settings)): _intervals(fit, "standardized_rate", labels),
        "Rate ratio": _ratios(fit, structure, "standardized_rate_ratio", groups),
    }
    return Part(
        [Picture(figures.rates(fit, known, "standardized_rate"), "Rates in the standard population.")],
        [Table(table, f"Rates and ratios, standardized for age.{' They are not pooled.' if data.pooled else ''}")],
        {f"standardized_rate[{label}]": f"Standardized rate, {text}" for label, text in known.items()},
    )


def _pooled(fit: Results, structure: Structure, variable: str) -> Part:
    settings, groups = structure.settings, structure.data.groups_of(variable)
    totals, labels = structure.data.groups.iloc[groups], _labels(structure, groups)
    totals = totals.assign(name=[first_screen.name(label, settings) for label in labels])
    ratios = fit.summary().loc[[f"ratio_to_overall[{label}]" for label in labels]].set_axis(totals["name"])
    table = _totals(structure, groups) | {
        "Group": list(totals["name"]),
        "Observed rate": list(PER * totals["events"] / totals["person_years"]),
        "Pooled rate": _intervals(fit, "rate", labels),
        "Ratio to the overall rate": _intervals(fit, "ratio_to_overall", labels),
    }
    on_funnel = (
        "Each group's observed rate is joined to its pooled rate. Small groups, on the left, vary most by "
        "chance, and so pooling moves them furthest. The grey band applies to the observed rates, and is not what "
        "decides whether a pooled rate is clearly above or below."
    )
    on_ranks = (
        "Each group's pooled rate over the overall rate, with its 95% credible interval. Where intervals overlap, the "
        "order is uncertain."
    )
    caption = f"Rates {wording.per(settings)} by {wording.column(variable, settings)}, with 95% credible intervals."
    return Part(
        [
            Picture(figures.funnel(fit, totals), on_funnel, "funnel"),
            Picture(figures.ranked(ratios, "Ratio to the overall rate"), on_ranks, "ranked"),
        ],
        [Table(table, caption)],
    )


def _adjusted(fit: Results, regression: Regression) -> Part:
    adjusted = phrases.ratio_labels(regression, "adjusted_rate_ratio")
    logged = report.on_log_scale(adjusted, "adjusted_rate_ratio")
    return Part(
        report.ratio_pictures(fit, adjusted, "rate ratio"),
        report.coefficient_tables(fit, adjusted, "adjusted rate ratio", METHODS),
        {name: f"Adjusted, {text}" for name, text in logged.items()},
    )


def _series(fit: Results, structure: Structure, series: Series) -> Part:
    labels = wording.of_series(structure)
    caption = joined(
        "The observed rate at each time, and the fitted rate.",
        "The vertical line marks the interruption, and the dashed line shows what would have happened without it."
        if series.changes
        else "",
        "The bands are 95% credible intervals for the underlying rate. Single observations vary more than that.",
    )
    averted = {"events_averted": "Events averted since the interruption (negative if there were more)"}
    return Part(
        [Picture(figures.course(fit, series), caption, "series")],
        [estimates_table(fit, labels | averted, "The time series.")],
        {f"log_{name}": labels[name] for name in series.reported},
    )


def _variation(fit: Results, structure: Structure) -> Part:
    summary, settings = fit.summary(), structure.settings
    labels = {name: label for name, label in wording.of_variation(structure).items() if name in summary.index}
    tables: list[Block] = [estimates_table(fit, labels, "Variation beyond chance.")] if labels else []
    pictures: list[Block] = []
    if structure.names_clusters:
        names = structure.data.clusters
        ratios = summary.loc[[f"cluster_ratio[{name}]" for name in names]]
        ratios = ratios.set_axis([settings.asked.labels.level(str(settings.cluster), name) for name in names])
        caption = "Each cluster's rate over that of the median cluster at the same covariates, with its 95% interval."
        pictures.append(Picture(figures.ranked(ratios, "Ratio to the median cluster"), caption, "clusters"))
    compared = set(fit.compare()["name"])
    return Part(pictures, tables, {name: label for name, label in labels.items() if name in compared})
