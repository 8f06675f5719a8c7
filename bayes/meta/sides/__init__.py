"""The side analyses of a pairwise meta-analysis, each in a file of its own."""

from bayes.meta.sides import bayes_factors, cumulative, influence, small_studies, subgroups, trials_alone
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
