"""Do smaller trials show larger effects? Egger's test, trim-and-fill, and a Bayesian adjustment."""

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Draws, Findings, Results, Side, Variables, stream
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.pooling.estimates import FEW_TRIALS
from bayes.meta.pooling.gls import EffectSizes, Pooled, pool
from bayes.remarks import Remark
from bayes.report.page import Block, Picture
from bayes.report.words import figure, p_is

ENOUGH_TRIALS = 10


def egger(estimates: np.ndarray, variances: np.ndarray) -> float:
    """Return z for the standard error as a moderator in a REML fit, as in metafor's ``regtest``."""
    if np.ptp(variances) < 1e-9 * variances.max():
        return np.nan
    fitted = pool(estimates, np.diag(variances), "reml", design=np.c_[np.ones(len(estimates)), np.sqrt(variances)])
    return fitted.coefficients[1] / fitted.errors[1]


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


def one_a_trial(sizes: EffectSizes, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Combine each trial's arms, so that its control counts once."""
    members = (sizes.used & (trial == each) for each in np.unique(trial[sizes.used]))
    fits = [pool(sizes.estimates[arms], sizes.covariance[arms][:, arms], "fixed") for arms in members]
    return np.array([fit.coefficients[0] for fit in fits]), np.array([fit.errors[0] ** 2 for fit in fits])


def assess(measures: list[EffectSizes], trial: np.ndarray) -> Findings:
    """Test each measure. The first, the model's own, also gets the funnel."""
    found, rows = Findings(), []
    for sizes in measures:
        estimates, variances = one_a_trial(sizes, trial)
        if len(estimates) < 3:
            continue
        z, (fitted, filled, their_variances) = egger(estimates, variances), trim_and_fill(estimates, variances)
        rows.append(
            {"measure": sizes.name, "egger_z": z, "p_value": 2 * scipy.special.ndtr(-abs(z)), "filled": len(filled)}
        )
        row = {"name": f"{sizes.name}_adjusted", "method": "trim_and_fill", "estimate": fitted.coefficients[0]}
        found.frequentist.append(row | {"se": fitted.errors[0], "note": f"{len(filled)} filled in"})
        points = {"estimate": np.r_[estimates, filled], "se": np.sqrt(np.r_[variances, their_variances])}
        found.tables.setdefault(
            "funnel", pd.DataFrame(points | {"filled": np.arange(len(points["se"])) >= len(estimates)})
        )
    found.tables["small_studies"] = pd.DataFrame(rows)
    if len(set(trial)) < ENOUGH_TRIALS:
        text = "With fewer than ten trials, the tests and adjustments for small-study effects mean little."
        found.warnings.append(Remark("few_trials_for_funnel", text))
    elif rows[0]["p_value"] < 0.05:
        text = "Smaller trials show different effects from larger ones (Egger's test), as publication bias would cause."
        found.warnings.append(Remark("small_study_effects", text))
    return found


def run(model: MetaAnalysis, results: Results) -> Findings:
    """Make the tests, and refit with each comparison's standard error as one more moderator."""
    likelihood, name = model.likelihood, model.effect
    own = likelihood.pooled_sizes(model.subject, stream(model.settings, "bootstrap"))
    others = [each for each in likelihood.conventional_sizes()[:1] if each.name != name]
    found = assess([own, *others], model.pooling.trial)
    errors = likelihood.errors_by_size()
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
    adjusted = {
        f"{subject.effect}_adjusted": f"{subject.effect.replace('_', ' ').capitalize()}, adjusted",
        "small_study_slope": "Its slope on the standard error",
    }
    return [
        Picture(
            figures.funnel(fit, subject.effect),
            f"The funnel plot, one point a trial. Egger's test gives z = {figure(test['egger_z'])}, "
            f"{p_is(test['p_value'])}. Asymmetry has other causes than publication bias.",
            "funnel",
        ),
        comparison_table(
            fit,
            adjusted,
            {"trim_and_fill": "Trim and fill"},
            "The posterior lets the effect change with a trial's standard error, and gives it for a trial of unlimited "
            "size. Both adjustments are what-ifs, not better estimates.",
        ),
    ]


SIDE = Side(
    name="small_studies",
    title="The analysis of small studies",
    part="small_studies",
    heading="Small-study effects",
    suits=lambda model: len(model.data.trials) >= FEW_TRIALS,
    run=run,
    section=section,
)
