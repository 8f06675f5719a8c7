"""Every figure that the trials report, with the questions that the engine answers for it."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes.histories import rules
from bayes.histories.answers import log_answers
from bayes.histories.questions import Question, pack
from bayes.meta.trials.data import QUARTILES, Design, TrialData
from bayes.meta.trials.summaries import Hazard, Mean, Quartile, Reported, Share, draw_quartiles

_STEP = 1e-4


def stack_rates[T](before: T, control: T, treated: T) -> list[T]:
    """The order of rates: each trial's before enrolment, each trial's control, each treated arm's."""
    return [before, control, treated]


def reported(data: TrialData) -> list[Reported]:
    """Return the figures trial by trial, the baseline first."""
    count = len(data.trials)
    rate_of_arm = np.empty(len(data.arms), int)
    rate_of_arm[data.control] = count + np.arange(count)
    rate_of_arm[data.treated] = 2 * count + np.arange(len(data.treated))
    arms, figures = data.arms.to_dict("records"), []
    for i, (trial, design) in enumerate(zip(data.trials.to_dict("records"), data.designs, strict=True)):
        shared: dict[str, Any] = {"trial": i, "design_effect": data.design_effects[i]}
        figures += _baseline(trial, design, shared | {"arm": None, "rate": i, "years": 1.0, "n": trial["baseline_n"]})
        at_least = design.enrolled.at_least(int(trial["at_least"]))
        for j in np.flatnonzero(data.trial_of_arm == i).tolist():
            arm = arms[j]
            own: dict[str, Any] = shared | {
                "label": data.arm_labels[j],
                "arm": j,
                "rate": rate_of_arm[j],
                "years": arm["years"] * data.adjustments[j],
                "n": arm["n"],
            }
            if data.by_ratio[i]:
                kind, questions = (
                    (Hazard, (at_least, at_least)) if data.by_hazard_ratio[i] else (Mean, _moments(design))
                )
                spells = _by_person_time(arm["mean"], arm["years"], data.years[i])
                figures.append(kind(**own | spells, independent=True, questions=questions))
            elif math.isnan(arm["mean"]):
                figures.append(Share(**own, value=arm["events"], questions=(at_least, at_least)))
            else:
                summary = {"value": arm["mean"], "sd": arm["sd"], "dispersion": arm.get("dispersion", np.nan)}
                if math.isnan(arm["n"]):
                    summary |= _by_person_time(arm["mean"], arm["years"], trial["followup"])
                figures.append(Mean(**own | summary, questions=_moments(design)))
    return figures


def _moments(design: Design) -> tuple[Question, Question]:
    return design.enrolled.followup_moment(1), design.enrolled.followup_moment(2)


def with_missing(data: TrialData, figures: list[Reported]) -> np.ndarray:
    """Return the places of the figures whose arms lost people."""
    return np.flatnonzero([each.arm is not None and data.missing[each.arm] > 0 for each in figures])


def _by_person_time(events: float, years: float, followup: float) -> dict[str, Any]:
    """Return a total as a mean over spells of the follow-up's length; with no such length, it is one Poisson count."""
    if math.isnan(followup):
        return {"n": 1.0, "independent": True}
    return {"n": years / followup, "value": events * followup / years, "years": followup}


def _baseline(trial: dict[str, Any], design: Design, shared: dict[str, Any]) -> list[Reported]:
    label, people, window = f"{trial['trial']} at baseline", design.counted_among, design.window
    if design.fact is not None:
        question = people.fact(design.fact)
        return [Share(**shared, label=label, value=trial["baseline_events"], questions=(question, question))]
    if window is None:
        return []
    floor, ceiling = people.count_limits(window)
    if not math.isnan(trial["baseline_mean"]):
        index = int(rules.has_index_event(people.entry) and window.near == 0)
        first = people.baseline_moment(window, 1)
        moments = first, people.baseline_moment(window, 2) if ceiling - index >= 2 else first
        more = {"value": trial["baseline_mean"], "sd": trial["baseline_sd"], "floor": floor, "index": index}
        return [Mean(**shared, **more, label=label, questions=moments)]

    def at_most(count: float) -> Any:
        return people.fact(rules.Count(window, 0, max(floor, int(count))))

    top = min(rules.MAX_COUNT - 1, ceiling, 2 * trial["baseline_q3"] + 8)
    grid = np.unique(np.r_[floor, floor - 1 + np.geomspace(1, top - floor + 1, 24).round()]).astype(int)
    shared |= {"grid": grid, "grid_questions": [at_most(count) for count in grid]}
    return [
        Quartile(
            **shared,
            label=f"{label}, {name}",
            value=trial[column],
            level=level,
            lowest=math.floor(trial[column]) <= floor,
            questions=(at_most(math.ceil(trial[column])), at_most(math.floor(trial[column]) - 1)),
        )
        for column, name, level in zip(
            QUARTILES, ("lower quartile", "median", "upper quartile"), (0.25, 0.5, 0.75), strict=True
        )
    ]


def answers(figure: Reported, log_alpha: np.ndarray, log_before: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
    """Return the figure's two log answers, each by draw."""
    one = figure.questions[0] is figure.questions[1]
    tape = pack(figure.questions[: 2 - one])
    found = log_answers(tape, log_alpha[:, None], log_before[:, None], log_rate[:, None] + np.log(figure.years))
    return found.T[[0, -1]]


def information(figure: Reported, point: np.ndarray) -> float:
    """Return an arm's information on its log rate, by the delta method, as if alpha and lambda were known.

    The ``point`` holds log alpha, log lambda and the arm's log rate.
    """
    first, second = answers(figure, *(point - [[0, 0, 0], [0, 0, _STEP]]).T)
    slope = np.diff(figure.residual(first, second, np.zeros(2)))[0] / _STEP
    return float(np.nan_to_num(slope**2 / figure.variance(first, second)[0])) + 1e-6


def replicate(
    figures: list[Reported],
    log_alpha: np.ndarray,
    log_before: np.ndarray,
    log_rates: np.ndarray,
    rng: np.random.Generator,
    seen: Mapping[int, Callable[[np.ndarray], np.ndarray]] = {},
) -> np.ndarray:
    """Return new figures, a row a draw. Each array has a column for each figure.

    For a figure whose arm lost people, ``seen`` gives the log risk among the rest.
    """
    out = np.empty(log_rates.shape)
    for i, figure in enumerate(figures):
        if not isinstance(figure, Quartile):
            found = answers(figure, log_alpha[:, i], log_before[:, i], log_rates[:, i])
            found = seen[i](found) if i in seen else found
            known = np.isfinite(found).all(axis=0)  # a wide prior can reach beyond the engine's precision
            first, second = np.where(known, found, -1)
            out[:, i] = np.where(known, figure.draw(first, second, rng), np.nan)
        elif figure.level == 0.25:
            at_most = log_answers(pack(figure.grid_questions), log_alpha[:, [i]], log_before[:, [i]], 0.0)
            out[:, i : i + 3] = draw_quartiles(figures[i : i + 3], at_most, rng)  # type: ignore[arg-type]
    return out
