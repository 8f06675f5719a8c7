"""The model of model.py where people do not differ, no trial has a past, and every arm counts people with any event.

Each arm's count is then binomial, and its risk p follows from the trial's level and the arm's effect theta:

    rate ratio:  -log(1 - p) = exp(theta) times the control's, and the arms' mean rate is exp(log_hazard)
    risk ratio:  p = exp(theta) times the control's, and the arms' mean odds are exp(log_hazard)
    odds ratio:  p / (1 - p) = exp(theta) times the control's, and the arms' mean odds are exp(log_hazard)

The means are weighted by the arms' sizes, so no prior pulls on one arm alone. For the rate ratio this is the
complementary log-log model, and a test holds its density equal to that of the whole model. On the other two scales the
arms' rates are still worked out, since the checks and the yearly figures are stated in rates.
"""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayes.histories.answers import LOG_ALPHA_ALIKE
from bayes.inference import Priors
from bayes.meta.pooling import scales
from bayes.meta.pooling.model import arm_effects
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials import densities, rough
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.missing import log_risk_of_seen
from bayes.meta.trials.model import Sampled, arm_rates, trial_log_hazards
from bayes.meta.trials.summaries import Reported
from bayes.sampler import Tensor
from bayes.sampler.transforms import guided_normal

_CERTAIN = 34.0  # beyond this hazard a risk rounds to 1, and the binomial has no gradient


def build(
    data: TrialData,
    figures: list[Reported],
    pooling: Pooling,
    priors: Priors,
    measure: str,
    sampled: Sampled,
    coords: dict,
) -> pm.Model:
    """Return the model. There is one reported figure for each arm, in the order of the arms."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_hazard = trial_log_hazards(priors, sampled)
        pm.Deterministic("log_alpha", pt.full_like(log_hazard, LOG_ALPHA_ALIKE), dims="trial")
        theta = arm_effects(pooling, priors, f"log_{measure}", rough.effects(data, np.zeros(len(data.trials)), measure))
        if measure == scales.RATE:
            hazards = _from_rates(data, log_hazard, theta)
        else:
            hazards = _from_odds(data, measure, log_hazard, theta)
        risk = _among_those_seen(data, priors, -pt.expm1(-pt.minimum(hazards, _CERTAIN)))
        if densities.are_plain_counts(figures):
            densities.binomial(figures, risk)
        else:
            densities.of_any_kind(figures, pt.log(pm.Deterministic("risk", risk, dims="figure")).repeat(2))
    return model


def _from_rates(data: TrialData, log_rate: Tensor, theta: Tensor) -> Tensor:
    """Return each arm's cumulative hazard."""
    _name_the_mean_rate(log_rate)
    log_rates = pt.concatenate(arm_rates(data, log_rate, log_rate, theta))
    order = pm.Data("rate_of_figure", np.argsort(np.r_[data.control, data.treated]))
    return pt.exp(log_rates[order]) * pm.Data("years", data.arms["years"].to_numpy(float))


def _from_odds(data: TrialData, measure: str, log_odds: Tensor, theta: Tensor) -> Tensor:
    """Return each arm's cumulative hazard. The work is done on a table with a row for each trial."""
    arms, shares = data.arms_by_trial
    comparison = np.zeros(len(data.arms), int)
    comparison[data.treated] = 1 + np.arange(len(data.treated))
    log_ratios = pt.concatenate([pt.zeros(1), theta])[pm.Data("comparison_of_cell", comparison[arms])]
    shares = pm.Data("share_of_cell", shares)
    by_trial = pt.log1p(scales.odds_of_arms(measure, log_odds, log_ratios, shares, pt, disconnected_grad))
    hazards = by_trial.ravel()[pm.Data("cell_of_arm", np.unique(arms, return_index=True)[1])]

    mean, control = (shares * by_trial).sum(axis=1), hazards[pm.Data("control_arms", data.control)]
    _name_the_mean_rate(pt.log(mean / pm.Data("years", data.years)))
    pm.Deterministic("control_change", pt.log(control / mean), dims="trial")
    treated, trial = (
        hazards[pm.Data("treated_arms", data.treated)],
        pm.Data("trial_of_treated", data.trial_of_comparison),
    )
    pm.Deterministic("arm_log_rate_ratio", pt.log(treated / control[trial]), dims="comparison")
    return hazards


def _name_the_mean_rate(log_rate: Tensor) -> None:
    for name in ("log_baseline_rate", "log_mean_rate"):
        pm.Deterministic(name, log_rate.copy(), dims="trial")


def _among_those_seen(data: TrialData, priors: Priors, risk: Tensor) -> Tensor:
    """In an arm that lost people, their odds of the event are exp(log_imor) times the odds in those who were seen."""
    if not data.missing.any():
        return risk
    log_imor = priors["log_imor"].variable("arm_with_missing", form=partial(guided_normal, estimate=0, precision=0))
    rows = pm.Data("arms_with_missing", np.flatnonzero(data.missing))
    return risk[rows].set(pt.exp(log_risk_of_seen(pt.log(risk[rows]), log_imor, pm.Data("lost", data.lost), pt)))
