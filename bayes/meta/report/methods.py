"""The sentences of the methods paragraph that the meta-analyses share."""

from bayes.meta.pooling import turner
from bayes.meta.pooling.subject import Subject
from bayes.report.opening import joined
from bayes.report.words import listing, spaced


def design(subject: Subject) -> str:
    effects = "random-effects" if subject.settings.pooling == "random" else "common-effect"
    return f"We carried out a Bayesian {effects} {'network ' if subject.settings.by_treatment else ''}meta-analysis."


def correlation(subject: Subject, between: str) -> str:
    assumed = sorted(set(subject.data.r_hyp(subject.settings.r_hyp)) - {0})
    return (
        f"The correlation between {between} had a prior centred on "
        f"{listing(map('{:g}'.format, assumed), joined_by='or')}, with an SD of {subject.settings.r_scale:g} on the "
        "logit scale."
    )


def pooling(subject: Subject) -> str:
    data, settings, scale = subject.data, subject.settings, spaced(subject.effect)
    clustered = "The information from each cluster-randomized trial was divided by its design effect."
    if settings.pooling == "common":
        spread = (
            f"We assumed {'no residual heterogeneity' if subject.regression else 'one common effect in all trials'}."
        )
    else:
        about = " about that relation" if subject.regression else " across trials"
        spread = f"The true {scale}s were normally distributed{about}, with standard deviation tau."
        if len(data.treated) > len(data.trials):
            spread += " The effects of arms that shared a control group had a correlation of 0.5."
        spread += " The prior for tau was that of Turner et al. (2015)." if settings.turner_outcome else ""
    relation = f"The {scale} depended on the terms {settings.formula} in a meta-regression."
    return joined(clustered if (data.design_effects > 1).any() else "", relation if subject.regression else "", spread)


def priors(subject: Subject) -> dict[str, str]:
    """Return the words for the priors that a paper should state."""
    effect = "each direct comparison's" if subject.settings.by_treatment else "the pooled"
    return {subject.effect: f"{effect} {spaced(subject.effect)}", "tau": "tau"}


def references(subject: Subject) -> list[str]:
    return [turner.REFERENCE] if subject.settings.turner_outcome and subject.settings.pooling == "random" else []
