"""Risks among the people enrolled, over each trial's own follow-up."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes.histories.answers import log_answers
from bayes.histories.questions import pack
from bayes.inference import Draws, Variables, band
from bayes.meta.pooling import scales
from bayes.meta.pooling.scales import ODDS, RATE, RISK
from bayes.meta.trials.data import TrialData
from bayes.remarks import Remark, doubt
from bayes.report.words import percent

_FAR_APART = 0.15
"""A difference between the logs of two risks that a reader would care about."""


@dataclass(frozen=True)
class Risks:
    """The risks under control and under treatment, by draw and trial, and each trial's share of the people."""

    control: np.ndarray
    treated: np.ndarray
    weights: np.ndarray

    def log_ratio(self, measure: str) -> np.ndarray:
        """Return a ratio over all these people. That of rates compares their cumulative hazards.

        The odds ratio is summed as Mantel and Haenszel's is, which does not shrink it where the trials' risks differ.
        """
        top, bottom = (terms(measure, *pair) for pair in ((self.treated, self.control), (self.control, self.treated)))
        return np.log((top @ self.weights) / (bottom @ self.weights))


def terms(measure: str, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return what is summed over the trials on one side of a ratio, given the risks on that side and on the other."""
    if measure == ODDS:
        return own * np.maximum(1 - other, 1e-15)
    return own if measure == RISK else scales.hazard_of(own)


def under(data: TrialData, measure: str, draws: Draws, effect: np.ndarray, trials: np.ndarray | None = None) -> Risks:
    """Return the risks in these trials, or in all, if each had this log ratio on the pooled scale.

    Each trial keeps its mean over the arms, so neither arm is the anchor and swapping them inverts every ratio.
    """
    trials = np.arange(len(data.trials)) if trials is None else trials
    trials = trials[np.isfinite(data.people[trials])]
    weights = data.people[trials] / data.people[trials].sum() if len(trials) else np.full(1, np.nan)
    trials = trials if len(trials) else np.zeros(1, int)
    share, effect = data.time_shares[data.control][trials], effect[:, None]
    if measure != RATE:
        control, treated = scales.two_arms(measure, draws["log_hazard"][:, trials], effect, share)
        return Risks(-np.expm1(-control), -np.expm1(-treated), weights)
    log_control = draws["log_mean_rate"][:, trials] - np.log(share + (1 - share) * np.exp(effect))
    return Risks(risk_in(data, draws, trials, log_control), risk_in(data, draws, trials, log_control + effect), weights)


def pooled(data: TrialData, measure: str, draws: Draws, new_trial: np.ndarray, benefit: int) -> Variables:
    """Return the pooled effect on the other scales, and as risks. It is applied in every trial, and summed over people.

    ``benefit`` is the sign of a helpful change in risk.
    """
    now, new = under(data, measure, draws, draws[f"log_{measure}"]), under(data, measure, draws, new_trial)
    values: dict[str, np.ndarray] = {}
    for other in (other for other in scales.MEASURES if other != measure):
        logs = now.log_ratio(other)
        values |= {other: np.exp(logs), f"log_{other}": logs}
    for other in (other for other in scales.MEASURES if other != measure):
        values[f"{other}_new_trial"] = np.exp(new.log_ratio(other))
    if measure != RATE:
        values["log_rate_ratio_new_trial"] = new.log_ratio(RATE)
    values["pooled_risk_control"], values["pooled_risk_treated"] = now.control @ now.weights, now.treated @ now.weights
    values["pooled_risk_difference"] = benefit * (now.treated - now.control) @ now.weights
    return {name: ((), array) for name, array in values.items()}


def is_hazard_ratio(data: TrialData, r_hyp: np.ndarray) -> bool:
    """Say whether the rate ratio is also the ratio of the cumulative hazards of the outcome among those enrolled."""
    return not r_hyp.any() and bool((data.trials["at_least"] == 1).all())


def absolute(measure: str, log_ratio: np.ndarray, log_odds_ratio: np.ndarray, control_risk: float) -> pd.DataFrame:
    """Return the risk with treatment at a given risk without it, as a Summary of Findings does.

    The effect is applied on the pooled scale. Where a risk ratio would take the risk past 1, the odds ratio is used.
    The draws may have a column for each treatment. All rows then use one scale, so that they can be compared.
    """
    log_ratio, log_odds_ratio = (each.reshape(len(each), -1) for each in (log_ratio, log_odds_ratio))
    risks = band(scales.moved(measure, control_risk, log_ratio))
    if measure == RISK and np.max(risks["upper"]) >= 1:
        measure, risks = ODDS, band(scales.moved(ODDS, control_risk, log_odds_ratio))
    return pd.DataFrame({"control_risk": control_risk, **risks, "ratio": measure})


def absolute_warnings(
    measure: str, row: pd.Series, logs: Mapping[str, np.ndarray], seen: np.ndarray, treatment: str = "treatment"
) -> list[Remark]:
    """Warn of a row of ``absolute`` that is not on the pooled scale, or that rests on the choice of scale.

    ``logs`` has draws of each log ratio among the participants, and ``seen`` the risks in their trials' arms.
    """
    risk, other = row["control_risk"], ODDS if row["ratio"] == RISK else RISK
    otherwise = float(scales.moved(other, risk, np.median(logs[other])))
    apart = abs(np.log(row["median"] / otherwise))
    if row["ratio"] != measure:
        text = (
            "The absolute effect comes from the odds ratio, because a risk ratio could give a risk over 100%. At a "
            f"control risk of {percent(risk)}, the risk with {treatment} is {percent(row['median'])} by the odds "
            f"ratio, and would be {percent(otherwise)} by the risk ratio. Say which ratio was used when you report the "
            "absolute effect."
        )
        return [doubt("absolute_from_odds", text) if apart > _FAR_APART else Remark("absolute_from_odds", text)]
    if (measure == RISK and seen.min() <= risk <= seen.max()) or not apart > max(_FAR_APART, logs[RISK].std()):
        return []
    text = (
        "The absolute effect is given for a control risk that is very different from that of many participants. It "
        f"assumes that the {measure.replace('_', ' ')} is the same at every risk. At a control risk of "
        f"{percent(risk)}, that gives {percent(row['median'])} with {treatment}, whereas the {other.replace('_', ' ')} "
        f"would give {percent(otherwise)}. Check that the control risk and the measure suit your question. To change "
        "them, set `control_risk` and `measure`."
    )
    return [doubt("absolute_extrapolated", text)]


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
    return np.exp(log_answers(tape, log_alpha, log_before, log_rate + np.log(data.years[trials])))
