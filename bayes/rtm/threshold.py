"""Values before and after, for people enrolled by a threshold, under Wilson's four sampling designs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes.remarks import Remark
from bayes.report.words import plural
from bayes.rtm import arms
from bayes.rtm.settings import ThresholdSettings
from bayes.tables import cells, repeats
from bayes.tables.problems import refuse
from bayes.tables.read import Source, read
from bayes.tables.table import Table

_SEVERAL = 5
"""If this many people share each of a few values, any possible value between those would have been seen too."""


@dataclass(frozen=True)
class Sample:
    """People beyond ``cut`` were enrolled: above it if ``side`` is 1, and below it if -1.

    ``post`` is NaN where it was not measured. ``excluded`` people are known only to have missed the cut.
    With a control group, ``control`` marks its members and ``groups`` names the controls and then the treated. Such
    a study need have no threshold, and ``side`` is then 0.
    """

    pre: np.ndarray
    post: np.ndarray
    enrolled: np.ndarray
    cut: float
    side: int
    excluded: int
    truncated: bool
    control: np.ndarray | None = None
    groups: list[str] | None = None

    @property
    def followed(self) -> np.ndarray:
        return self.enrolled & ~np.isnan(self.post)

    @property
    def treated(self) -> np.ndarray:
        """Those who were followed, apart from any controls."""
        return self.followed if self.control is None else self.followed & ~self.control

    @property
    def has_threshold(self) -> bool:
        return self.side != 0

    def without_controls(self) -> "Sample":
        """Leave out the controls' later values. Their baselines stay, as part of the population that was screened."""
        post = self.post if self.control is None else np.where(self.control, np.nan, self.post)
        return replace(self, post=post, control=None, groups=None)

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
        rule = f" with a baseline {self.rule}" if self.has_threshold else ""
        lines = [f"{self.enrolled.sum():,} people enrolled{rule}, of whom {self.followed.sum():,} have a later value."]
        if self.groups:
            members = self.followed & ~self.treated, self.treated
            for role, name, rows in zip(("Control", "Treated"), self.groups, members, strict=True):
                lines.append(f"{role} group: '{name}', with {rows.sum():,} followed. {self._means(rows)}")
        else:
            lines.append(self._means(self.followed))
        if self.has_threshold:
            lines.append(f"Design: {settings.design}" + ("" if self.truncated else f", with {others:,} not enrolled."))
        return "\n".join(lines)

    def _means(self, rows: np.ndarray) -> str:
        return f"Their means: {self.pre[rows].mean():.6g} before, {self.post[rows].mean():.6g} after."


def read_sample(
    source: Source,
    settings: ThresholdSettings,
    notes: list[Remark],
    values: Callable[[Table, str], pd.Series],
    step: float | None = None,
) -> Sample:
    """Baselines come in multiples of ``step``; by default, it is found from them."""
    side, threshold = _threshold(settings)
    columns = [settings.pre, settings.post, *filter(None, [settings.arm])]
    table = read(source, columns, settings)
    table.require(*columns)
    pre, post = values(table, settings.pre), values(table, settings.post)
    followed, at = table.filled(settings.post), (pre == threshold) & bool(side)

    # A row at the threshold is enrolled if the table shows that such people were.
    inclusive = settings.design != "complete" and (at & (followed | (settings.design != "selected"))).any()
    enrolled = (side * (pre - threshold) > 0) | (at & inclusive) if side else pre.notna()
    if settings.design != "complete":
        wrong = pre.notna() & ~enrolled & (followed | (settings.design != "selected"))
        message = f"{{}} is not {'above' if side > 0 else 'below'} {threshold:g}, yet the person is listed as enrolled"
        table.flag(wrong, settings.pre, message, "Correct the threshold, or set `design` to selected or complete.")
    lost = ~followed & (enrolled | (settings.design == "complete"))
    if not settings.drop_missing:
        for name, missing in ((settings.pre, ~table.filled(settings.pre)), (settings.post, lost)):
            table.flag(missing, name, "the value is missing", "Fill it in, or set `drop_missing`.")
    table.check()

    known = pre.notna()
    before, after, chosen = (column[known].to_numpy() for column in (pre, post, enrolled))
    sample = Sample(before, after, chosen, threshold, side, 0, settings.design == "truncated")
    sample = _checked(sample, settings, table.source, len(pre))
    if settings.arm:
        control, groups = arms.read_controls(table, settings, enrolled)
        sample = replace(sample, control=control[known].to_numpy(bool), groups=groups)
        _check_groups(sample, table.source)

    repeats.doubt_repeated_people(table, pre)
    notes += table.notes
    if at.any():
        taken = "enrolled" if inclusive else "not enrolled"
        text = f"People with a baseline of exactly {threshold:g} were taken as {taken}."
        notes.append(Remark("threshold_ties", text))
    if pre.isna().any():
        text = (
            "Rows with no baseline value were left out of the analysis. This concerns "
            f"{plural(pre.isna().sum(), 'row')}."
        )
        notes.append(Remark("rows_left_out", text))
    if lost.any():
        notes.append(_lost(sample, int(lost.sum())))
    if step is None and not settings.arm and (coarse := _rounding(before)) > before.std() / 3:
        text = (
            f"The baseline values come in steps of {coarse:g}, which is too coarse for a model that assumes a normal "
            "distribution. The estimated effect may be biased."
        )
        notes.append(Remark("baseline_coarse", text))
    return replace(sample, cut=_cut(sample, step, inclusive)) if side else sample


def _threshold(settings: ThresholdSettings) -> tuple[int, float]:
    """Check the settings, and return the side of the threshold on which people were enrolled, and its value."""
    arms.check_settings(settings)
    given = [(side, value) for side, value in ((1, settings.above), (-1, settings.below)) if value is not None]
    if len(given) > 1 or not (given or settings.arm):
        remedy = "Give the threshold that decided enrolment. Only a study with a control group, in `arm`, needs none."
        raise refuse("exactly one of `above` and `below` is needed", remedy)
    if (settings.design == "censored") != (settings.screened is not None):
        raise refuse(
            "`screened` is needed for the censored design, and cannot be used with any other", "Set both, or neither."
        )
    if not given and settings.design != "truncated":
        raise refuse(
            f"the {settings.design} design needs a threshold", "Set `above` or `below`, or leave out `design`."
        )
    if len({cells.key(name) for name in (settings.pre, settings.post, settings.arm or "")}) < 3:
        raise refuse("two of `pre`, `post` and `arm` name the same column", "Give each a column of its own.")
    return given[0] if given else (0, 0.0)


def _lost(sample: Sample, rows: int) -> Remark:
    if sample.control is None:
        text = (
            "Rows with no follow-up value were used only to estimate the distribution at baseline. This concerns "
            f"{plural(rows, 'row')}."
        )
        return Remark("followup_missing", text)
    lost = sample.enrolled & ~sample.followed
    text = (
        f"People with no later value were left out of the comparison: {(lost & ~sample.control).sum():,} in the "
        f"treated group and {(lost & sample.control).sum():,} in the control group. The result assumes that they fared "
        "like the others in their group who had the same baseline."
    )
    return Remark("followup_missing", text)


def _cut(sample: Sample, step: float | None, inclusive: bool) -> float:
    """A rounded value stands for all that round to it, so the cut lies between two values that people can have."""
    threshold, side = sample.cut, sample.side
    if step is None and not sample.enrolled.all() and threshold not in sample.pre:
        return threshold  # it already lies between two baselines
    distances, people = np.unique(side * (sample.pre[sample.enrolled] - threshold), return_counts=True)
    if step is None:
        # A few values far from the threshold may be recorded more finely than those beside it.
        is_dense = len(people) >= 3 and people[:3].min() >= _SEVERAL and sample.enrolled.all()
        step = _rounding(distances[:3] if is_dense else sample.pre)
    if not step:
        return threshold
    nearest = threshold + side * distances[0]
    steps = np.floor(side * (threshold - nearest) / step + 1e-6) + (-0.5 if inclusive else 0.5)
    return float(round(nearest + side * steps * step, 10))


def _check_groups(sample: Sample, source: str) -> None:
    members = sample.followed & ~sample.treated, sample.treated
    for name, rows in zip(sample.groups or (), members, strict=True):
        if rows.sum() < 3:
            raise refuse(f"fewer than 3 people in the group '{name}' have both values", "Check the table.", source)
    if not any(np.ptp(sample.pre[rows]) for rows in members):
        message = "the baselines do not vary within either group, so they cannot be adjusted for"
        raise refuse(message, "Check that `pre` names the right column.", source)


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
        message = f"{listed:,} people are enrolled, but only {settings.screened:,} were screened"
        raise refuse(message, "Include the people who were enrolled in `screened`.", source)
    # Enrolled people with no baseline are left out, so leave out the same share of the others.
    return replace(sample, excluded=round((settings.screened - listed) * len(sample.pre) / listed))


def weak_design(sample: Sample, study_part: np.ndarray, plain_se: float, *, has_free_slope: bool) -> list[Remark]:
    """Warn where not knowing the population makes the effect far less certain than the change itself.

    A slope that is estimated freely widens the interval too, however well the population is known.
    """
    if has_free_slope and not sample.truncated:
        return []
    ratio = study_part.std() / plain_se if plain_se > 0 else 0
    if ratio < 2 and not (sample.truncated and len(sample.pre) < 200):
        return []
    text = (
        f"This design gives little information about the study's effect, which is {ratio:.1f} times as uncertain as "
        "the simple change from baseline. The population's mean has to be inferred from the baselines of those "
        "enrolled, so the result depends on the assumed distribution and on the priors. If you can, give the number of "
        "people screened or, better, their baseline values."
    )
    return [Remark("weak_design", text)]
