"""Risks among the people enrolled, over each trial's own follow-up."""

import numpy as np
import pandas as pd

from bayes.histories import engine
from bayes.histories.questions import pack
from bayes.inference import Draws, Variables, band
from bayes.meta.trials.data import TrialData


def pooled(data: TrialData, draws: Draws, new_trial: np.ndarray, benefit: int) -> Variables:
    """Return the pooled effect as risks: it is applied in every trial, and the risks are summed over their people.

    Each trial keeps its mean rate, so neither arm is the anchor and swapping them inverts every ratio. The odds ratio
    is summed as Mantel and Haenszel's is, which does not shrink it where the trials' risks differ. ``benefit`` is the
    sign of a helpful change in risk.
    """
    everyone = np.arange(len(data.trials))
    weights, control, treated = _under(data, draws, everyone, draws["log_rate_ratio"])
    risk_ratio = (treated @ weights) / (control @ weights)
    odds_ratio = ((treated * (1 - control)) @ weights) / ((control * (1 - treated)) @ weights)
    values = {
        "risk_ratio": risk_ratio,
        "log_risk_ratio": np.log(risk_ratio),
        "odds_ratio": odds_ratio,
        "log_odds_ratio": np.log(odds_ratio),
        "risk_ratio_new_trial": risk_ratio_among(data, draws, everyone, new_trial),
        "pooled_risk_control": control @ weights,
        "pooled_risk_treated": treated @ weights,
        "pooled_risk_difference": benefit * (treated - control) @ weights,
    }
    return {name: ((), array) for name, array in values.items()}


def risk_ratio_among(data: TrialData, draws: Draws, trials: np.ndarray, effect: np.ndarray) -> np.ndarray:
    weights, control, treated = _under(data, draws, trials, effect)
    return (treated @ weights) / (control @ weights)


def _under(data: TrialData, draws: Draws, trials: np.ndarray, effect: np.ndarray) -> list[np.ndarray]:
    """Return these trials' shares of the people, and their risks under control and treatment given one effect."""
    trials = trials[np.isfinite(data.people[trials])]
    weights = data.people[trials] / data.people[trials].sum() if len(trials) else np.full(1, np.nan)
    trials = trials if len(trials) else np.zeros(1, int)
    share = data.time_shares[data.control][trials]
    log_control = draws["log_mean_rate"][:, trials] - np.log(share + (1 - share) * np.exp(effect[:, None]))
    return [
        weights,
        *(risk_in(data, draws, trials, log_rate) for log_rate in (log_control, log_control + effect[:, None])),
    ]


def absolute(risk_ratio: np.ndarray, odds_ratio: np.ndarray, control_risk: float) -> pd.DataFrame:
    """Return the risk with treatment at a given risk without it, as a Summary of Findings does.

    Where the risk ratio would take it past 1, the odds ratio is used.
    """
    risks, ratio = band(control_risk * risk_ratio), "risk_ratio"
    if risks["upper"] > 1:
        odds = odds_ratio * control_risk
        risks, ratio = band(odds / (1 - control_risk + odds)), "odds_ratio"
    return pd.DataFrame([{"control_risk": control_risk, **risks, "ratio": ratio}])


def by_comparison(data: TrialData, draws: Draws, benefit: int) -> dict[str, np.ndarray]:
    """Return each treated arm's risks beside its control's. They are NaN where the trial gives no n."""
    trials = data.trial_of_comparison
    log_control = (draws["log_baseline_rate"] + draws["control_change"])[:, trials]
    control, treated = (
        np.where(np.isfinite(data.people[trials]), risk_in(data, draws, trials, log_rate), np.nan)
        for log_rate in (log_control, log_control + draws["arm_log_rate_ratio"])
    )
    return {
        "arm_risk_control": control,
        "arm_risk_treated": treated,
        "arm_risk_ratio": treated / control,
        "arm_risk_difference": benefit * (treated - control),
    }


def risk_in(data: TrialData, draws: Draws, trials: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
    """Return the chance of each trial's own outcome, at this rate."""
    tape = pack([data.designs[i].enrolled.at_least(int(data.trials["at_least"][i])) for i in trials])
    log_alpha, log_before = draws["log_alpha"][:, trials], draws["log_baseline_rate"][:, trials]
    return np.exp(engine.log_answers(tape, log_alpha, log_before, log_rate + np.log(data.years[trials]))[0])
