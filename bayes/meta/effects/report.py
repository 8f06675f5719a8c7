"""The parts of the report on means and given estimates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Results, Z
from bayes.meta.effects import wording
from bayes.meta.effects.data import EffectData
from bayes.meta.groups import report as one_group
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import methods, sections
from bayes.meta.report.forest_rows import Trials
from bayes.report import plots
from bayes.report.opening import joined
from bayes.report.page import Block, Content, Picture
from bayes.report.words import percent, quoted, spaced


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    if subject.one_group:
        return _of_correlations(fit, data)
    check = plots.predictive(fit.table("predictive_check"), spaced(subject.effect).capitalize())
    return Content(
        main=[*lead(fit), sections.shrinkage(fit, subject)],
        sections=sections.for_paper(fit, subject),
        estimates=sections.pooled(fit, subject),
        technical=True,
        comparison=[] if fit.lacks("frequentist") else sections.pooled_comparison(fit, subject),
        checks=[Picture(check, "Each estimate, against what the model predicts for a repeat of its trial.")],
        methods=joined(wording.paragraph(subject), _restating(fit)),
        priors=methods.priors(subject),
        references=wording.references(subject),
    )


def lead(fit: Results) -> list[Block]:
    """Return the forest plot."""
    subject, data = fit.about.subject, fit.about.data
    if subject.one_group:
        return _of_correlations(fit, data).main[:1]
    with_means, sized = data.arms["mean"].notna().any(), data.arms["n"].notna().any()
    heads = sections.MEANS if with_means else ("Treated, n", "Control, n") if sized else ("", "")
    return sections.main_picture(fit, subject.shown, Trials(_observed(data, subject), heads))


def _of_correlations(fit: Results, data: EffectData) -> Content:
    limits = np.tanh(data.sizes[0][:, None] + np.outer(data.errors, [0, -Z, Z]))
    observed = pd.DataFrame(limits, columns=["median", "lower", "upper"])
    observed = observed.assign(treated="", control=data.arms["n"].map("{:,.0f}".format))
    check = plots.predictive(fit.table("predictive_check"), "Fisher's z")
    return one_group.content(
        fit,
        Trials(observed, ("", "Participants")),
        Picture(check, "Each study's Fisher's z, against what the model predicts for a repeat of that study."),
        "We transformed each correlation to Fisher's z, which we took to be normally distributed about its true value "
        "with a variance of 1 / (n − 3).",
        "The frequentist methods pool the same values of Fisher's z by generalized least squares (GLS).",
    )


def _restating(fit: Results) -> str:
    settings = fit.about.settings
    if fit.has_table("restated"):
        return (
            f"We restated the result on the scale {quoted(settings.scale_name)}, with an SD of {settings.scale_sd:g}."
        )
    if fit.has_table("absolute_effect"):
        return f"We gave the absolute effect at a control risk of {percent(settings.control_risk)}."
    return ""


def _observed(data: EffectData, subject: Subject) -> pd.DataFrame:
    texts = [_in_brief(arm) + ("*" if data.converted[arm.Index] else "") for arm in data.arms.itertuples()]
    limits = data.sizes[0][:, None] + np.outer(data.errors, [0, -Z, Z])
    return data.side_by_side(texts).join(pd.DataFrame(subject.natural(limits), columns=["median", "lower", "upper"]))


def _in_brief(arm: Any) -> str:
    if np.isnan(arm.n):
        return "" if np.isnan(arm.mean) else f"{arm.mean:.4g}"
    return f"{arm.n:,.0f}" if np.isnan(arm.mean) else f"{arm.mean:.4g} ({arm.sd:.4g}), {arm.n:,.0f}"
