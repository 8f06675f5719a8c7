"""Do smaller trials show larger effects? Egger's test, trim-and-fill, and a Bayesian adjustment."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Draws, Findings, Results, Side, Variables, independent_columns, stream
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.pooling.estimates import FEW_TRIALS
from bayes.meta.pooling.gls import EffectSizes, Pooled, one_a_trial, pool
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark, doubt
from bayes.report.opening import joined
from bayes.report.page import Block, Picture
from bayes.report.words import figure, p_is, quoted, spaced

ENOUGH_TRIALS = 10


def egger(estimates: np.ndarray, variances: np.ndarray, covariates: np.ndarray | None = None) -> float:
    """Return z for the standard error as a further moderator in a REML fit, as in metafor's ``regtest``."""
    design = np.ones((len(estimates), 1)) if covariates is None else np.c_[np.ones(len(estimates)), covariates]
    design = np.c_[design, np.sqrt(variances)]
    kept = independent_columns(design.T @ design)
    if not kept[-1] or np.ptp(variances) < 1e-9 * variances.max():
        return np.nan
    fitted = pool(estimates, np.diag(variances), "reml", design=design[:, kept])
    return fitted.coefficients[-1] / fitted.errors[-1]


def tested(measure: str, z: float) -> dict[str, Any]:
    return {"measure": measure, "egger_z": z, "p_value": 2 * scipy.special.ndtr(-abs(z))}


def trim_and_fill(estimates: np.ndarray, variances: np.ndarray) -> tuple[Pooled, np.ndarray, np.ndarray]:
    """Return the REML fit with the missing trials filled in, and their estimates and variances.

    This is Duval and Tweedie's L0 estimator, on the side that Egger's slope indicates.
    """
    side = -1 if egger(estimates, variances) < 0 else 1
    order = np.argsort(side * estimates, kind="stable")
    y, v, count, missing = side * estimates[order], variances[order], len(order), 0
    for _ in range(100):
        centre = pool(y[: count - missing], np.diag(v[: count - missing]), "reml").coefficients[0]
        ranks = 1 + np.abs(y - centre).argsort(kind="stable").argsort()
        estimated = min(count - 1, max(0, round((4 * ranks[y > centre].sum() - count * (count + 1)) / (2 * count - 1))))
        if estimated == missing:
            break
        missing = estimated
    filled, their_variances = side * (2 * centre - y[count - missing :]), v[count - missing :]
    return pool(np.r_[estimates, filled], np.diag(np.r_[variances, their_variances]), "reml"), filled, their_variances


def assess(measures: list[EffectSizes], pooling: Pooling, subject: Subject) -> Findings:
    """Test each measure. The first is the one that is reported, which gets the funnel and decides the doubt."""
    found, rows, trial = Findings(), [], pooling.trial
    for sizes in measures:
        estimates, variances = one_a_trial(sizes, trial)
        if len(estimates) < 3:
            continue
        covariates = np.array([pooling.moderators[trial == each].mean(axis=0) for each in np.unique(trial[sizes.used])])
        fitted, filled, their_variances = trim_and_fill(estimates, variances)
        rows.append(tested(sizes.name, egger(estimates, variances, covariates)) | {"filled": len(filled)})
        row = {"name": f"{sizes.name}_adjusted", "method": "trim_and_fill", "estimate": fitted.coefficients[0]}
        found.frequentist.append(row | {"se": fitted.errors[0], "note": f"{len(filled)} filled in"})
        points = {"estimate": np.r_[estimates, filled], "se": np.sqrt(np.r_[variances, their_variances])}
        found.tables.setdefault(
            "funnel", pd.DataFrame(points | {"filled": np.arange(len(points["se"])) >= len(estimates)})
        )
    found.tables["small_studies"] = pd.DataFrame(rows)
    if len(set(trial)) < ENOUGH_TRIALS:
        text = "There are fewer than ten trials, so the tests and adjustments for small-study effects mean little."
        found.warnings.append(Remark("few_trials_for_funnel", text))
    elif rows:
        found.warnings += asymmetry(rows, subject)
    return found


def asymmetry(tests: list[dict[str, Any]], subject: Subject, against: str = "") -> list[Remark]:
    """Doubt the result if the first test is significant. A network names the reference ``against`` which it was made.

    Where trials differ in risk, one ratio can be lopsided only because another is the one that they share.
    """
    test = tests[0]
    if not test["p_value"] < 0.05:
        return []
    if subject.one_group:
        text = (
            f"Smaller studies show {'higher' if test['egger_z'] > 0 else 'lower'} {subject.shown}s than larger studies "
            f"do. Egger's test gives {p_is(test['p_value'])}. Publication bias can cause this. Look at the funnel "
            "plot, and search for unpublished studies."
        )
        return [doubt("small_study_effects", text)]
    on_pooled = next((each["p_value"] for each in tests if each["measure"] == subject.effect), np.nan)
    is_of_one_scale, favourable = on_pooled > 0.1, test["egger_z"] * subject.benefit > 0
    who = "Smaller or less precise trials" if is_of_one_scale else "Smaller trials"
    who += f" against {quoted(against)}" if against else ""
    other_cause = (
        f"Differences in risk between the trials can cause it too, and the {spaced(subject.shown)} shows no such "
        f"pattern ({p_is(on_pooled)})."
    )
    text = joined(
        f"{who} show results that are {'more' if favourable else 'less'} favourable to treatment than larger trials "
        f"do. Egger's test gives {p_is(test['p_value'])}. Publication bias can cause this, and would make the pooled "
        f"result look too {'good' if favourable else 'bad'}.",
        other_cause if is_of_one_scale else "",
        "Look at the funnel plot, and search for unpublished trials.",
    )
    return [doubt("small_study_effects", text)]


def run(model: MetaAnalysis, results: Results) -> Findings:
    """Make the tests, and refit with each comparison's standard error as one more moderator."""
    likelihood, name = model.likelihood, model.effect
    own = likelihood.pooled_sizes(model.subject, stream(model.settings, "bootstrap"))
    measures = {
        each.name: each for each in (likelihood.reported_sizes() or own, own, *likelihood.conventional_sizes()[:1])
    }
    found = assess(list(measures.values()), model.pooling, model.subject)
    errors, study = likelihood.errors_by_size(), model.pooling.trial
    if model.pooling.nesting:  # it is studies that go unpublished, so each has one size
        errors = (np.bincount(study, errors) / np.bincount(study))[study]
    # A covariate is scaled by two SDs. The floor stops trials of one size from being extrapolated without limit.
    scale = max(2 * errors.std(), errors.mean() / 2)

    def at_no_error(draws: Draws, rng: np.random.Generator) -> Variables:
        slope = draws["moderator"][:, -1] / scale
        return {f"{name}_adjusted": ((), draws[name] - slope * errors.mean()), "small_study_slope": ((), slope)}

    adjusted = model.pooled_by(model.pooling.by("standard error", (errors - errors.mean()) / scale))
    found.posteriors["posterior_adjusted"] = infer(adjusted, "the small-study adjustment", at_no_error, brief=True)
    return found


def section(fit: Results) -> list[Block]:
    if not fit.has_table("small_studies"):
        return []
    from bayes.inference.reporting import comparison_table
    from bayes.meta.report import figures

    test, subject = fit.table("small_studies").iloc[0], fit.about.subject
    measures = dict.fromkeys([test["measure"], subject.effect])
    adjusted = {f"{each}_adjusted": f"{spaced(each.removeprefix('log_')).capitalize()}, adjusted" for each in measures}
    if subject.one_group:
        adjusted = {f"{subject.effect}_adjusted": f"{subject.scale}, adjusted"}
    caption = (
        "The funnel plot, with one point for each trial. The shaded bands show where a trial would be statistically "
        "significant. A gap in the white area suggests publication bias, and a gap in the shaded area suggests another "
        f"cause. Egger's test gives z = {figure(test['egger_z'])}, {p_is(test['p_value'])}."
    )
    caption += " The test allows for the covariates, and the plot does not." if fit.about.regression else ""
    on_adjustments = (
        "What the effect would be if the asymmetry were all due to bias. The posterior is for a trial of unlimited "
        "size. Neither adjustment is a better estimate than the main one."
    )
    return [
        Picture(figures.funnel(fit, test["measure"]), caption, "funnel"),
        comparison_table(fit, adjusted, {"trim_and_fill": "Trim and fill"}, on_adjustments),
    ]


SIDE = Side(
    name="small_studies",
    title="The analysis of small studies",
    part="small_studies",
    heading="Small-study effects",
    suits=lambda model: len(model.data.studies) >= FEW_TRIALS,
    run=run,
    section=section,
    for_paper=lambda fit: len(fit.about.data.studies) >= ENOUGH_TRIALS,
    methods=(
        "We looked for small-study effects with a contour-enhanced funnel plot and Egger's test (Egger et al. 1997)."
    ),
    references=(
        "Egger M, Davey Smith G, Schneider M, Minder C (1997). Bias in meta-analysis detected by a simple, graphical "
        "test. BMJ 315:629-634.",
    ),
)
