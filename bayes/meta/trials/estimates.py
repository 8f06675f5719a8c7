"""Each arm's effects, derived from the posterior draws."""

import numpy as np
import pandas as pd

from bayes.histories import annual, rules
from bayes.histories.ages import Ages
from bayes.histories.answers import log_answers
from bayes.histories.questions import Enrolled, pack
from bayes.inference import Draws, Variables
from bayes.meta.trials import risks
from bayes.meta.trials.data import TrialData


def trial_parameters(data: TrialData, draws: Draws, r_hyp: np.ndarray) -> Variables:
    """Return each trial's parameters, with NaN for any that has no meaning there."""
    log_alpha, before = draws["log_alpha"], draws["log_baseline_rate"]
    values = {
        "alpha": np.where(r_hyp > 0, np.exp(log_alpha), np.nan),
        "baseline_rate": np.where(data.with_past(r_hyp) & data.has_rates, np.exp(before), np.nan),
        "control_rate": np.where(data.has_rates, np.exp(before + draws["control_change"]), np.nan),
        "r": np.where(r_hyp > 0, annual.correlation(log_alpha, before, draws["log_mean_rate"]), 0.0),
    }
    return {name: (("trial",), array) for name, array in values.items()}


def arm_effects(data: TrialData, draws: Draws, benefit: int) -> Variables:
    """Return every yearly effect with the entry rule removed, and again (``_enrolled``) among those enrolled; then
    the risks over the trial's own follow-up. ``benefit`` is the sign of a helpful change in risk."""
    trial = data.trial_of_comparison
    effect = draws["arm_log_rate_ratio"]
    log_alpha, before = draws["log_alpha"][:, trial], draws["log_baseline_rate"][:, trial]
    control = before + draws["control_change"][:, trial]
    values = {"arm_log_rate_ratio": effect, "arm_rate_ratio": np.exp(effect)}

    def yearly(people: list[Enrolled]) -> dict[str, np.ndarray]:
        effects = annual.effects(people, log_alpha, before, control, control + effect)
        for name in ("risk_difference", "cohen_d"):
            effects[name] *= -benefit
        for name in ("annual_risk_control", "annual_risk_treated", "risk_difference"):
            effects[name][:, ~data.has_rates[trial]] = np.nan
        return effects

    anyone = yearly([Enrolled(rules.ANYONE, Ages())])
    enrolled = yearly([data.designs[i].enrolled for i in trial]) if data.with_rule.any() else anyone
    values |= anyone | {f"{name}_enrolled": array for name, array in enrolled.items()}
    values |= risks.by_comparison(data, draws, benefit)
    return {name: (("comparison",), array) for name, array in values.items()}


def against_baseline(data: TrialData, draws: Draws) -> Variables:
    """Return each arm's change in events a person-year from the year before enrolment, among those enrolled.

    Had nothing changed, their rate would still have returned to lambda times their mean risk: that part is regression
    to the mean. Trials with no baseline are left out, since only the prior would speak.
    """
    rows, year = data.arms_with_baseline, rules.Window(0.0, 1.0)
    if not len(rows):
        return {}
    log_ratio = draws["control_change"][:, data.trial_of_arm]
    log_ratio[:, data.treated] += draws["arm_log_rate_ratio"]
    earlier, unchanged = np.zeros((2, *draws["log_alpha"].shape))
    for trial in np.unique(data.trial_of_arm[rows]):
        people, log_rate = data.designs[trial].enrolled, draws["log_baseline_rate"][:, [trial]]
        index = rules.has_index_event(people.entry)
        questions = [people.followup_moment(1)]
        questions += [people.baseline_moment(year, 1)] if people.can_have(rules.Count(year, index + 1, None)) else []
        means = np.exp(log_answers(pack(questions), draws["log_alpha"][:, [trial]], log_rate, log_rate))
        unchanged[:, trial], earlier[:, trial] = means[:, 0], index + means[:, 1:].sum(axis=1)
    ratio, trial = np.exp(log_ratio[:, rows]), data.trial_of_arm[rows]
    # Where the rule says nothing of the past, the two are equal but for rounding.
    from_rtm, beyond = (unchanged - earlier)[:, trial].round(12), (ratio - 1) * unchanged[:, trial]
    values = {
        "change": from_rtm + beyond,
        "change_from_rtm": from_rtm,
        "change_beyond_rtm": beyond,
        "rate_ratio_to_baseline": ratio,
    }
    return {name: (("arm",), np.where(data.has_rates[trial], array, np.nan)) for name, array in values.items()}


def number_needed_to_treat(summary: pd.DataFrame) -> pd.DataFrame:
    """Return NNT rows by inverting each risk difference; a negative one is a number needed to harm.

    The reciprocal has no mean. Where the difference may be 0, the interval runs through infinity, so its
    far limit is missing.
    """
    differences = summary[summary.index.str.match("(pooled_|arm_)?risk_difference")]
    inverse = 1 / differences[["median", "lower", "upper"]]
    crosses = (differences["lower"] < 0) & (differences["upper"] > 0)
    rows = differences.assign(
        mean=np.nan,
        sd=np.nan,
        median=inverse["median"],
        lower=inverse["upper"].mask(crosses & (inverse["median"] < 0)),
        upper=inverse["lower"].mask(crosses & (inverse["median"] > 0)),
    )
    return rows.set_axis(rows.index.str.replace("risk_difference", "nnt", n=1))
