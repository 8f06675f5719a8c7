"""The frequentist check. Each model has its own methods, in ``comparison``, and its own tables for the report."""

from bayes.inference import Side

SIDE = Side(
    name="frequentist", title="The frequentist check", part="comparison", run=lambda model, fit: model.comparison(fit)
)
