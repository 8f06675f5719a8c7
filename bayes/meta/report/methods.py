"""The sentences of the methods paragraph that the meta-analyses share."""

import numpy as np

from bayes.meta.pooling import clusters, turner
from bayes.meta.pooling.subject import Subject
from bayes.report.opening import joined
from bayes.report.words import listing, spaced


def design(subject: Subject) -> str:
    effects = "random-effects" if subject.settings.pooling == "random" else "common-effect"
    return f"We carried out a Bayesian {effects} {'network ' if subject.settings.by_treatment else ''}meta-analysis."


def correlation(subject: Subject, between: str, trials: np.ndarray | slice = slice(None)) -> str:
    assumed = sorted(set(subject.data.r_hyp(subject.settings.r_hyp)[trials]) - {0})
    return (
        f"The correlation between {between} had a prior centred on "
        f"{listing(map('{:g}'.format, assumed), joined_by='or')}, with an SD of {subject.settings.r_scale:g} on the "
        "logit scale."
    )


def pooling(subject: Subject) -> str:
    data, settings, scale = subject.data, subject.settings, spaced(subject.effect)
    clustered = "The information from each cluster-randomized trial was divided by its design effect."
    if data.lacks_icc.any():
        clustered += (
            " Where a trial reported no intracluster correlation (ICC), we averaged its design effect over a prior for "
            f"the ICC, whose mean was {data.trials['assumed_icc'].max():.2g}."
        )
    if settings.pooling == "common":
        spread = (
            f"We assumed {'no residual heterogeneity' if subject.regression else 'one common effect in all trials'}."
        )
    else:
        about = " about that relation" if subject.regression else " across trials"
        spread = f"The true {scale}s were normally distributed{about}, with standard deviation tau."
        if data.is_nested:
            spread = (
                f"We used a three-level model, in which the true {scale}s were normally distributed"
                f"{' about that relation' if subject.regression else ''}, with standard deviation tau between studies "
                "and tau_within between the estimates of one study."
            )
        elif len(data.treated) > len(data.trials):
            spread += " The effects of arms that shared a control group had a correlation of 0.5."
        spread += " The prior for tau was that of Turner et al. (2015)." if settings.turner_outcome else ""
    relation = f"The {scale} depended on the terms {settings.formula} in a meta-regression."
    return joined(
        clustered if (data.design_effects > 1).any() else "",
        relation if subject.regression else "",
        spread,
        on_rho(subject),
    )


def on_rho(subject: Subject) -> str:
    if len(subject.data.trials) == len(subject.data.studies):
        return ""
    return (
        "We assumed that the sampling errors of two measurements in one study had a correlation of "
        f"{subject.settings.correlation:g}."
    )


def priors(subject: Subject) -> dict[str, str]:
    """Return the words for the priors that a paper should state."""
    effect = "each direct comparison's" if subject.settings.by_treatment else "the pooled"
    others = {"tau": "tau", "tau_within": "tau_within", "icc": "the logit of an unreported ICC"}
    return {subject.effect: f"{effect} {spaced(subject.effect)}", **others}


def references(subject: Subject) -> list[str]:
    by_turner = subject.settings.turner_outcome and subject.settings.pooling == "random"
    return [*([turner.REFERENCE] if by_turner else []), *([clusters.REFERENCE] if subject.data.lacks_icc.any() else [])]
