"""The side analyses of a pairwise meta-analysis, each in a file of its own."""

from bayes.meta.sides import influence, small_studies, subgroups, trials_alone
from bayes.sides import frequentist, prior_checks

PAIRWISE = (frequentist.SIDE, trials_alone.SIDE, influence.SIDE, small_studies.SIDE, subgroups.SIDE, prior_checks.SIDE)
