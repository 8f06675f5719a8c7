"""Values before and after, for people enrolled by a threshold, under Wilson's four sampling designs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.report.words import plural
from bayes.rtm.settings import ThresholdSettings
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read
from bayes.tables.table import Table


@dataclass(frozen=True)
class Sample:
    """People beyond ``cut`` were enrolled: above it if ``side`` is 1, and below it if -1.

    ``post`` is NaN where it was not measured. ``excluded`` people are known only to have missed the cut.
    """

    pre: np.ndarray
    post: np.ndarray
    enrolled: np.ndarray
    cut: float
    side: int
    excluded: int
    truncated: bool

    @property
    def followed(self) -> np.ndarray:
        return self.enrolled & ~np.isnan(self.post)

    @property
    def rule(self) -> str:
        return f"{'above' if self.side > 0 else 'below'} {self.cut:g}"

    def resampled(self, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """Return how often each row, and an excluded person, turn up in a bootstrap sample of all screened."""
        sizes = np.r_[np.ones(len(self.pre)), self.excluded]
        counts = rng.multinomial(int(sizes.sum()), sizes / sizes.sum())
        return counts[:-1], int(counts[-1])

    def describe(self, settings: ThresholdSettings) -> str:
        others = self.excluded + int((~self.enrolled).sum())
        return (
            f"{self.enrolled.sum():,} people enrolled with a baseline {self.rule}, of whom {self.followed.sum():,} "
            "have a later value.\n"
            f"Their means: {self.pre[self.followed].mean():.6g} before, {self.post[self.followed].mean():.6g} after.\n"
            f"Design: {settings.design}" + ("" if self.truncated else f", with {others:,} not enrolled.")
        )


def read_sample(
    source: Source,
    settings: ThresholdSettings,
    notes: list[Remark],
    values: Callable[[Table, str], pd.Series],
    step: float | None = None,
) -> Sample:
    """Baselines come in multiples of ``step``; by default, it is found from them."""
    thresholds = [value for value in (settings.above, settings.below) if value is not None]
    if len(thresholds) != 1:
        raise refuse("exactly one of `above` and `below` is needed", "Give the threshold that decided enrolment.")
    if (settings.design == "censored") != (settings.screened is not None):
        raise refuse("`screened` goes with the censored design, and with no other", "Set both, or neither.")
    table = read(source, [settings.pre, settings.post], settings)
    table.require(settings.pre, settings.post)
    pre, post = values(table, settings.pre), values(table, settings.post)
    side, (threshold,) = 1 if settings.above is not None else -1, thresholds
    followed, at = table.filled(settings.post), pre == threshold

    # A row at the threshold is enrolled if the table shows that such people were.
    inclusive = settings.design != "complete" and (at & (followed | (settings.design != "selected"))).any()
    enrolled = (side * (pre - threshold) > 0) | (at & inclusive)
    if settings.design != "complete":
        wrong = pre.notna() & ~enrolled & (followed | (settings.design != "selected"))
        message = f"{{}} is not {'above' if side > 0 else 'below'} {threshold:g}, yet the person is listed as enrolled"
        table.flag(wrong, settings.pre, message, "Correct the threshold, or set `design` to selected or complete.")
    lost = ~followed & (enrolled | (settings.design == "complete"))
    if not settings.drop_missing:
        for name, missing in ((settings.pre, ~table.filled(settings.pre)), (settings.post, lost)):
            table.flag(missing, name, "the value is missing", "Fill it in, or set `drop_missing`.")
    table.check()

    notes += table.notes
    if at.any():
        taken = "enrolled" if inclusive else "not enrolled"
        text = f"People with a baseline of exactly {threshold:g} were taken as {taken}."
        notes.append(Remark("threshold_ties", text))
    if pre.isna().any():
        text = f"Left out of every fit for want of a baseline: {plural(pre.isna().sum(), 'row')}."
        notes.append(Remark("rows_left_out", text))
    if lost.any():
        text = f"With no later value, and so used for the baseline alone: {plural(lost.sum(), 'row')}."
        notes.append(Remark("followup_missing", text))
    known = pre.notna()
    before, after, chosen = (column[known].to_numpy() for column in (pre, post, enrolled))
    sample = Sample(before, after, chosen, threshold, side, 0, settings.design == "truncated")
    sample = _checked(sample, settings, table.source, len(pre))
    if step is None and (step := _rounding(before)) > before.std() / 3:
        text = f"Baselines come in steps of {step:g}, too coarse for a normal model. The effect may be biased."
        notes.append(Remark("baseline_coarse", text))
    if not step:
        return sample
    # A rounded value stands for all that round to it, so the cut lies halfway between two values.
    steps = np.floor(side * (threshold - before[0]) / step + 1e-6) + (-0.5 if inclusive else 0.5)
    return replace(sample, cut=round(before[0] + side * steps * step, 10))


def _rounding(values: np.ndarray) -> float:
    """Return the largest step that divides every gap between the values, or 0 if they have over six decimals."""
    gaps = (values - values[0]) * 1e6
    if np.abs(gaps).max() > 1e14 or (np.abs(gaps - gaps.round()) > 1e-2).any():
        return 0.0
    return float(np.gcd.reduce(gaps.round().astype(np.int64))) / 1e6


def _checked(sample: Sample, settings: ThresholdSettings, source: str, listed: int) -> Sample:
    if sample.followed.sum() < 3 or np.ptp(sample.pre) == 0:
        message = "fewer than 3 enrolled people have both values, or all baselines are equal"
        raise refuse(message, "Check the threshold.", source)
    if settings.design in ("selected", "complete") and sample.enrolled.all():
        message = f"the {settings.design} design needs the people who were not enrolled, and there are none"
        raise refuse(message, "Add their rows, or set `design` to truncated or censored.", source)
    if settings.screened is None:
        return sample
    if settings.screened < listed:
        message = f"{listed:,} people are enrolled but {settings.screened:,} screened"
        raise refuse(message, "Count the enrolled in `screened`.", source)
    # Enrolled people with no baseline are left out, so leave out the same share of the others.
    return replace(sample, excluded=round((settings.screened - listed) * len(sample.pre) / listed))


def weak_design(sample: Sample, study_part: np.ndarray, plain_se: float) -> list[Remark]:
    """Warn where not knowing the population makes the effect far less certain than the change itself."""
    ratio = study_part.std() / plain_se if plain_se > 0 else 0
    if ratio < 2 and not (sample.truncated and len(sample.pre) < 200):
        return []
    text = (
        f"This design barely identifies the study's effect, which is {ratio:.1f} times as uncertain as the plain "
        "change. The population's mean is inferred from the shape of the enrolled baselines, so the answer leans on "
        "the assumed distribution and the priors. The number screened, or better their baselines, would help."
    )
    return [Remark("weak_design", text)]
