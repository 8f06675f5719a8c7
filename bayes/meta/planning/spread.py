"""The scores that a new trial's control arm is expected to have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.meta.planning.evidence import trial_named
from bayes.meta.planning.kinds import Kind
from bayes.meta.planning.settings import PlanSettings
from bayes.report.words import figure, quoted
from bayes.tables.problems import refuse

_ONE_SCALE = 3
"""Trials whose control means differ by more than this factor have no typical mean."""


@dataclass(frozen=True)
class Spread:
    """The SD between people, and for a ratio of means the ``mean``. ``source`` says in a sentence whence they come."""

    sd: float
    source: str
    mean: float | None = None


def of(fit: Results, settings: PlanSettings, kind: Kind) -> Spread:
    if kind is Kind.STANDARDIZED:
        return Spread(
            1.0, "The effect is in SDs, so the plan holds for any scale on which people vary as in the trials."
        )
    return _for_a_ratio(fit, settings) if kind is Kind.RATIO_OF_MEANS else _for_a_difference(fit, settings)


def _for_a_difference(fit: Results, settings: PlanSettings) -> Spread:
    if settings.sd:
        return Spread(settings.sd, "The SD between people is the one that you gave.")
    data, remedy = fit.about.data, "Give the SD between people in `sd`."
    # The SE of a crossover trial reflects differences within people, so only its own SDs can serve.
    crossover = np.asarray(data.trials.get("crossover", np.zeros(len(data.trials))), bool)[data.trial_of_comparison]
    unknown = crossover & data.arms["sd"].isna().to_numpy()[data.treated]
    sds = pd.Series(data.errors / data.errors_of_unit_sd).mask(unknown).groupby(data.trial_of_comparison).median()
    if settings.like is not None:
        name = data.trials["trial"].iloc[trial := trial_named(fit, settings.like)]
        if np.isnan(sds[trial]):
            raise refuse(f"the table does not show the SD between people in '{name}'", remedy)
        return Spread(float(sds[trial]), f"The SD between people is that of {quoted(name)}.")
    if sds.isna().all():
        raise refuse("the table does not show the SD between people in any trial", remedy)
    if data.mixed_scales:
        raise refuse("the trials' SDs differ more than tenfold, so none of them is typical", remedy)
    source = f"The SD between people is the median of the trials, whose SDs run from {figure(sds.min())} to "
    return Spread(float(sds.median()), f"{source}{figure(sds.max())}.")


def _for_a_ratio(fit: Results, settings: PlanSettings) -> Spread:
    """Only the SD over the mean matters to the chances, and trials on different scales can share that."""
    data, whose = fit.about.data, "the median of the trials' control arms"
    means, sds = data.figures[data.control, 1].T
    if settings.like is not None:
        trial = trial_named(fit, settings.like)
        means, sds, whose = (
            means[[trial]],
            sds[[trial]],
            f"the control arm of {quoted(data.trials['trial'].iloc[trial])}",
        )
    if settings.sd and not settings.control_mean and means.max() > _ONE_SCALE * means.min():
        raise refuse(
            "the trials' mean scores differ too much to show which scale `sd` is on",
            "Give the mean score that you expect with control too, in `control_mean`.",
        )
    mean = settings.control_mean or float(np.median(means))
    of_mean = "is the one that you gave" if settings.control_mean else f"comes from {whose}"
    of_sd = "is the one that you gave" if settings.sd else f"is the same share of the mean as in {whose}"
    sd = settings.sd or mean * float(np.median(sds / means))
    return Spread(sd, f"The mean with control {of_mean}. The SD between people {of_sd}.", mean)
