"""The comparison of subgroups, which stands beside the overall result and does not change it."""

from dataclasses import replace

import numpy as np

from bayes.inference import Draws, Findings, Results, Side, Variables, stream
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.arms import ArmData
from bayes.meta.pooling.moderators import BY_SUBGROUP, SUBGROUP, renamed, subgroups_of
from bayes.report.page import Block, Heading


def can_be_compared(data: ArmData) -> bool:
    """Say whether every comparison has a subgroup, and the subgroups average at least two trials each."""
    columns = renamed(data).other_columns
    if SUBGROUP not in columns:
        return False
    levels = columns.loc[data.treated, SUBGROUP]
    return bool(levels.notna().all() and 1 < levels.nunique() <= len(data.trials) / 2)


def run(model: MetaAnalysis, results: Results) -> Findings:
    grouped = model.but(data=renamed(model.data), settings=model.settings.replace(formula=BY_SUBGROUP))
    grouped.likelihood = model.likelihood  # which holds the trials' curves

    def own(draws: Draws, rng: np.random.Generator) -> Variables:
        return {name: each for name, each in grouped.estimates(draws, rng).items() if _is_about_them(name)}

    rows = [row for row in grouped.frequentist(stream(model.settings, "bootstrap")) if _is_about_them(row["name"])]
    posterior = infer(grouped, "the subgroups", own)
    held = [
        replace(each.after("This concerns the comparison of subgroups. "), part=None)
        for each in grouped.held_back(posterior.draws)
    ]
    return Findings(rows, warnings=held, posteriors={"posterior_subgroups": posterior})


def _is_about_them(name: str) -> bool:
    """Say whether an estimate of the model with subgroups is one that the overall model lacks."""
    return name.startswith("subgroup_") or "coef" in name.partition("[")[0]


def section(fit: Results) -> list[Block]:
    if not (regression := subgroups_of(fit)):
        return []
    from bayes.inference.reporting import estimates_table
    from bayes.meta.report.sections import terms, words

    subject = fit.about.subject
    levels = regression.design.levels[SUBGROUP]
    own = {f"subgroup_{subject.shown}[{SUBGROUP}={level}]": f"The {words(subject.shown)}: {level}" for level in levels}
    caption = (
        f"Each subgroup's effect, and then the differences in the {words(subject.effect)}. They come from a "
        "second model, in which the subgroups share one heterogeneity. The overall result does not depend on them."
    )
    return [Heading("Subgroups"), estimates_table(fit, own | terms(replace(subject, regression=regression)), caption)]


SIDE = Side(
    name="subgroups",
    title="The comparison of subgroups",
    part="estimates",
    suits=lambda model: not model.regression and can_be_compared(model.data),
    run=run,
    section=section,
)
