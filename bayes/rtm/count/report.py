"""The count model's parts of the report."""

from dataclasses import replace

from bayes.histories import ELLIS
from bayes.inference import Results
from bayes.report.page import Content, Text
from bayes.rtm import controlled_report, report

_FREE_DRIFT = (
    " Given the baseline, the later count was negative binomial, with a mean that was linear in the baseline. Its "
    "slope and its dispersion were estimated separately."
)


def content(fit: Results) -> Content:
    settings, data = fit.about.settings, fit.about.data
    if settings.arm:
        return _controlled(fit)
    labels = report.PARTS | {
        "rate_ratio": "Rate on study over rate without it",
        "study_effect": "Log of that rate ratio",
        "population_mean": "Mean baseline count of the population screened",
        "alpha": "Gamma shape (small if people differ greatly)",
    }
    if settings.drift:
        labels["lasting"] = "Correlation of a person's two rates"
        if settings.drifts_freely:
            labels["lasting"] = "Slope on the baseline, over the slope without drift"
            labels["correlation"] = "Correlation of a person's two counts"
            labels["later_shape"] = "Gamma shape of the later rates, given the baseline"
        labels["study_effect_no_drift"] = "Log rate ratio if rates did not drift"
    else:
        labels["study_effect_drift"] = "Log rate ratio if rates may drift"
    labels["change"] = axis = f"Change in the {settings.measure}"
    methods = (
        "We modelled each person's two counts as Poisson, given a personal risk with a gamma distribution "
        f"(Ellis 2021), under the {settings.design} design (Wilson) with enrolment {data.rule}. The study "
        "multiplied the rate of those enrolled."
        + (" A person's risks before and after were correlated, not equal." if settings.drift else "")
        + (_FREE_DRIFT if settings.drifts_freely else "")
    )
    on_drift = Text(
        "An observed correlation below the predicted one says that people's rates drift. A model without drift "
        "then understates regression to the mean, and its intervals are too narrow."
    )
    shared = report.before_and_after(fit, labels, axis, methods)
    checks = shared.checks if settings.drift else [*shared.checks, on_drift]
    return replace(shared, checks=checks, references=[*shared.references, ELLIS])


def _controlled(fit: Results) -> Content:
    settings = fit.about.settings
    labels = {
        "rate_ratio": "Rate with treatment over rate with control",
        "study_effect": "Log of that rate ratio",
        "study_effect_uncontrolled": "Log rate ratio from the treated alone",
        "baseline_slope": "Slope on the log of the baseline count",
        "group_shape[control]": "Gamma shape among controls (small if they vary greatly)",
        "group_shape[treated]": "Gamma shape among the treated",
    }
    methods = (
        "We compared the two groups' later counts by negative binomial regression on the logarithm of the baseline "
        "count plus 0.5, with a dispersion for each group. We made no assumption about the distribution of the "
        "baselines."
    )
    return controlled_report.content(
        fit, labels, f"Difference in the {settings.measure}", methods, settings.length_ratio
    )
