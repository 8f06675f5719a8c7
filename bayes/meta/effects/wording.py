"""The words about scores and estimates that pairwise analyses and networks share."""

from bayes.meta.effects.data import EffectData
from bayes.meta.effects.summaries import WAN
from bayes.meta.measures import SMD
from bayes.meta.pooling.subject import Subject
from bayes.meta.report import methods
from bayes.report.opening import joined
from bayes.report.words import spaced

_HEDGES = (
    "Hedges LV (1981). Distribution theory for Glass's estimator of effect size and related estimators. Journal of "
    "Educational Statistics 6:107-128."
)
_WAN = (
    "Wan X, Wang W, Liu J, Tong T (2014). Estimating the sample mean and standard deviation from the sample size, "
    "median, range and/or interquartile range. BMC Medical Research Methodology 14:135."
)


def described(subject: Subject, labels: list[str]) -> list[str]:
    """Return the lines that say how the table was understood, given a label for each comparison."""
    data = subject.data
    lines = [
        f"{data.size()}. The measure is the {data.measure.replace('_', ' ')}, and higher values are "
        f"{subject.settings.events_are}.",
        "",
    ]
    for label, estimate, error in zip(labels, data.sizes[0], data.errors, strict=True):
        lines.append(
            f"{label}: {subject.natural(estimate):.4g} (SE {'of its log ' if subject.logged else ''}{error:.4g})"
        )
    return lines


def paragraph(subject: Subject) -> str:
    data = subject.data
    return joined(
        methods.design(subject),
        f"We took each trial's {spaced(subject.effect)} to be normally distributed about its true value, with a "
        "known variance.",
        "A control group that several arms shared was counted once." if len(data.treated) > len(data.trials) else "",
        "The standardized difference was Hedges' g (Hedges 1981)." if _by_hedges(data) else "",
        f"Where a trial gave medians, we estimated its means and SDs as in {WAN}." if _by_wan(data) else "",
        "Trials whose scales ran the other way were reversed." if data.has_reversed_scales else "",
        "Crossover trials with a known correlation were analysed as paired." if data.paired.any() else "",
        methods.pooling(subject),
    )


def references(subject: Subject) -> list[str]:
    cited = {_HEDGES: _by_hedges(subject.data), _WAN: _by_wan(subject.data)}
    return [*(entry for entry, is_cited in cited.items() if is_cited), *methods.references(subject)]


def _by_hedges(data: EffectData) -> bool:
    return bool(data.arms["mean"].notna().any()) and data.measure == SMD


def _by_wan(data: EffectData) -> bool:
    return any(WAN in entry["text"] for entry in data.reading)
