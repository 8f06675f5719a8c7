"""The normal model's parts of the report."""

from bayes.inference import Results
from bayes.report.page import Content
from bayes.report.words import quoted
from bayes.rtm import controlled_report, report
from bayes.rtm.normal.transforms import Transform

_WITH_UNEQUAL_SDS = {
    "sd_ratio": "Later SD over the SD at baseline",
    "change_from_study_equal_sds": "The study's part, if the SDs are equal",
}


def content(fit: Results) -> Content:
    settings, data = fit.about.settings, fit.about.data
    if settings.arm:
        return _controlled(fit)
    transform, other_effect = Transform.named(settings.transform, data), settings.other_effect
    scale = f" on the {transform.words}" if transform else ""
    also = "" if settings.equal_sds or settings.separates_sds(other_effect) else " and the SDs are equal"
    moments = "one mean and SD" if settings.equal_sds else "one mean and an SD for each time,"
    labels = report.PARTS | {
        **({"study_effect": f"The study's effect{scale}"} if scale else {}),
        "population_mean": f"Mean of the population screened{scale}",
        "population_sd": f"SD of the population screened{scale}",
        "correlation": "Correlation of the two values",
        **({} if settings.equal_sds else _WITH_UNEQUAL_SDS),
        f"study_effect_{other_effect}": f"The study's part, if the effect is {other_effect}{also}",
        "gamma": "Multiplicative effect, gamma (1 is none)",
    }
    effect = {
        "additive": "shifted every later value by the same amount",
        "multiplicative": "multiplied the part of each person's distance from the mean that would have persisted",
    }
    methods = (
        f"We modelled baseline and later values{scale} as bivariate normal, with {moments} had there been "
        f"no study (Wilson, equation 1), under the {settings.design} design with enrolment {data.rule}. The study "
        f"{effect[settings.effect]}. Priors apply to values measured from the threshold toward the enrolled, in "
        "SDs of the observed baselines."
    )
    return report.before_and_after(
        fit, labels, f"Change from {quoted(settings.pre)} to {quoted(settings.post)}", methods
    )


def _controlled(fit: Results) -> Content:
    labels = {
        "baseline_slope": "Slope of the later value on the baseline",
        "residual_sd[control]": "Residual SD among controls",
        "residual_sd[treated]": "Residual SD among the treated",
    }
    methods = (
        "We compared the two groups' later values by analysis of covariance, adjusted for the baseline, with a "
        "residual SD for each group. We made no assumption about the distribution of the baselines."
    )
    return controlled_report.content(fit, labels, "Difference in the mean", methods)
