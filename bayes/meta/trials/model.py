"""The gamma-mixed Poisson model of event trials, conditioned on each trial's entry rule (Ellis 2021)."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories.annual import correlation
from bayes.histories.op import log_answers
from bayes.histories.questions import pack
from bayes.inference.priors import Priors
from bayes.inference.transforms import GUIDE, shifted_normal
from bayes.meta.effects import Pooling, arm_effects, constrain_correlation
from bayes.meta.trials import guides
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.likelihood import log_likelihood
from bayes.meta.trials.reported import stack_rates
from bayes.meta.trials.settings import Settings
from bayes.meta.trials.summaries import Reported, Share


def build(
    data: TrialData,
    figures: list[Reported],
    plan: Pooling,
    rough_alpha: np.ndarray,
    settings: Settings,
    priors: Priors,
    coords: dict,
) -> pm.Model:
    """Return the model. In Ellis's symbols, the baseline rate is lambda and the control rate is mu."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_alpha = priors["log_alpha"].variable("trial")
        alpha = pt.exp(log_alpha)
        selection = pt.log1p(pm.Data("events_behind_baseline", guides.events_behind_baseline(data)) / alpha)
        log_baseline_rate = priors["log_baseline_rate"].variable(
            "trial", form=partial(shifted_normal, shift=selection), **baseline_prior(data, priors)
        )
        to_hazard, drift = _straighten(data, alpha, rough_alpha)
        control_change = priors["control_change"].variable(
            "trial", form=partial(shifted_normal, shift=log_baseline_rate + to_hazard)
        )
        effect = arm_effects(plan, priors, "log_rate_ratio", drift)

        log_control_rate = log_baseline_rate + control_change
        log_treated_rate = log_control_rate[pm.Data("trial_of_comparison", plan.trial)] + effect
        r = correlation(log_alpha, log_baseline_rate, log_control_rate, math=pt)
        constrain_correlation(r, data.r_hyp(settings.r_hyp), settings.r_scale)

        plain = all(isinstance(figure, Share) and figure.design_effect == 1 for figure in figures)
        asked = [(figure, question) for figure in figures for question in figure.questions[: 2 - plain]]
        trial = pm.Data("trial_of_question", np.array([figure.trial for figure, _ in asked]))
        rate = pm.Data("rate_of_question", np.array([figure.rate for figure, _ in asked]))
        log_years = pm.Data("log_years", np.log([figure.years for figure, _ in asked]))
        log_rates = pt.concatenate(stack_rates(log_baseline_rate, log_control_rate, log_treated_rate))
        tape = pm.Data("rules", pack([question for _, question in asked]))
        answers = log_answers(tape, log_alpha[trial], log_baseline_rate[trial], log_rates[rate] + log_years)

        if plain:
            n = pm.Data("n", np.array([figure.n for figure in figures], dtype=int), dims="figure")
            events = pm.Data("events", np.array([figure.value for figure in figures], dtype=int), dims="figure")
            pm.Binomial(
                "reported", n, pm.Deterministic("risk", pt.exp(answers), dims="figure"), observed=events, dims="figure"
            )
        else:
            pm.Potential("reported", log_likelihood(figures, answers[::2], answers[1::2]), dims="figure")
    return model


def baseline_prior(data: TrialData, priors: Priors) -> dict[str, np.ndarray]:
    """Return each trial's prior on its log baseline rate, centred on baseline_rate where that is used."""
    usual, stated = priors["log_baseline_rate"], priors["stated_baseline_rate"]
    rate = data.stated_rates
    return {
        "mean": np.where(np.isnan(rate), usual.mean, np.log(rate) + stated.mean),
        "sd": np.where(np.isnan(rate), usual.sd, stated.sd),
    }


def _straighten(data: TrialData, alpha: Any, rough_alpha: np.ndarray) -> tuple[Any, Any]:
    """Return what turns a log control rate into a log hazard, and how each rough log ratio moves with alpha."""
    required, hazards, trial = guides.events_required(data), guides.hazards(data), data.trial_of_comparison
    shape = alpha + pm.Data("events_required", required)
    control = guides.bend(pm.Data(f"{GUIDE}control_hazard", hazards[data.control]), shape, pt)
    index = pm.Data("trial_of_treated", trial)
    treated = guides.bend(pm.Data(f"{GUIDE}treated_hazard", hazards[data.treated]), shape[index], pt)
    rough = [
        guides.bend(hazards[arms], (rough_alpha + required)[trial]) for arms in (data.treated, data.control[trial])
    ]
    drift = treated - control[index] - pm.Data(f"{GUIDE}bend", rough[0] - rough[1])
    return pt.log(shape / alpha) - control, drift
