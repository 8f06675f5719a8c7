"""The frailty model's parts of the report."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Results, describe, rubin
from bayes.inference.reporting import comparison_table, estimates_table
from bayes.report.page import Block, Content, Heading, Picture, Table, Text
from bayes.report.words import figure, p_is, percent, with_interval
from bayes.survival import report, sandwich
from bayes.survival.frailty import expected, figures, wording
from bayes.survival.frailty.frequentist import METHODS
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.settings import Settings
from bayes.survival.phrases import EFFECT_PRIOR

KNOX = (
    "Knox KL, Bajorska A, Feng C, Tang W, Wu P, Tu XM (2013). Survival analysis for observational and clustered data: "
    "an application for assessing individual and environmental risk factors for suicide. "
    "doi:10.3969/j.issn.1002-0829.2013.03.10"
)


def content(fit: Results) -> Content:
    hazards, settings, coords = fit.about.subject, fit.about.settings, fit.about.coords
    ratios, time = wording.ratios(hazards), wording.time_axis(hazards, settings)
    main = report.ratio_pictures(fit, ratios, "hazard ratio")
    if fit.has_table("curves"):
        caption = "Hazard ratios over time, with 95% bands. The dots are a Cox fit with a stiffer curve and no prior."
        main.append(Picture(figures.effects_over_time(fit, hazards.regression, time), caption))
    compared = report.on_log_scale(ratios, "hazard_ratio")
    compared |= {f"risk[{each}]": f"Risk by {wording.moment(each, hazards.data, settings)}" for each in coords["time"]}
    compared |= (counts := _count_labels(hazards, settings, coords))
    compared |= {"frailty_variance": "Frailty variance"} if hazards.clustered else {}
    return Content(
        main=[*main, *_count_curves(fit, settings, time), *_risk_curves(fit, settings, time)],
        estimates=[
            *report.coefficient_tables(fit, ratios, "hazard ratio", METHODS),
            *_risks(fit, settings, coords),
            *_counts(fit, hazards, counts),
            *_competing(fit, hazards),
            *(_frailty(fit) if hazards.clustered else ()),
            *(_typical(fit, hazards, settings, time) if fit.has_table("survival") else ()),
        ],
        comparison=[Text(_compared(hazards, settings)), comparison_table(fit, compared, METHODS)],
        checks=_checks(fit, hazards, settings, time),
        methods=wording.methods(hazards, settings),
        priors=EFFECT_PRIOR if hazards.regression.weights else {},
        references=_references(hazards, settings),
    )


def _references(hazards: Hazards, settings: Settings) -> list[str]:
    cited = {
        KNOX: not hazards.data.conditional,
        sandwich.REFERENCE: settings.weights,
        rubin.REFERENCE: settings.imputation,
    }
    return [reference for reference, is_cited in cited.items() if is_cited]


def _compared(hazards: Hazards, settings: Settings) -> str:
    if hazards.data.conditional:
        return "With the strata conditioned out, the posterior's own likelihood is Cox's, so the two fits are one."
    text = (
        "The piecewise fit maximizes the posterior's own likelihood. The Cox fits leave the baseline free, with "
        f"{settings.ties.capitalize()}'s rule for ties."
    )
    if hazards.data.is_sampled:
        text += " Every fit uses the sampling weights, and has a robust (sandwich) standard error."
    if hazards.data.counted_by:
        text += " Nelson and Aalen's estimate uses each level's own people, so it is not adjusted for other covariates."
    if hazards.clustered:
        text += (
            " The plain and sandwich fits compare people across clusters, and the frailty fits within them, so they "
            "differ where clusters do. The Cox frailty fit uses Breslow's rule."
        )
    return text


def _count_labels(hazards: Hazards, settings: Settings, coords: dict[str, Any]) -> dict[str, str]:
    labels, column = {}, expected.exposure_of(hazards, settings)
    for time in coords["count_time"]:
        by = wording.events_by(time, hazards.data, settings)
        labels[f"expected_events[{time}]"] = f"{by}, as the cohort was"
        for level in coords["count_level"]:
            labels[f"standardized_events[{level}, {time}]"] = f"{by}: {settings.asked.labels.group(column, level)}"
    return labels


def _counts(fit: Results, hazards: Hazards, labels: dict[str, str]) -> list[Block]:
    coords, settings = fit.about.coords, fit.about.settings
    differences = {
        f"events_difference[{level}, {time}]": labels[f"standardized_events[{level}, {time}]"]
        + f", less {settings.asked.labels.group(expected.exposure_of(hazards, settings), coords['count_level'][0])}"
        for time in coords["count_time"]
        for level in coords["other_count_level"]
    }
    caption = (
        "The expected number of events. At each level of the exposure, it is as if everyone had been at that level."
    )
    return [estimates_table(fit, labels | differences, caption)] if labels else []


def _count_curves(fit: Results, settings: Settings, time: str) -> list[Block]:
    if not fit.has_table("expected_events"):
        return []
    caption = "The expected number of events for one person, with 95% bands."
    if fit.has_table("nelson_aalen"):
        caption += " The steps are the numbers that were observed (Nelson-Aalen), with no adjustment."
    return [Picture(figures.expected_events(fit, time, settings.asked.labels), caption, "expected-events")]


def _risk_curves(fit: Results, settings: Settings, time: str) -> list[Block]:
    blocks: list[Block] = []
    labels, axis = settings.asked.labels, "Chance of having had the event"
    if fit.has_table("risk_curve"):
        observed = fit.table("aalen_johansen") if fit.has_table("aalen_johansen") else None
        picture = figures.bands(fit, fit.table("risk_curve"), time, axis, labels, observed)
        blocks.append(Picture(picture, "The cohort's average chance of the event, with its 95% band."))
    if fit.has_table("standardized_curves"):
        caption = "The chance of the event if everyone had been at each level, with other covariates as at entry."
        blocks.append(Picture(figures.bands(fit, fit.table("standardized_curves"), time, axis, labels), caption))
    return blocks


def _risks(fit: Results, settings: Settings, coords: dict[str, Any]) -> list[Block]:
    summary, rows = fit.summary(), []

    def cell(name: str, show: Any) -> str:
        return with_interval(summary.loc[name], show) if name in summary.index else ""

    for time in coords["time"]:
        rows.append([time, "The whole cohort", cell(f"risk[{time}]", percent), "", "", ""])
        for level in coords["level"]:
            at = f"[{level}, {time}]"
            who = f"If all: {settings.asked.labels.group(str(settings.standardize), level)}"
            risks = [cell(name + at, percent) for name in ("standardized_risk", "risk_difference")]
            means = [cell(name + at, figure) for name in ("restricted_mean", "restricted_mean_difference")]
            rows.append(["", who, *risks, *means])
    titles = ["By time", "Who", "Risk", "Risk difference", "Restricted mean", "Difference in it"]
    caption = "The chance of having had the event, with its 95% credible interval."
    if coords["level"]:
        caption += " The restricted mean is the average time that a person spent without the event, up to that time."
    return [Table(pd.DataFrame(rows, columns=titles).iloc[:, : 6 if coords["level"] else 3], caption)]


def _competing(fit: Results, hazards: Hazards) -> list[Block]:
    regression = hazards.regression
    labels = {
        f"competing_hazard_ratio[{cause}, {name}]": f"{cause}; {regression.words(name)}"
        for cause in hazards.data.competing
        for name in regression.readable
    }
    return (
        [Heading("Competing causes"), estimates_table(fit, labels, "The hazard ratios of each competing cause.")]
        if labels
        else []
    )


def _typical(fit: Results, hazards: Hazards, settings: Settings, time: str) -> list[Block]:
    data, curves = hazards.data, fit.table("survival")
    held = f", for {curves['others'].iloc[0]}" if curves["others"].iloc[0] else ""
    held += f", in stratum {data.strata[0]}" if settings.strata else ""
    axis = "Chance of having had the event" if data.competing else "Chance of no event"
    if data.competing:
        curves[["median", "lower", "upper"]] = 1 - curves[["median", "upper", "lower"]].to_numpy()
    blocks: list[Block] = [
        Heading("Typical people"),
        Picture(figures.bands(fit, curves, time, axis, settings.asked.labels), f"Predictions with 95% bands{held}."),
    ]
    if data.conditional:
        return blocks
    rows = describe({"": (("step",), np.exp(fit.flat_draws("log_hazard")[:, : hazards.steps]))}, {"step": data.steps})
    intervals = [with_interval(row) for _, row in rows.iterrows()]
    table = pd.DataFrame({"Time": data.steps, "Median (95% interval)": intervals})
    return [*blocks, Table(table, "The hazard per unit of time, at the cohort's average covariates.")]


def _frailty(fit: Results) -> list[Block]:
    frailties = fit.summary().filter(regex=r"^frailty\[", axis=0)
    ranked = frailties.sort_values("median", ascending=False, kind="stable").index
    shown = ranked if len(ranked) <= 6 else [*ranked[:3], *ranked[-3:]]
    labels = {"frailty_variance": "Frailty variance"} | {name: f"Frailty of cluster {name[8:-1]}" for name in shown}
    caption = "A frailty multiplies the hazard of a whole cluster, and its average is 1. The extremes are shown."
    for test in fit.compare().query("name == 'frailty_variance'")[-1:].itertuples():
        caption += (
            f" The likelihood-ratio test of no frailty gives chi-squared {figure(test.chi2)}, {p_is(test.p_value)}, "
            "allowing for the boundary."
        )
    return [estimates_table(fit, labels, caption)]


def _checks(fit: Results, hazards: Hazards, settings: Settings, time: str) -> list[Block]:
    blocks: list[Block] = []
    if fit.has_table("kaplan_meier"):
        caption = (
            "The observed curves (solid), and what the model predicts for the same people (dotted, with 95% bands)."
        )
        if hazards.data.repeaters or (settings.start and not hazards.data.people):
            caption += " If people stay at risk after an event, every event moves both curves, and not only the first."
        picture = figures.kaplan_meier(fit, time, settings.asked.labels, as_hazard=bool(hazards.data.competing))
        blocks.append(Picture(picture, caption))
    if fit.has_table("predictive_check"):
        caption = (
            "Events in each cluster, against new clusters with the same covariates and time at risk. Where most people "
            "have the event, that event ends their time at risk, and the band is too wide."
        )
        blocks.append(Picture(figures.clusters(fit), caption))
    if fit.has_table("proportional_hazards"):
        caption = "Score tests of proportional hazards in the Cox fit. A small p says that an effect changes with time."
        blocks.append(report.tests_table(fit.table("proportional_hazards"), caption))
    if fit.has_table("competing_proportional_hazards"):
        caption = (
            "The same tests for each competing cause. The hazard ratios of the event do not rest on them, but risks do."
        )
        blocks.append(report.tests_table(fit.table("competing_proportional_hazards"), caption))
    return blocks
