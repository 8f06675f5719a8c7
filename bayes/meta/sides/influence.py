"""The pooled effect with each trial left out in turn.

Quadrature only has to leave the trial's curve out of its sums. The sampler's draws are reweighted instead. Dividing the
posterior by a trial's own likelihood fails, since the trial has parameters of its own. So the weights use its
*marginal* likelihood for the pooled effect and tau, which the draws from that trial alone provide.
"""

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Draws, Findings, Prior, Results, Side, Variables
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.pooling.estimates import FEW_TRIALS
from bayes.remarks import Remark
from bayes.report.page import Block, Picture
from bayes.report.words import listing
from bayes.sampler.importance import smoothed_log_weights
from bayes.sampler.plan import MAX_K_HAT, MIN_ESS
from bayes.sampler.threads import in_blocks

_KERNELS = 400
_BANDWIDTH = 0.3  # as a share of the draws' SD
_MIN_WEIGHTED_DRAWS = 200


def leave_one_out(model: MetaAnalysis, results: Results) -> Findings:
    # The weights know only one level, so nested estimates are left to quadrature even if they were sampled.
    is_exact = model.pooling.nesting or (model.quadrature and model.integrator().can_sum_subsets)
    found = _by_quadrature(model) if is_exact else _by_reweighting(model, results)
    table, whole = found.tables["influence"], results.summary().loc[model.effect]
    turning = ((table["upper"] < 0) != (whole["upper"] < 0)) | ((table["lower"] > 0) != (whole["lower"] > 0))
    if turning.any() and model.subject.has_null:
        text = (
            "The conclusion rests on single trials. Whether the credible interval includes no effect changes if any "
            f"one of these is left out: {listing(table['trial'][turning])}."
        )
        found.warnings.append(Remark("one_trial_decides", text))
    return found


def _by_quadrature(model: MetaAnalysis) -> Findings:
    trials = pd.DataFrame({"trial": model.data.studies})
    rows = model.integrator().subsets(np.arange(len(trials))[:, None] != model.data.study_of_comparison)
    return Findings(tables={"influence": trials.join(rows.drop(columns="sd")).assign(k_hat=np.nan, refitted=True)})


def _by_reweighting(model: MetaAnalysis, results: Results) -> Findings:
    """Reweight the draws for each trial, and refit without it where the weights will not do."""
    from bayes.sampler.mixing import weighted_ess

    posterior, data, name, pooling = results.arrays(), model.data, model.effect, model.pooling
    pooled, tau, chains = posterior[name], posterior["tau"], results.idata["posterior"].sizes["chain"]
    centres = pooled[:, None] + pooling.moderated(posterior)
    effects = results.arrays("posterior_alone")[f"{model.subject.each}_{name}_alone"]
    means = effects.mean(axis=0) - (centres - pooled[:, None]).mean(axis=0)
    precisions = 1 / (effects.var(axis=0) + np.median(tau) ** 2)
    # Twice the rule's ESS, as a trial's own draws add about as much error again; but a refit must promise far better.
    enough = min(2 * MIN_ESS, weighted_ess(pooled, np.full(len(pooled), 1 / len(pooled)), chains) / 4)
    rows, found = [], Findings()

    def effect_and_tau(draws: Draws, rng: np.random.Generator) -> Variables:
        return {each: ((), draws[each]) for each in (name, "tau")}

    for trial, label in enumerate(data.trials["trial"]):
        arms = data.trial_of_comparison == trial
        log_likelihood, support = marginal_likelihood(
            effects[:, arms], results.about.priors[f"{name}_alone"], centres[:, arms], tau, pooling.among(arms)
        )
        log_weights, k_hat = smoothed_log_weights(-log_likelihood)
        weights = np.exp(log_weights)
        # Unreliable if the weights are, or if they lean on values that the trial's own draws barely reach.
        precise = 1 / (weights**2).sum() >= _MIN_WEIGHTED_DRAWS and weighted_ess(pooled, weights, chains) >= enough
        reliable = k_hat <= MAX_K_HAT and precise and weights @ (support < 3) < 0.05
        # Weights cannot see a mode that no draw reached, so they must also agree with a normal approximation.
        shift = weights @ pooled - pooled.mean()
        reliable &= abs(shift - rough_shift(means, precisions, arms)) < 0.5 * pooled.std()
        values, spreads = pooled, tau
        if not reliable:
            refit = infer(model.pooled_by(pooling.without(arms)), f"without {label}", effect_and_tau, brief=True)
            values, spreads, weights = refit[name], refit["tau"], np.ones(len(refit[name]))
            if not refit.diagnostics.converged:
                found.warnings.append(Remark("refit_not_converged", f"The refit without {label} did not converge."))
        limits = np.quantile(values, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf")
        rows.append(
            {"trial": label, "mean": np.average(values, weights=weights)}
            | dict(zip(("median", "lower", "upper"), limits, strict=True))
            | {"tau": np.average(spreads, weights=weights), "k_hat": float(k_hat), "refitted": not reliable}
        )
    found.tables["influence"] = pd.DataFrame(rows)
    return found


def rough_shift(means: np.ndarray, precisions: np.ndarray, left_out: np.ndarray) -> float:
    return np.average(means[~left_out], weights=precisions[~left_out]) - np.average(means, weights=precisions)


def marginal_likelihood(
    own: np.ndarray, prior: Prior, centres: np.ndarray, tau: np.ndarray, correlation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the trial's log-likelihood for each draw of its effects' centres and tau, less a constant, and the
    effective number of its own draws behind each figure.

    The draws are smoothed into normal kernels with the same mean and covariance, from which their prior is divided.
    """
    variances, basis = scipy.linalg.eigh(np.atleast_2d(np.cov(own.T)), correlation)  # in this basis both are diagonal
    points, centres = (own - prior.mean) @ basis, (centres - prior.mean) @ basis
    mean = points.mean(axis=0)
    # Evenly spaced in the order of the first coordinate, then corrected to the mean and SD of all the draws.
    kept = points[np.argsort(points[:, 0])[((np.arange(_KERNELS) + 0.5) * len(points) / _KERNELS).astype(int)]]
    kept = mean + (kept - kept.mean(axis=0)) * np.sqrt((1 - _BANDWIDTH**2) * variances) / kept.std(axis=0)
    widths = _BANDWIDTH**2 * variances
    stretch = prior.sd**2 / np.maximum(prior.sd**2 - widths, 0.1 * prior.sd**2)
    heights = (kept**2 * stretch).sum(axis=1) / (2 * prior.sd**2)
    spreads, kept = tau[:, None] ** 2 + widths * stretch, kept * stretch
    top, total = np.empty((2, len(tau)))

    def add_up(block: slice) -> None:
        exponents = heights
        for axis in range(own.shape[1]):
            exponents = exponents - (centres[block, axis, None] - kept[:, axis]) ** 2 / (2 * spreads[block, axis, None])
        top[block] = exponents.max(axis=1)
        total[block] = np.exp(exponents - top[block, None]).sum(axis=1)

    in_blocks(add_up, len(tau), 200)
    return top + np.log(total) - np.log(spreads).sum(axis=1) / 2, total


def section(fit: Results) -> list[Block]:
    if not fit.has_table("influence"):
        return []
    from bayes.meta.report import figures
    from bayes.report import plots

    table, subject = fit.table("influence"), fit.about.subject
    without = subject.natural(table[["median", "lower", "upper"]]).set_axis("Without " + table["trial"])
    everyone = [f"All {subject.data.nouns[1]}"]
    whole = plots.Series(fit.summary().loc[[subject.shown]].set_axis(everyone), colour=plots.ORANGE, marker="D")
    figure = figures.intervals([whole, plots.Series(without)], subject, bold=everyone)
    refitted = table["trial"][table["refitted"]]
    how = "The results come from importance sampling."
    how += f" The model was fitted again without these trials: {listing(refitted)}." if len(refitted) else ""
    how = "The model was fitted again for each row." if table["refitted"].all() else how
    return [Picture(figure, f"The pooled effect without each trial in turn. {how}", "influence")]


SIDE = Side(
    name="influence",
    title="The analysis of influence",
    part="influence",
    heading="Leaving out each trial",
    needs=("trials_alone",),
    suits=lambda model: len(model.data.studies) >= FEW_TRIALS,
    run=leave_one_out,
    section=section,
    methods="We judged each trial's influence by leaving it out.",
)
