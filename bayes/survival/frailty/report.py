"""The frailty model's parts of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayes.inference.fit import Fit
from bayes.inference.reporting import estimates_table
from bayes.report.page import Block, Content, Picture, Text
from bayes.report.words import figure, p_is
from bayes.survival import report
from bayes.survival.frailty import figures
from bayes.survival.frailty.frequentist import METHODS

if TYPE_CHECKING:
    from bayes.survival.frailty.analysis import Frailty

KNOX = (
    "Knox KL, Bajorska A, Feng C, Tang W, Wu P, Tu XM (2013). Survival analysis for observational and clustered data: "
    "an application for assessing individual and environmental risk factors for suicide. "
    "doi:10.3969/j.issn.1002-0829.2013.03.10"
)


def content(fit: Fit, model: Frailty) -> Content:
    regression = model.regression
    time = "Years since the origin" if model.data.dated else f"Time, in the unit of '{model.settings.stop}'"
    frailty = {"frailty_variance": "Frailty variance"} if model.clustered else {}
    others = fit.table("survival")["others"].iloc[0]
    held = f", for {others}" * bool(others) + f", in stratum {model.data.strata[0]}" * bool(model.settings.strata)
    steps = {f"baseline_hazard[{step}]": step if model.settings.strata else f"Time {step}" for step in model.data.steps}
    return Content(
        main=report.ratio_picture(fit, regression, "hazard_ratio"),
        estimates=[
            *report.coefficient_tables(fit, regression, "hazard_ratio", METHODS),
            *_frailty(fit, model),
            Picture(figures.survival(fit, time), f"Predicted survival with 95% bands{held}."),
            estimates_table(fit, steps, "Baseline hazard per unit of time, at reference levels and with numbers at 0."),
        ],
        comparison=[
            Text(
                "The piecewise fit maximizes the posterior's own likelihood. The Cox fits leave the baseline "
                f"free, with {model.settings.ties.capitalize()}'s rule for ties."
                + (
                    " The plain and sandwich fits compare people across clusters, and the frailty fits within them, so "
                    "they differ where clusters do. The Cox frailty fit uses Breslow's rule."
                    if model.clustered
                    else ""
                )
            ),
            report.coefficient_comparison(fit, regression, METHODS, frailty),
        ],
        checks=_checks(fit, model, time),
        methods=_methods(model),
        references=[KNOX],
    )


def _frailty(fit: Fit, model: Frailty) -> list[Block]:
    if not model.clustered:
        return []
    test = fit.compare().query("name == 'frailty_variance'").iloc[-1]
    summary = fit.summary()
    ranked = (
        summary[summary.index.str.startswith("frailty[")].sort_values("median", ascending=False, kind="stable").index
    )
    shown = ranked if len(ranked) <= 6 else [*ranked[:3], *ranked[-3:]]
    labels = {"frailty_variance": "Frailty variance"} | {name: f"Frailty of cluster {name[8:-1]}" for name in shown}
    caption = (
        "A frailty multiplies the hazard of a whole cluster, and averages 1; the highest and lowest are shown. The "
        f"likelihood-ratio test of no frailty gives chi-squared {figure(test['chi2'])}, {p_is(test['p_value'])}, "
        "allowing for the boundary."
    )
    return [estimates_table(fit, labels, caption)]


def _checks(fit: Fit, model: Frailty, time: str) -> list[Block]:
    blocks: list[Block] = []
    if fit.has_table("kaplan_meier"):
        caption = (
            "Kaplan-Meier curves (solid), and what the model predicts for the same people (dotted, with 95% bands)."
        )
        if model.settings.start:
            caption += " If people stay at risk after an event, every event lowers both curves, and not only the first."
        blocks.append(Picture(figures.kaplan_meier(fit, time), caption))
    if fit.has_table("predictive_check"):
        caption = (
            "Events in each cluster, against new clusters with the same covariates and time at risk. Where most people "
            "have the event, that event ends their time at risk, and the band is too wide."
        )
        blocks.append(Picture(figures.clusters(fit), caption))
    if fit.has_table("proportional_hazards"):
        caption = "Score tests of proportional hazards in the Cox fit. A small p says that an effect changes with time."
        blocks.append(report.tests_table(fit.table("proportional_hazards"), caption))
    return blocks


def _methods(model: Frailty) -> str:
    settings = model.settings
    text = (
        f"We fitted a proportional hazards model with the terms {settings.formula}, and a baseline hazard that was "
        f"constant within each of {len(model.data.edges) - 1} intervals"
        + (f", separately for each level of {settings.strata}" if settings.strata else "")
        + " (Knox et al. 2013). "
    )
    if model.clustered:
        text += f"Rows with the same {settings.cluster} shared a gamma frailty of mean 1, which was integrated out"
        text += ", given survival to entry. " if settings.late_entry == "survivors" else ". "
    return text + report.EFFECT_SCALE
