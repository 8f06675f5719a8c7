"""The first screen of a meta-analysis of proportions or rates."""

import numpy as np

from bayes.inference import Results
from bayes.meta.groups import wording
from bayes.meta.pooling.subject import Subject
from bayes.report.opening import Opening


def opening(fit: Results) -> Opening:
    subject = fit.about.subject
    if not subject.data.is_estimable:
        return _at_a_limit(subject)
    pooled = subject.show(fit.summary().loc[subject.shown, "median"])
    finding = f"The {subject.shown} {wording.typical(subject)} is estimated at {pooled}{subject.unit}."
    median = (
        f"The pooled {subject.shown} is that of the median study: half of such studies have a higher true "
        f"{subject.shown}, and half a lower one. It is not the {subject.shown} among all the participants together."
    )
    return wording.opening(fit, finding, median if subject.settings.pooling == "random" else "")


def _at_a_limit(subject: Subject) -> Opening:
    """The posterior median is the prior's doing, so the first screen gives the limit that the counts alone set."""
    counts, is_none = subject.data.counts, subject.data.has_no_events
    lower, upper = type(counts)(np.array([counts.events.sum()]), np.array([counts.size.sum()])).exact_limits()
    limit = f"upper limit is {subject.show(upper[0])}" if is_none else f"lower limit is {subject.show(lower[0])}"
    return Opening(
        title=wording.title(subject),
        finding=f"{'No' if is_none else 'Every'} participant had the outcome.",
        figures=[{"Evidence": subject.data.evidence}],
        paragraphs=[
            f"If all the studies share one true {subject.shown}, its {limit}{subject.unit}. That limit is from an "
            "exact 95% confidence interval."
        ],
    )
