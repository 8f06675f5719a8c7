"""The setting `measure` for a table of events: what it needs, what it does to the priors, and whether it suits."""

from dataclasses import replace

import numpy as np
import scipy

from bayes.inference import Priors, independent_columns, is_bundled, is_default
from bayes.meta.pooling import scales
from bayes.meta.pooling.scales import MEASURES, ODDS, RATE, RISK
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, listing, percent
from bayes.tables import durations
from bayes.tables.problems import refuse

_ON_THE_SCALE = ("tau", "moderator", "class_sd", "inconsistency")
_SHORTEST = 28 / 365.25
"""The priors are on yearly hazards. Where people do not differ, they treat a shorter follow-up as if it were this long.

An r_hyp above 0 is a correlation between whole years, so there the length of follow-up has to count as it is.
"""
_CLEARLY_BETTER = 10.0
"""The fall in Cochran's Q, in units of the heterogeneity that is left, from which another scale fits clearly better."""


def words(measure: str) -> str:
    return measure.replace("_", " ")


def leading(data: TrialData, settings: Settings) -> str:
    """Return the measure that leads the answer. If none is set, a pooled rate ratio is told as a risk ratio.

    It is not if participants' own numbers of events are given, and no trial counts the people with an event.
    """
    is_of_counts = len(data.of_people) > 0 and not data.counts_people.any()
    return settings.measure or (RISK if data.has_people and not is_of_counts else RATE)


def why_only_rates(data: TrialData, r_hyp: np.ndarray) -> str:
    """Return the reason why this table can be pooled only as rate ratios, or nothing if there is none."""
    names = data.trials["trial"]
    if (ruled := data.with_rule | ~data.without_baseline).any():
        return (
            f"there is an entry rule or a baseline for {listing(names[ruled], 3)}. The model allows for those through "
            "each person's rate of events"
        )
    if data.by_ratio.any():
        return f"only a hazard ratio or a rate ratio is given for {listing(names[data.by_ratio], 3)}"
    if (counted := ~data.counts_people | (data.trials["at_least"] > 1)).any():
        return f"repeated events are counted in {listing(names[counted], 3)}, and only a rate describes those"
    if not data.plain_counts.all():
        return "the participants of a trial were followed for different times, and only a rate allows for that"
    if r_hyp.any():
        return "`r_hyp` is above 0, and it describes how people differ in their rates of events"
    if data.lengths_differ:
        shortest, longest = (durations.in_words(each) for each in (data.years.min(), data.years.max()))
        return (
            f"the follow-up runs from {shortest} to {longest}. A ratio of risks or of odds changes with the length of "
            "follow-up, while a ratio of rates does not"
        )
    return ""


def check(data: TrialData, settings: Settings) -> None:
    if settings.scale != RATE and (reason := why_only_rates(data, data.r_hyp(settings.r_hyp))):
        raise refuse(
            f"the {words(settings.scale)} cannot be pooled here, because {reason}",
            "Leave `measure` out. The rate ratio is then pooled, and the report still gives the risk and odds ratios.",
        )


def typical_risk(data: TrialData) -> float:
    """Return the mean of the trials' risks over all their arms, so that it does not matter which arm is the control."""
    return float(min(data.crude_risks.mean(), 0.95))


def priors_for(measure: str, data: TrialData, r_hyp: np.ndarray, priors: Priors) -> Priors:
    """Return the priors under the names of this measure, and on its scale.

    The bundled priors describe log rate ratios, and are converted at the typical risk so that they state the same
    belief. Figures that the user gave for tau or a slope are taken to be on the pooled scale already.
    """
    found, effect = dict(priors), f"log_{measure}"
    for name in (f"log_{each}" for each in (RISK, ODDS) if each != measure):
        if not is_bundled("trials", found.pop(name)):
            raise refuse(f"there is a prior on {name}, but the {words(measure)} is pooled", "Set `measure` to match.")
    if measure == RATE:
        hazard, shift = found["log_typical_hazard"], np.log(_SHORTEST / np.median(data.years))
        if shift > 0 and not r_hyp.any() and is_default("trials", hazard):
            found[hazard.name] = replace(hazard, mean=hazard.mean + float(shift))
        return found

    if not is_default("trials", found["log_baseline_rate"]):
        raise refuse("a prior on log_baseline_rate needs the rate ratio to be pooled", "Leave `measure` out.")
    own, factor = found.pop(effect), float(scales.stretch(measure, typical_risk(data)))
    note = f" It is multiplied by {factor:.3g} for the {words(measure)}, at a risk of {percent(typical_risk(data))}."
    converted: Priors = {}
    for name, prior in found.items():
        describes = prior.describes.replace("rate ratio", words(measure))
        if name in ("log_typical_hazard", "trial_hazard"):
            describes = describes.replace("yearly ", "").replace("hazards", "odds").replace("hazard", "odds")
        if name == "log_rate_ratio" or (name in _ON_THE_SCALE and is_bundled("network", prior)):
            prior = replace(prior.times(factor), reason=prior.reason + note)
        name = name.replace(RATE, measure)
        converted[name] = replace(prior, name=name, describes=describes)
    return converted if is_bundled("trials", own) else converted | {effect: own}


def better_scale(data: TrialData, settings: Settings, design: np.ndarray) -> list[Remark]:
    """Doubt the pooled scale if the trials clearly agree better on another. ``design`` gives the comparisons' means."""
    r_hyp, pooled = data.r_hyp(settings.r_hyp), settings.scale
    design = design[:, independent_columns(design.T @ design)]
    df = len(design) - design.shape[1]
    if df < 1 or r_hyp.any() or not data.counts_people.all() or (data.trials["at_least"] > 1).any():
        return []
    q = {measure: _cochrans_q(data, measure, design) for measure in MEASURES}
    best = min(q, key=q.__getitem__)
    gain = (q[pooled] - q[best]) / max(q[best] / df, 1)
    if gain < _CLEARLY_BETTER or q[pooled] < 1.5 * q[best] or scipy.special.chdtrc(df, q[pooled]) > 0.01:
        return []
    text = (
        f"These trials agree more closely on the {words(best)} than on the {words(pooled)}, which was pooled. "
        f"Cochran's Q is {figure(q[best])} for the {words(best)}, against {figure(q[pooled])}. Run the analysis again "
        f"with the {words(best)}."
    )
    if why_only_rates(data, r_hyp):
        text += " That measure ignores follow-up and entry rules, so first remove those columns from the table."
    text += f" To pool it, run the analysis with `measure` set to {best}."
    return [doubt("other_scale_fits_better", text)]


def _cochrans_q(data: TrialData, measure: str, design: np.ndarray) -> float:
    estimates, covariance = data.crude_effects(measure)
    weighted = np.linalg.solve(covariance, np.c_[design, estimates])
    pulls = design.T @ weighted
    return max(float(estimates @ weighted[:, -1] - pulls[:, -1] @ np.linalg.solve(pulls[:, :-1], pulls[:, -1])), 0.0)
