"""The populations that give a trial the same expected figures, however much people differ.

A trial's counts fix its risks, and say almost nothing of the gamma shape alpha. So the posterior lies along a ridge: at
each alpha there is one set of rates that keeps those risks. Only the prior on r chooses a place on that ridge. Moving
along it therefore shows what a fit under another r_hyp would find, and needs no sampling.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from bayes.histories import annual
from bayes.histories.answers import log_answers, with_gradient
from bayes.histories.questions import MOMENT, Question, pack
from bayes.inference import Draws, Priors

OF_TRIALS = ("log_alpha", "log_baseline_rate", "log_hazard", "control_change")
"""The variables of each trial that say where its ridge lies. `shared_change` and its arms' effects do too."""
_PLACES = np.linspace(-5, 5, 26)
"""The values of log alpha, less the one at which r is about a half. They take r from under 0.01 to over 0.99."""
_LEAST_SCALE = 0.25
"""A prior on logit(r) that was narrower than this would fall between those places."""
_STEPS, _LONGEST_STEP, _MATCHED = 10, 3.0, 1e-3
_LEAST_EFFECT = 0.02


@dataclass(frozen=True)
class Fixed:
    """The figures that the counts fix. An array has an element for each trial, unless its name says otherwise."""

    trial_of_arm: np.ndarray
    is_control_arm: np.ndarray
    share_of_arm: np.ndarray
    question_of_arm: list[Question]
    baselines: dict[int, Question]
    """The question that each baseline answers, by its trial."""
    years: np.ndarray
    required: np.ndarray
    """The fewest past events that meet the entry rule."""
    event_free: np.ndarray
    """The years for which the entry rule allows no event, in a trial with no baseline."""
    with_past: np.ndarray
    has_stated_rate: np.ndarray


@dataclass(frozen=True)
class Ridge:
    """Each array has an axis for the draws, one for the places along the ridge, and one for the trials or the arms."""

    log_alpha: np.ndarray
    log_before: np.ndarray
    log_rates: np.ndarray
    logit_r: np.ndarray
    log_weights: np.ndarray
    """The prior weight of each place, before the prior on r is applied."""
    stretch: np.ndarray
    """Each treated arm's log rate ratio, as a multiple of the one in the draw."""

    def weights(self, logit_r: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Return each place's share under a normal prior on logit(r), which is cut off where the ridge ends."""
        misses = (self.logit_r - logit_r) / np.maximum(scale, _LEAST_SCALE)
        return scipy.special.softmax(self.log_weights - misses**2 / 2, axis=-2)


def along(fixed: Fixed, draws: Draws, priors: Priors) -> Ridge:
    """Return the ridge through each draw. The draws hold the variables of these trials alone."""
    trial, treated = fixed.trial_of_arm, ~fixed.is_control_arm
    log_alpha, log_before, log_hazard = (draws[f"log_{name}"][:, None] for name in ("alpha", "baseline_rate", "hazard"))
    effects = draws["arm_log_rate_ratio"][:, None]
    effects = np.where(np.abs(effects) < _LEAST_EFFECT, _LEAST_EFFECT, effects)  # a ratio of two zeros has no value
    log_rates = (log_before + draws["control_change"][:, None])[:, :, trial]
    log_rates[:, :, treated] += effects

    with np.errstate(all="ignore"):  # the far ends of a ridge overflow, and get no weight
        shapes = scipy.special.log_expit(log_hazard) + _PLACES[:, None]
        rise = _log_enrolled_rate(fixed, log_hazard, shapes) - _log_enrolled_rate(fixed, log_hazard, log_alpha)
        before = _before_enrolment(fixed, log_alpha, log_before, shapes, rise)
        years = np.log(fixed.years[trial])
        wanted = log_answers(
            pack(fixed.question_of_arm), log_alpha[..., trial], log_before[..., trial], log_rates + years
        )
        start = log_rates + rise[..., trial] + years
        rates = _matching(fixed.question_of_arm, wanted, shapes[..., trial], before[..., trial], start) - years
        firsts = np.flatnonzero(np.diff(trial, prepend=-1))
        log_mean = np.log(np.add.reduceat(np.exp(rates) * fixed.share_of_arm, firsts, axis=2))
        before = np.where(fixed.with_past, before, log_mean)
        logit_r = scipy.special.logit(annual.correlation(shapes, before, log_mean))
        log_weights = _log_prior_of_change(fixed, draws, priors, log_mean - before) + np.log(_widths(logit_r))

    is_reached = np.isfinite(log_weights + logit_r)
    stretch = (rates[..., treated] - rates[..., fixed.is_control_arm][..., trial[treated]]) / effects
    stretch = np.where(is_reached[..., trial[treated]] & (stretch > 0), stretch, 1.0)
    return Ridge(
        shapes, before, rates, np.where(is_reached, logit_r, 0), np.where(is_reached, log_weights, -1e9), stretch
    )


def _log_enrolled_rate(fixed: Fixed, log_hazard: np.ndarray, log_alpha: np.ndarray) -> np.ndarray:
    """Return roughly the log rate that gives the people enrolled this hazard, as the sampler's coordinates do."""
    counts_people = [fixed.question_of_arm[row].kind != MOMENT for row in np.flatnonzero(fixed.is_control_arm)]
    power, u = np.where(counts_people, 10, 1), np.exp(log_hazard) * fixed.years / (np.exp(log_alpha) + fixed.required)
    return log_alpha + np.log(np.expm1(power * np.log1p(u / power)))


def _before_enrolment(
    fixed: Fixed, log_alpha: np.ndarray, log_before: np.ndarray, shapes: np.ndarray, rise: np.ndarray
) -> np.ndarray:
    """Return log lambda at each place. It keeps any baseline as it is, and otherwise moves with the later rates."""
    before = log_before + np.where(fixed.has_stated_rate, 0, rise)
    # The more people differ, the more of the risk an exclusion removes, and the higher the population's rate must be.
    now, then = (np.log1p(fixed.event_free * np.exp(odds)) for odds in (before - shapes, log_before - log_alpha))
    before += now - then
    if rows := list(fixed.baselines):
        questions, own = list(fixed.baselines.values()), log_before[..., rows]
        wanted = log_answers(pack(questions), log_alpha[..., rows], own, own)
        before[..., rows] = _matching(questions, wanted, shapes[..., rows], None, before[..., rows])
    return before


def _matching(
    questions: list[Question],
    wanted: np.ndarray,
    log_alpha: np.ndarray,
    log_before: np.ndarray | None,
    start: np.ndarray,
) -> np.ndarray:
    """Return the log exposure at which each question has the log answer that is wanted, or NaN if there is none.

    With no ``log_before``, the questions are about the past, and it is log lambda that is found.
    """
    tape, is_mean, found = pack(questions), np.array([each.kind == MOMENT for each in questions]), start

    def straightened(log_answer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A probability's logit is nearly linear in a log rate, so that Newton's method needs few steps."""
        rest = np.where(is_mean, 1, -np.expm1(log_answer))
        return log_answer - np.log(rest), 1 / rest

    for _ in range(_STEPS):
        value, _, by_before, by_exposure = with_gradient(
            tape, log_alpha, found if log_before is None else log_before, found
        )
        value, slope = straightened(value)
        miss, slope = value - straightened(wanted)[0], slope * (by_exposure + (by_before if log_before is None else 0))
        found = found - np.nan_to_num(miss / slope).clip(-_LONGEST_STEP, _LONGEST_STEP)
        if not (np.abs(miss) > _MATCHED).any():
            break
    return np.where(np.abs(miss) <= _MATCHED, found, np.nan)


def _log_prior_of_change(fixed: Fixed, draws: Draws, priors: Priors, change: np.ndarray) -> np.ndarray:
    """The prior on log(m / lambda) closes off the end of a ridge on which the rates before and after fly apart."""
    has_baseline = fixed.has_stated_rate | np.isin(np.arange(len(fixed.years)), list(fixed.baselines))
    centre = priors["control_change"].mean + draws["shared_change"][:, None, None] * has_baseline
    return -(((change - centre) / priors["control_change"].sd) ** 2) / 2


def _widths(logit_r: np.ndarray) -> np.ndarray:
    """Return the length of logit(r) for which each place stands: half the way to each neighbour that was reached."""
    gaps = np.pad(np.nan_to_num(np.abs(np.diff(logit_r, axis=1)), posinf=0), ((0, 0), (1, 1), (0, 0)))
    return (gaps[:, 1:] + gaps[:, :-1]) / 2
