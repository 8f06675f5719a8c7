"""Checks that belong to a network's answer: each arm's fit, and whether the comparisons are alike."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.inference import Draws
from bayes.meta.network.data import NetworkData
from bayes.meta.trials.likelihood import EventLikelihood
from bayes.meta.trials.reported import answers
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, percent
from bayes.tables import durations


def deviance(data: NetworkData, likelihood: EventLikelihood, draws: Draws) -> pd.DataFrame:
    """Return each arm's posterior mean residual deviance, which is about 1 where the model fits."""
    log_alpha, log_before, log_rates, seen = likelihood.at_work(draws)
    values = np.zeros(len(data.arms))
    for i, each in enumerate(likelihood.figures):
        if each.arm is not None:
            found = answers(each, log_alpha[:, i], log_before[:, i], log_rates[:, i])
            values[each.arm] = each.deviance(*(seen[i](found) if i in seen else found)).mean()
    return data.arms[["trial", "arm", "treatment"]].assign(deviance=values)


def poor_fit(arms: pd.DataFrame) -> list[Remark]:
    total, count = arms["deviance"].sum(), len(arms)
    text = (
        f"The network model fits the trials' results poorly. Its residual deviance is {total:.1f}, where about {count} "
        "is expected. Check the arms that fit worst for errors in the data, and for trials that differ from the rest."
    )
    return [] if total < count + 2.5 * np.sqrt(2 * count) else [doubt("poor_fit", text)]


def without_events(data: NetworkData) -> list[Remark]:
    none = np.array(data.treatments)[np.bincount(data.treatment_of_arm, data.events) == 0]
    text = (
        "Some treatments have no events in any arm, so the prior decides the size of their effects and their ranks. "
        f"The treatments are: {listing(none, 4)}. Do not rely on their ratios or their ranks."
    )
    return [doubt("no_events", text)] if len(none) else []


def transitivity(data: NetworkData) -> pd.DataFrame:
    """Return who was enrolled, and for how long, in the trials of each direct comparison."""
    rows, entry = [], np.array([rules.words(design.enrolled.entry) for design in data.designs])
    risks = np.where(data.counts_people, np.bincount(data.trial_of_arm, data.events) / data.people, np.nan)
    for (a, b), trials in data.pairs.items():
        years, own = data.years[trials & data.timed & np.isfinite(data.people)], risks[trials & data.counts_people]
        arms = trials[data.trial_of_arm] & np.isin(data.treatment_of_arm, (a, b))
        counts = pd.Series(entry[trials]).value_counts()
        rows.append(
            {"treatment": data.treatments[b], "against": data.treatments[a], "trials": trials.sum()}
            | {"people": data.arms["n"][arms].sum(skipna=False)}
            | {"entry": "; ".join(f"{rule} ({count})" for rule, count in counts.items())}
            | {"followup": _range(years, durations.in_words), "risk": _range(own, percent)}
        )
    return pd.DataFrame(rows)


def _range(values: np.ndarray, show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(show, (values.min(), values.max())))) if len(values) else "not given"
