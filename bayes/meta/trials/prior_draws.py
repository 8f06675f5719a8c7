"""Independent draws from the prior on the trials' populations, which model.py gives as a density.

Each alpha is tied to its hazard along a thin, curved ridge. With no counts to hold the hazards, a chain crosses their
wide prior too slowly.
"""

import numpy as np
import scipy

from bayes.histories.annual import correlation
from bayes.inference import Draws, Evaluate, Priors
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.settings import Settings

_BRACKET = -3.3, 5.0  # of asinh(log_alpha_score)
_HALVINGS = 13


def redraw(
    values: Draws,
    at: Evaluate,
    data: TrialData,
    settings: Settings,
    priors: Priors,
    rng: np.random.Generator,
) -> Draws:
    """Draw the hazards and changes, then each r, and search for the alpha that gives it."""

    def normal(name: str, prior: str) -> np.ndarray:
        return rng.normal(priors[prior].mean, priors[prior].sd, values[name].shape)

    values = values | {name: normal(name, name) for name in ("log_typical_hazard", "r_offset", "shared_change")}
    values["log_hazard_position"] = normal("log_hazard_position", "trial_hazard") - priors["trial_hazard"].mean
    values["mean_change_position"] = normal("mean_change_position", "control_change")
    r_hyp, shift = data.r_hyp(settings.r_hyp), at(values)["r_shift"][:, None]
    varied = r_hyp > 0
    r_scale = data.r_scales(settings.r_hyp, settings.r_scale)[varied]

    def logit_r(place: np.ndarray) -> np.ndarray:
        found = at(values | {"log_alpha_score": np.sinh(place)})
        with np.errstate(all="ignore"):  # where a tiny alpha overflows the rates, r is as high as it goes
            r = correlation(found["log_alpha"], found["log_baseline_rate"], found["log_mean_rate"])[:, varied]
            return np.nan_to_num(scipy.special.logit(r), nan=np.inf, posinf=np.inf)

    low, high = (np.full(values["log_alpha_score"].shape, end) for end in _BRACKET)
    assumed = scipy.special.logit(r_hyp[varied]) + shift * data.shifted(settings.r_hyp)[varied]
    reachable = scipy.special.log_ndtr((logit_r(low) - assumed) / r_scale)
    wanted = assumed + r_scale * scipy.special.ndtri_exp(reachable - rng.exponential(size=low.shape))
    for _ in range(_HALVINGS):
        too_high = logit_r(middle := (low + high) / 2) > wanted
        low, high = np.where(too_high, middle, low), np.where(too_high, high, middle)
    return values | {"log_alpha_score": np.sinh((low + high) / 2)}
