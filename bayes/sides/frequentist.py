"""The frequentist check. Each model has its own methods, in ``comparison``, and its own tables for the report."""

from bayes.inference import Findings, Model, Results, Side, named_priors


def run(model: Model, results: Results) -> Findings:
    found = model.comparison(results)
    found.warnings += named_priors.conflicts(model.priors, model.regression, found.frequentist)
    return found


SIDE = Side(name="frequentist", title="The frequentist check", part="comparison", run=run)
