"""Do smaller trials favour the treatments over the reference more than larger trials do?

This is Egger's test, with an effect for each treatment. Only trials that have the reference take part, since between
two other treatments there is no telling which way a bias would run.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results, independent_columns, stream
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.network.data import Treatments
from bayes.meta.network.versus import Versus
from bayes.meta.pooling.gls import pool
from bayes.meta.sides import small_studies as pairwise
from bayes.remarks import Remark
from bayes.report.page import Block, Picture
from bayes.report.words import figure, p_is, quoted, spaced

_LEAST_SPARE = 5
"""The number of trials that must remain once each treatment's effect and the slope have taken one."""


def run(model: MetaAnalysis, results: Results) -> Findings:
    """Test the measure that is reported, which gets the funnel and decides the doubt, and then the pooled one."""
    data, against = model.data, model.settings.against
    pooled = model.likelihood.pooled_sizes(model.subject, stream(model.settings, "bootstrap"))
    found, tests = Findings(), []
    for sizes in {each.name: each for each in (model.likelihood.reported_sizes() or pooled, pooled)}.values():
        direct = Versus.of(data, sizes, data.others(against), against)
        design = direct.weights @ model.pooling.design
        design = design[:, independent_columns(design.T @ design)]
        count, needed = len(direct.trials), max(pairwise.ENOUGH_TRIALS, design.shape[1] + 1 + _LEAST_SPARE)
        if count >= needed:
            z = pairwise.egger(direct.estimates, direct.variances, design)
            tests.append(pairwise.tested(sizes.name, z) | {"trials": count})
            found.tables.setdefault("funnel", _funnel(data, direct, design))
        elif not tests:
            text = (
                f"Small-study effects were not tested. For this network the test needs {needed} trials that have "
                f"{quoted(against)}, and it has {count}."
            )
            return Findings(warnings=[Remark("few_trials_for_funnel", text)])
    found.tables["small_studies"] = pd.DataFrame(tests)
    found.warnings += pairwise.asymmetry(tests, model.subject, against)
    return found


def _funnel(data: Treatments, direct: Versus, design: np.ndarray) -> pd.DataFrame:
    """Return each trial's distance from what a common-effect analysis expects of its treatments and covariates."""
    expected = design @ pool(direct.estimates, np.diag(direct.variances), "fixed", design=design).coefficients
    trials = np.array(data.studies, object)[direct.trials]
    return pd.DataFrame({"trial": trials, "estimate": direct.estimates - expected, "se": np.sqrt(direct.variances)})


def section(fit: Results) -> list[Block]:
    if not fit.has_table("small_studies"):
        return []
    from bayes.meta.network import figures

    test, subject = fit.table("small_studies").iloc[0], fit.about.subject
    measure = spaced(test["measure"].removeprefix("log_"))
    axis = f"{measure.capitalize()}, relative to the treatment's average ({subject.favouring} is more favourable)"
    caption = (
        f"The comparison-adjusted funnel plot of the {test['trials']} trials that have "
        f"{quoted(subject.settings.against)}. Each trial's {measure} is set against the common-effect estimate for its "
        "treatment, so that all the treatments share one funnel. A lopsided funnel suggests publication bias. Egger's "
        f"test gives z = {figure(test['egger_z'])}, {p_is(test['p_value'])}."
    )
    return [Picture(figures.funnel(fit.table("funnel"), axis, subject), caption, "funnel")]


SIDE = replace(
    pairwise.SIDE,
    suits=lambda model: len(model.data.studies) >= pairwise.ENOUGH_TRIALS,
    run=run,
    section=section,
    for_paper=lambda fit: fit.has_table("small_studies"),
    methods=(
        "Where enough trials had the reference treatment, we looked for small-study effects among them with a "
        "comparison-adjusted funnel plot and Egger's test (Egger et al. 1997)."
    ),
)
