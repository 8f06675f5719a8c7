"""The answer under each bundled set of priors. Quadrature makes this so cheap that it is always shown."""

from dataclasses import replace

from bayes.inference import Findings, Model, Results, Side, sensitivity


def run(model: Model, results: Results) -> Findings:
    """A sceptical prior moves many a borderline interval onto no effect. Unless the user asks, that is no doubt."""
    found = sensitivity.refit(model, model.under_each_prior_set(), results)
    if "sensitivity" in results.record["seconds"]:  # the user's own refits have been run, and have given the warnings
        return Findings()
    return replace(found, warnings=[replace(each, part="sensitivity") for each in found.warnings])


SIDE = Side(
    name="other_priors",
    title="The refit under other priors",
    part="sensitivity",
    suits=lambda model: model.quadrature is not None,
    run=run,
)
