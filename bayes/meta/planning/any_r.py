"""The draws from which a plan is made, with the uncertainty in r that all trials share.

Each draw has one shared r. It decides both the draw's rate ratio and how much the people of the new trial differ.
"""

import numpy as np
import scipy

from bayes.inference import Draws, Results
from bayes.meta.ellis import ridge

_MOVED = ("log_rate_ratio", "tau", "moderator")


def draws(fit: Results) -> Draws:
    """Return the posterior, in which the pooled effects are those under each draw's shared r, if the fit has one."""
    found = fit.arrays()
    found.update({name: found[f"{name}_any_r"] for name in _MOVED if f"{name}_any_r" in found})
    return found


def with_trial_moved(fit: Results, trial: int, seed: int) -> Draws:
    """Return the same, with one trial's population moved to each draw's shared r. Its expected figures are kept."""
    found, data, settings = draws(fit), fit.about.data, fit.about.settings
    if "shared_r" not in found or not data.follows_shared_r(settings.r_hyp)[trial]:
        return found
    arms = data.trial_of_comparison == trial
    own = {name: found[name][:, [trial]] for name in ridge.OF_TRIALS}
    own |= {"shared_change": found["shared_change"], "arm_log_rate_ratio": found["arm_log_rate_ratio"][:, arms]}
    alone = data.only(arms)
    path = ridge.along(alone.fixed, own, fit.about.priors)

    shift = scipy.special.logit(found["shared_r"]) - data.shared_logit_r(settings.r_hyp)
    centre = scipy.special.logit(data.r_hyp(settings.r_hyp)[trial]) + shift
    weights = path.weights(centre[:, None, None], data.r_scales(settings.r_hyp, settings.r_scale)[trial])[:, :, 0]
    chance = np.random.default_rng([seed, 1]).random((len(weights), 1))
    place = np.arange(len(weights)), (weights.cumsum(axis=1)[:, :-1] < chance).sum(axis=1)
    before = path.log_before[place][:, 0]
    for name, columns, values in (
        ("log_alpha", trial, path.log_alpha[place][:, 0]),
        ("log_baseline_rate", trial, before),
        ("control_change", trial, path.log_rates[place][:, alone.control[0]] - before),
        ("arm_log_rate_ratio", arms, own["arm_log_rate_ratio"] * path.stretch[place]),
    ):
        found[name] = found[name].copy()
        found[name][:, columns] = np.where(np.isfinite(values), values, found[name][:, columns])
    return found


def is_typical(fit: Results) -> np.ndarray:
    """Mark the draws whose shared r is near its median. The ordinary power is worked out for one of those."""
    found = fit.arrays()
    r = found["shared_r"] if "shared_r" in found else np.zeros(len(found["tau"]))
    distance = np.abs(r - np.median(r))
    return distance <= np.quantile(distance, 0.05)
