"""The side analyses that every model has. A family keeps its own beside its models."""

from bayes.sides import frequentist, prior_checks

USUAL = (frequentist.SIDE, prior_checks.SIDE)
