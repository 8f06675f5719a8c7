"""The side analyses that every model has. A family keeps its own beside its models."""

from bayes.sides import frequentist, prior_checks, scenarios

USUAL = (frequentist.SIDE, scenarios.SIDE, prior_checks.SIDE)
