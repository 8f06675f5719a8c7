"""The parts of the report on proportions and rates."""

import pandas as pd

from bayes.inference import Results
from bayes.meta.groups import report
from bayes.meta.proportions.data import RATE, CountData
from bayes.meta.proportions.frequentist import METHODS
from bayes.meta.report.forest_rows import Trials, amount
from bayes.report import plots
from bayes.report.opening import joined
from bayes.report.page import Content, Picture

_STIJNEN = (
    "Stijnen T, Hamza TH, Özdemir P (2010). Random effects meta-analysis of event outcome in the framework of the "
    "generalized linear mixed model with applications in sparse data. Statistics in Medicine 29:3046-3067."
)


def content(fit: Results) -> Content:
    subject, data = fit.about.subject, fit.about.data
    is_rate = data.measure == RATE
    check = plots.predictive(fit.table("predictive_check"), subject.axis, subject.multiple / data.counts.size)
    distribution = "Poisson likelihood, given its person-time" if is_rate else "binomial likelihood"
    return report.content(
        fit,
        _studies(data),
        Picture(check, f"Each study's {data.measure}, against what the model predicts for a repeat of that study."),
        joined(
            f"Each study's events had an exact {distribution} (Stijnen et al. 2010), with no continuity correction.",
            "" if not is_rate else f"The log rate is that of the rate {data.per_time(1)}.",
        ),
        joined(
            "Maximum likelihood fits the same model without priors. The other methods take each study's "
            f"{subject.scale} to be normally distributed, which is a poor approximation for a study with few events.",
            _corrections(data),
        ),
        METHODS,
        [_STIJNEN],
    )


def _corrections(data: CountData) -> str:
    if not (count := data.counts.at_a_limit.sum()):
        return ""
    if data.measure == RATE:
        return f"For those methods and for I², 0.5 was added to the events of {data.count(count)} with none."
    return (
        f"For those methods and for I², 0.5 was added to the events and the non-events of {data.count(count)} in "
        "which nobody or everybody had the outcome."
    )


def _studies(data: CountData) -> Trials:
    counts = data.counts
    lower, upper = counts.exact_limits()
    texts = {"treated": list(map(amount, counts.events)), "control": list(map(amount, counts.size))}
    observed = pd.DataFrame(texts | {"median": counts.events / counts.size, "lower": lower, "upper": upper})
    size = f"Person-{data.time_unit or 'time'}" if data.measure == RATE else "Total"
    kind = "Poisson" if data.measure == RATE else "Clopper-Pearson"
    return Trials(observed, ("Events", size), notes=[f"Each study has its exact ({kind}) confidence interval."])
