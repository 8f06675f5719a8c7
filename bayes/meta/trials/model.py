"""The gamma-mixed Poisson model of event trials, conditioned on each trial's entry rule (Ellis 2021)."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories.annual import correlation
from bayes.histories.op import log_answers
from bayes.histories.questions import pack
from bayes.inference.priors import Priors
from bayes.inference.transforms import shifted_normal
from bayes.meta.effects import arm_effects, constrain_correlation
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.reported import Reported, stack_rates
from bayes.meta.trials.settings import Settings


def build(
    data: TrialData,
    figures: list[Reported],
    settings: Settings,
    priors: Priors,
    coords: dict,
    guide: tuple[np.ndarray, np.ndarray],
    *,
    alone: bool,
) -> pm.Model:
    """Return the model. In Ellis's symbols, the baseline rate is lambda and the control rate is mu."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        log_alpha = priors["log_alpha"].variable("trial")
        # A trial that requires k past events measures about lambda * (1 + k / alpha), so sample on that scale.
        selection = pt.log1p(pm.Data("events_required", events_required(data)) * pt.exp(-log_alpha))
        log_baseline_rate = priors["log_baseline_rate"].variable(
            "trial", form=partial(shifted_normal, shift=selection), **baseline_prior(data, priors)
        )
        control_change = priors["control_change"].variable("trial")
        effect = arm_effects(data, priors, "log_rate_ratio", guide, alone=alone)

        log_control_rate = log_baseline_rate + control_change
        log_treated_rate = log_control_rate[model["trial_of_comparison"]] + effect
        r = correlation(log_alpha, log_baseline_rate, log_control_rate, math=pt)
        constrain_correlation(r, data.r_hyp(settings.r_hyp), settings.r_scale)

        trial = pm.Data("trial_of_figure", np.array([figure.trial for figure in figures]))
        rate = pm.Data("rate_of_figure", np.array([figure.rate for figure in figures]))
        log_years = pm.Data("log_years", np.log([figure.years for figure in figures]))
        log_rates = pt.concatenate(stack_rates(log_baseline_rate, log_control_rate, log_treated_rate))
        tape = pm.Data("rules", pack([figure.question for figure in figures]))
        log_risk = log_answers(tape, log_alpha[trial], log_baseline_rate[trial], log_rates[rate] + log_years)
        risk = pm.Deterministic("risk", pt.exp(log_risk), dims="figure")

        n = pm.Data("n", np.array([figure.n for figure in figures], dtype=int), dims="figure")
        events = pm.Data("events", np.array([figure.value for figure in figures], dtype=int), dims="figure")
        pm.Binomial("reported", n, risk, observed=events, dims="figure")
    return model


def baseline_prior(data: TrialData, priors: Priors) -> dict[str, np.ndarray]:
    """Return each trial's prior on its log baseline rate, centred on baseline_rate where that is used."""
    usual, stated = priors["log_baseline_rate"], priors["stated_baseline_rate"]
    rate = data.stated_rates
    return {
        "mean": np.where(np.isnan(rate), usual.mean, np.log(rate) + stated.mean),
        "sd": np.where(np.isnan(rate), usual.sd, stated.sd),
    }


def events_required(data: TrialData) -> np.ndarray:
    """Return the fewest events that meet each entry rule, or 0 where the population's rate is itself known."""
    known = ~np.isnan(data.stated_rates) | (data.trials["baseline_of"] == "screened").to_numpy()
    return np.where(known, 0.0, [design.enrolled.fewest_events() for design in data.designs])
