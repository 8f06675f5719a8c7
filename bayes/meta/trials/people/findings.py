"""The tables and warnings on the participants' data, and on the r that is learned from them."""

import numpy as np
import pandas as pd
import scipy

from bayes.inference import Findings, Z
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.learned import LEARN
from bayes.meta.trials.settings import Settings
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, listing, span

_LEVEL = 0.01
"""The chance of any false alarm, over all the tests of all the trials."""
_WIDENED = 1.5
_MATERIAL = 0.03
"""The least misfit that is reported: a share of the participants, or a difference between two correlations."""


def of(data: TrialData, settings: Settings) -> Findings:
    if data.of_people.empty:
        return Findings()
    estimates, errors = (pd.Series(each, data.trials["trial"]) for each in data.estimates_of_r)
    limits = {name: scipy.special.expit(estimates + z * errors) for name, z in (("r", 0), ("lower", -Z), ("upper", Z))}
    table = data.of_people.join(pd.DataFrame(limits), on="trial")
    tables = {"people": table} | ({"people_counts": data.counts_of_people} if len(data.counts_of_people) else {})
    return Findings([], tables, _misfits(data, settings) + _on_r(data, settings))


def not_learned(data: TrialData, settings: Settings) -> list[Remark]:
    """Say so, as the table is read, if r was to be learned and cannot be."""
    if settings.r_hyp != LEARN or data.learned_r:
        return []
    text = (
        "The participants' data cannot show how much people differ in risk, so the usual assumption was used instead. "
        "That happens if they are too few, if nearly all have the event every year, or if only a yes or no is known of "
        "each. Report that the test-retest correlation was assumed."
    )
    return [doubt("r_not_learned", text)]


def _misfits(data: TrialData, settings: Settings) -> list[Remark]:
    table, counts, found = data.of_people.set_index("trial"), data.counts_of_people, list[Remark]()
    level = _LEVEL / max(table[["p_counts", "p_correlation"]].count().sum(), 1)
    moved = (counts["observed"] - counts["expected"]).abs().groupby(counts["trial"]).sum() / 2 if len(counts) else 0
    faults = {
        "the numbers of events are not distributed as it expects": (table["p_counts"] < level)
        & ((moved / table["participants"]).reindex(table.index) > _MATERIAL),
        "past events do not predict later ones as it expects": (table["p_correlation"] < level)
        & ((table["correlation"] - table["expected_correlation"]).abs() > _MATERIAL),
        "the counts vary more than it expects": table["extra_variation"]
        > _WIDENED + 8 / np.sqrt(table["participants"]),
    }
    is_used = settings.r_hyp == LEARN or not table["counts"].all()
    for fault, trials in faults.items():
        if trials.any():
            text = (
                f"The model does not fit the participants' own data well, because {fault}. The trials are: "
                f"{listing(table.index[trials], 4)}. Check how far the conclusion rests on the model. The risks depend "
                "on it, and so does the rate ratio of any trial that counts only the people with an event."
            )
            found.append(Remark("people_misfit", text, "checks").doubt_if(is_used and not found))
    if (widened := table["extra_variation"] > _WIDENED).any():
        named = (
            f"{name} (by a factor of {figure(np.sqrt(each))})"
            for name, each in table["extra_variation"][widened].items()
        )
        text = f"To allow for the variation in their counts, these trials' SEs were raised: {listing(named)}."
        found.append(Remark("interval_widened", text, "checks"))
    return found


def _on_r(data: TrialData, settings: Settings) -> list[Remark]:
    if not data.learned_r:
        return []
    if settings.r_hyp == LEARN:
        table = data.of_people[data.of_people["trial"].isin(data.trials["trial"][np.isfinite(data.estimates_of_r[1])])]
        text = (
            "No trial gives counts from before enrolment that differ between its participants. The test-retest "
            "correlation was therefore learned from the spread of the counts in follow-up. That assumes that the "
            "differences between people last from one year to the next, which could not be checked."
        )
        return [Remark("r_from_spread", text, "checks")] if table["correlation"].isna().all() else []
    r_hyp = data.r_hyp(settings.r_hyp)
    others = r_hyp[np.isnan(data.own_r[0]) | (r_hyp == 0)]
    lower, upper = scipy.special.expit(data.learned_r.posterior.quantiles(np.array([0.025, 0.975])))
    if not len(others) or lower - _MATERIAL <= others.mean() <= upper + _MATERIAL:
        return []
    text = (
        "The participants' own data contradict the assumption about how much people differ in risk. They show a "
        f"test-retest correlation of {span(lower, upper)}, and the analysis assumed {others.mean():.2g}. Run the "
        "analysis again, and let it learn that correlation. To do so, set `r_hyp` to learn."
    )
    is_covered = others.any() and min(settings.r_range) <= upper and lower <= max(settings.r_range)
    return [Remark("r_hyp_contradicted", text, "checks").doubt_if(not is_covered)]
