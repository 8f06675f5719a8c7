"""Every figure that the trials report, with the question that the engine answers for it."""

from dataclasses import dataclass

import numpy as np

from bayes.histories.questions import Question
from bayes.meta.trials.data import TrialData


@dataclass(frozen=True)
class Reported:
    """``value`` of ``n`` people had an event in follow-up, or had the baseline fact.

    ``rate`` says which rate is at work, as a position in ``stack_rates``, for ``years``.
    """

    label: str
    trial: int
    arm: int | None
    rate: int
    years: float
    n: float
    value: float
    question: Question


def stack_rates[T](before: T, control: T, treated: T) -> list[T]:
    """The order of rates: each trial's before enrolment, each trial's control, each treated arm's."""
    return [before, control, treated]


def reported(data: TrialData) -> list[Reported]:
    """Return the figures trial by trial, the baseline first."""
    count = len(data.trials)
    rate_of_arm = np.empty(len(data.arms), int)
    rate_of_arm[data.control] = count + np.arange(count)
    rate_of_arm[data.treated] = 2 * count + np.arange(len(data.treated))
    arms = data.arms.to_dict("records")
    figures = []
    for i, (trial, design) in enumerate(zip(data.trials.to_dict("records"), data.designs, strict=True)):
        if design.fact is not None:
            question = design.counted_among.fact(design.fact)
            label = f"{trial['trial']} at baseline"
            figures.append(Reported(label, i, None, i, 1.0, trial["baseline_n"], trial["baseline_events"], question))
        question = design.enrolled.at_least(int(trial["at_least"]))
        figures += [
            Reported(
                data.arm_labels[j],
                i,
                j,
                rate_of_arm[j],
                trial["followup"],
                arms[j]["n"],
                arms[j]["events"],
                question,
            )
            for j in np.flatnonzero(data.trial_of_arm == i).tolist()
        ]
    return figures
