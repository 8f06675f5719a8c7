"""Each arm's effects, derived from the posterior draws."""

import numpy as np
import pandas as pd

from bayes.histories import annual, rules
from bayes.histories.ages import Ages
from bayes.histories.questions import Enrolled
from bayes.inference.posterior import Draws
from bayes.inference.summary import Variables
from bayes.meta.trials.data import TrialData


def trial_parameters(draws: Draws) -> Variables:
    log_alpha, before = draws["log_alpha"], draws["log_baseline_rate"]
    control = before + draws["control_change"]
    values = {
        "alpha": np.exp(log_alpha),
        "baseline_rate": np.exp(before),
        "control_rate": np.exp(control),
        "r": annual.correlation(log_alpha, before, control),
    }
    return {name: (("trial",), array) for name, array in values.items()}


def arm_effects(data: TrialData, draws: Draws) -> Variables:
    """Return every effect with the entry rule removed, and again (``_enrolled``) among those enrolled."""
    trial = data.trial_of_comparison
    effect = draws["arm_log_rate_ratio"]
    log_alpha, before = draws["log_alpha"][:, trial], draws["log_baseline_rate"][:, trial]
    control = before + draws["control_change"][:, trial]
    values = {"arm_log_rate_ratio": effect, "arm_rate_ratio": np.exp(effect)}
    people = {"": [Enrolled(rules.ANYONE, Ages())], "_enrolled": [data.designs[i].enrolled for i in trial]}
    for suffix, groups in people.items():
        effects = annual.effects(groups, log_alpha, before, control, control + effect)
        values |= {name + suffix: array for name, array in effects.items()}
    return {name: (("comparison",), array) for name, array in values.items()}


def number_needed_to_treat(summary: pd.DataFrame) -> pd.DataFrame:
    """Return NNT rows by inverting each annual risk difference; a negative one is a number needed to harm.

    The reciprocal has no mean. Where the difference may be 0, the interval runs through infinity, so its
    far limit is missing.
    """
    differences = summary[summary.index.str.startswith("risk_difference")]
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
