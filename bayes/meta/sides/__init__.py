"""The side analyses of a pairwise meta-analysis, each in a file of its own."""

from bayes.meta.sides import bayes_factors, cumulative, influence, selection, small_studies, subgroups, trials_alone
from bayes.sides import frequentist, other_priors, prior_checks, scenarios

PAIRWISE = (
    frequentist.SIDE,
    trials_alone.SIDE,
    influence.SIDE,
    subgroups.SIDE,
    small_studies.SIDE,
    cumulative.SIDE,
    bayes_factors.SIDE,
    scenarios.SIDE,
    other_priors.SIDE,
    prior_checks.SIDE,
)

_AFTER_SMALL_STUDIES = PAIRWISE.index(small_studies.SIDE) + 1
EFFECTS = (*PAIRWISE[:_AFTER_SMALL_STUDIES], selection.SIDE, *PAIRWISE[_AFTER_SMALL_STUDIES:])
"""Those of `effects`. A selection model needs estimates that are normal with known variances."""
