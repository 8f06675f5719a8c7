"""The normal model's parts of the report."""

from bayes.inference import Results
from bayes.report.page import Content
from bayes.rtm import report
from bayes.rtm.normal.transforms import Transform


def content(fit: Results) -> Content:
    settings, data = fit.about.settings, fit.about.data
    transform, other_effect = Transform.named(settings.transform, data), settings.other_effect
    scale = f" on the {transform.words}" if transform else ""
    labels = report.PARTS | {
        **({"study_effect": f"The study's effect{scale}"} if scale else {}),
        "population_mean": f"Mean of the population screened{scale}",
        "population_sd": "Its SD",
        "correlation": "Correlation of the two values",
        f"study_effect_{other_effect}": f"The study's part, if the effect is {other_effect}",
        "gamma": "Multiplicative effect, gamma (1 is none)",
    }
    effect = {
        "additive": "shifted every later value by the same amount",
        "multiplicative": "multiplied the part of each person's distance from the mean that would have persisted",
    }
    methods = (
        f"We modelled baseline and later values{scale} as bivariate normal, with one mean and SD had there been "
        f"no study (Wilson, equation 1), under the {settings.design} design with enrolment {data.rule}. The study "
        f"{effect[settings.effect]}. Priors apply to values measured from the threshold toward the enrolled, in "
        "SDs of the observed baselines."
    )
    return report.before_and_after(fit, labels, f"Change from {settings.pre} to {settings.post}", methods)
