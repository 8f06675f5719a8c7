"""The parts of the report on means and given estimates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Results, Z
from bayes.meta.effects.data import EffectData
from bayes.meta.effects.summaries import WAN
from bayes.meta.measures import SMD
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import figures, sections
from bayes.report import plots
from bayes.report.page import Content, Picture

_HEDGES = (
    "Hedges LV (1981). Distribution theory for Glass's estimator of effect size and related estimators. Journal of "
    "Educational Statistics 6:107-128."
)
_WAN = (
    "Wan X, Wang W, Liu J, Tong T (2014). Estimating the sample mean and standard deviation from the sample size, "
    "median, range and/or interquartile range. BMC Medical Research Methodology 14:135."
)


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    with_means, sized = data.arms["mean"].notna().any(), data.arms["n"].notna().any()
    heads = sections.MEANS if with_means else ("Treated, n", "Control, n") if sized else ("", "")
    shrunk = figures.shrinkage(fit, subject.shown, subject.axis, log=subject.logged)
    text = (
        f"We took each comparison's {sections.words(subject.effect)} to be normal about its true value, with a known "
        "variance, and counted a shared control once. "
    )
    computed = with_means and data.measure == SMD
    text += "The standardized difference was Hedges' g (Hedges 1981). " if computed else ""
    by_wan = any(WAN in entry["text"] for entry in data.reading)
    text += f"Where a trial gave medians, we estimated its means and SDs as in {WAN}. " if by_wan else ""
    text += "Crossover trials with a known correlation were analysed as paired. " if data.paired.any() else ""
    return Content(
        main=[
            *sections.main_picture(fit, subject, subject.shown, _observed(data, subject), heads),
            Picture(shrunk, "Posterior medians with 95% intervals.", "shrinkage"),
        ],
        estimates=sections.pooled(fit, subject),
        comparison=[] if fit.lacks("frequentist") else sections.pooled_comparison(fit, subject),
        checks=[
            Picture(
                plots.predictive(fit.table("predictive_check"), sections.words(subject.effect).capitalize()),
                "Each estimate against what the model predicts for a repeat of its trial.",
            )
        ],
        methods=text + sections.pooling_methods(subject),
        references=[*([_HEDGES] if computed else ()), *([_WAN] if by_wan else ()), *sections.references(subject)],
    )


def _observed(data: EffectData, subject: Subject) -> pd.DataFrame:
    texts = [_in_brief(arm) + ("*" if data.converted[arm.Index] else "") for arm in data.arms.itertuples()]
    limits = data.sizes[0][:, None] + np.outer(data.errors, [0, -Z, Z])
    return data.side_by_side(texts).join(pd.DataFrame(subject.natural(limits), columns=["median", "lower", "upper"]))


def _in_brief(arm: Any) -> str:
    if np.isnan(arm.n):
        return "" if np.isnan(arm.mean) else f"{arm.mean:.4g}"
    return f"{arm.n:,.0f}" if np.isnan(arm.mean) else f"{arm.mean:.4g} ({arm.sd:.4g}), {arm.n:,.0f}"
