"""The count model's parts of the report."""

from dataclasses import replace

from bayes.histories import ELLIS
from bayes.inference import Results
from bayes.report.page import Content, Text
from bayes.rtm import report


def content(fit: Results) -> Content:
    settings, data = fit.about.settings, fit.about.data
    labels = report.PARTS | {
        "rate_ratio": "Rate on study over rate without it",
        "study_effect": "Its logarithm",
        "population_mean": "Mean baseline count of the population screened",
        "alpha": "Gamma shape (small if people differ greatly)",
    }
    if settings.drift:
        labels["lasting"] = "Correlation of a person's two rates"
        labels["study_effect_no_drift"] = "Log rate ratio if rates did not drift"
    else:
        labels["study_effect_drift"] = "Log rate ratio if rates may drift"
    labels["change"] = axis = f"Change in the {settings.measure}"
    methods = (
        "We modelled each person's two counts as Poisson, given a personal risk with a gamma distribution "
        f"(Ellis 2021), under the {settings.design} design (Wilson) with enrolment {data.rule}. The study "
        "multiplied the rate of those enrolled."
        + (" A person's risks before and after were correlated, not equal." if settings.drift else "")
    )
    on_drift = Text(
        "An observed correlation below the predicted one says that people's rates drift. A model without drift "
        "then understates regression to the mean, and its intervals are too narrow."
    )
    shared = report.before_and_after(fit, labels, axis, methods)
    return replace(shared, checks=[*shared.checks, on_drift], references=[*shared.references, ELLIS])
