"""The gamma-mixed Poisson model of event trials, conditioned on each trial's entry rule (Ellis 2021)."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes.histories.op import log_answers
from bayes.histories.questions import pack
from bayes.inference.priors import Priors
from bayes.meta.hierarchy import arm_effects
from bayes.meta.pooled import Pooling
from bayes.meta.trials import guides
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.likelihood import log_likelihood
from bayes.meta.trials.missing import log_risk_of_seen
from bayes.meta.trials.population import Population, alike, population
from bayes.meta.trials.reported import stack_rates, with_missing
from bayes.meta.trials.settings import Settings
from bayes.meta.trials.summaries import Reported, Share
from bayes.sampler.sparse import times
from bayes.sampler.transforms import guided_normal

_CERTAIN = 34.0  # beyond this hazard a risk rounds to 1, and the binomial has no gradient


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
        people = population(data, data.r_hyp(settings.r_hyp), settings.r_scale, priors)
        log_alpha, log_baseline_rate = people.log_alpha, people.log_baseline_rate
        effect = arm_effects(plan, priors, "log_rate_ratio", guides.drift(data, pt.exp(log_alpha), rough_alpha))

        log_control_rate, log_treated_rate = _arm_rates(data, people, effect)

        plain = all(isinstance(figure, Share) and figure.design_effect == 1 for figure in figures)
        each = 1 if plain else 2
        asked = [(figure, question) for figure in figures for question in figure.questions[:each]]
        trial = pm.Data("trial_of_question", np.array([figure.trial for figure, _ in asked]))
        rate = pm.Data("rate_of_question", np.array([figure.rate for figure, _ in asked]))
        log_years = pm.Data("log_years", np.log([figure.years for figure, _ in asked]))
        log_rates = pt.concatenate(stack_rates(log_baseline_rate, log_control_rate, log_treated_rate))
        tape = pm.Data("rules", pack([question for _, question in asked]))
        answers = log_answers(tape, log_alpha[trial], log_baseline_rate[trial], log_rates[rate] + log_years)

        if data.missing.any():  # the risks so far are of everyone randomized, and the counts are of those seen
            log_imor = priors["log_imor"].variable(
                "arm_with_missing", form=partial(guided_normal, estimate=0, precision=0)
            )
            rows = pm.Data("questions_with_missing", each * with_missing(data, figures))
            answers = answers[rows].set(log_risk_of_seen(answers[rows], log_imor, pm.Data("lost", data.lost), pt))

        if plain:
            _binomial(figures, pt.exp(answers))
        else:
            pm.Potential("reported", log_likelihood(figures, answers[::2], answers[1::2]), dims="figure")
    return model


def build_alike(data: TrialData, figures: list[Reported], plan: Pooling, priors: Priors, coords: dict) -> pm.Model:
    """Return the same model for a table that ``is_cloglog``. It needs no engine, so it compiles and samples faster."""
    with pm.Model(coords=coords, check_bounds=False) as model:
        people = alike(priors)
        log_rates = pt.concatenate(_arm_rates(data, people, arm_effects(plan, priors, "log_rate_ratio")))
        rate = pm.Data("rate_of_figure", np.array([figure.rate - len(data.trials) for figure in figures]))
        years = pm.Data("years", np.array([figure.years for figure in figures]))
        hazard = pt.minimum(pt.exp(log_rates[rate]) * years, _CERTAIN)
        _binomial(figures, -pt.expm1(-hazard))
    return model


def _arm_rates(data: TrialData, people: Population, effect: Any) -> list[Any]:
    """Return the control and treated arms' log rates. They average to their trial's, by their shares of person-time."""
    treated = times("treated_shares", data.by_trial(data.time_shares)[:, data.treated], pt.exp(effect))
    log_control_rate = people.log_mean_rate - pt.log(pm.Data("control_share", data.time_shares[data.control]) + treated)
    pm.Deterministic("control_change", log_control_rate - people.log_baseline_rate, dims="trial")
    return [log_control_rate, log_control_rate[pm.Data("trial_of_comparison", data.trial_of_comparison)] + effect]


def _binomial(figures: list[Reported], risk: Any) -> None:
    n = pm.Data("n", np.array([figure.n for figure in figures], dtype=int), dims="figure")
    events = pm.Data("events", np.array([figure.value for figure in figures], dtype=int), dims="figure")
    pm.Binomial("reported", n, pm.Deterministic("risk", risk, dims="figure"), observed=events, dims="figure")
