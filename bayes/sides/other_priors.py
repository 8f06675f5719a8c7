"""The answer under other priors and assumptions. Quadrature makes this so cheap that it is always shown."""

from dataclasses import replace

from bayes.inference import Findings, Model, Results, Side, sensitivity

_DRAWS = 1000
"""These are enough, since quadrature's draws of the effect and tau have no Monte Carlo error."""


def run(model: Model, results: Results) -> Findings:
    """A sceptical prior moves many a borderline interval onto no effect. Unless the user asks, that is no doubt."""
    if results.record["sensitivity"]:  # the user's own refits have been run, and have given the warnings
        return Findings()
    others = {
        label: other if other.priors == model.priors else other.for_run(chains=2, draws=_DRAWS // 2)
        for label, other in model.under_each_prior_set().items()
    } | model.under_other_assumptions()
    found = sensitivity.refit(model, others, results)
    return replace(found, warnings=[replace(each, part="sensitivity") for each in found.warnings])


SIDE = Side(
    name="other_priors",
    title="The refit under other priors",
    part="sensitivity",
    suits=lambda model: model.quadrature is not None,
    run=run,
)
