"""Powers on whose scale skewed values may be normal (Box and Cox 1964), and the way back to their own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayes.remarks import Remark, doubt
from bayes.report.words import figure
from bayes.rtm.threshold import Sample
from bayes.tables.problems import refuse

_BINS = 100
_SKEWED = 0.25


@dataclass(frozen=True)
class Transform:
    """((value + shift) ** power - 1) / power, which at a power of 0 is the logarithm."""

    power: float
    shift: float

    @classmethod
    def named(cls, name: str | float, sample: Sample) -> "Transform | None":
        """If any value is 0, all are shifted by the least that is not. A fixed shift would depend on the unit."""
        if name == "none":
            return None
        least = min(np.nanmin(sample.post), sample.pre.min())
        if least < 0 or sample.cut + (least == 0) <= 0:
            message = "a `transform` needs values of 0 or more, and a threshold above 0"
            raise refuse(message, "Add a constant to them all.")
        values = np.r_[sample.pre, sample.post]
        shift = float(values[values > 0].min()) if least == 0 else 0.0
        if name != "box-cox":
            return cls({"log": 0.0, "sqrt": 0.5}[name] if isinstance(name, str) else name, shift)
        if sample.truncated:
            remedy = "Set `transform` to log, sqrt or a power, or give `screened`."
            raise refuse("the best Box-Cox power cannot be estimated from the enrolled people alone", remedy)
        found = scipy.optimize.minimize_scalar(lambda power: cls(power, shift)._deviance(sample), bounds=(-1, 3))
        return cls(round(found.x, 3), shift)

    @property
    def words(self) -> str:
        text = f"Box-Cox scale, with a power of {self.power:g}" if self.power else "log scale"
        return f"{text} (after adding {self.shift:.4g})" if self.shift else text

    def of(self, sample: Sample) -> Sample:
        values = sample.pre, sample.post, sample.cut
        pre, post, cut = (special.boxcox(each + self.shift, self.power) for each in values)
        return replace(sample, pre=pre, post=post, cut=float(cut))

    def later_mean(self, sample: Sample, intercept: np.ndarray, slope: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return, by draw, the mean later value of the people followed, in its own unit. ``sample`` is transformed."""
        baselines = np.sort(sample.pre[sample.followed])
        bins = np.array_split(baselines, min(len(baselines), _BINS))
        centres, total = intercept[:, None] + slope[:, None] * np.array([each.mean() for each in bins]), 0.0
        # A power's scale ends somewhere, so values are held within a hundredfold of those seen.
        seen = special.inv_boxcox(np.r_[sample.pre.min(), sample.pre.max()], self.power)
        limits = special.boxcox(seen * [0.01, 100], self.power)
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(7), strict=True):
            total += weight * special.inv_boxcox(np.clip(centres + node * sd[:, None], *limits), self.power)
        return np.average(total, axis=1, weights=list(map(len, bins))) / np.sqrt(2 * np.pi) - self.shift

    def _deviance(self, sample: Sample) -> float:
        """Of the baselines as normal on this scale, with any people excluded known to lie beyond the cut."""
        scaled = self.of(sample)
        centre, unit = scaled.pre.mean(), scaled.pre.std()
        values, cut = (scaled.pre - centre) / unit, (scaled.cut - centre) / unit

        def loss(point: Any) -> float:
            normal = scipy.stats.norm(point[0], np.exp(point[1]))
            log_excluded = normal.logcdf(cut) if sample.side > 0 else normal.logsf(cut)
            return -normal.logpdf(values).sum() - sample.excluded * log_excluded

        least = scipy.optimize.minimize(loss, [0, 0]).fun if sample.excluded else loss([0, 0])
        return least + len(values) * np.log(unit) - (self.power - 1) * np.log(sample.pre + self.shift).sum()


def skewed(sample: Sample, remedy: str) -> list[Remark]:
    """Doubt normality where the baselines of everyone screened are known, and are clearly skewed."""
    if sample.enrolled.all() or len(sample.pre) < 20:
        return []
    skewness = scipy.stats.skew(sample.pre)
    if abs(skewness) < _SKEWED or scipy.stats.skewtest(sample.pre).pvalue > 0.01:
        return []
    text = (
        "The baseline values are skewed, which can by itself produce a false effect. The model assumes a normal "
        f"distribution, but the skewness is {figure(skewness)}. Run the analysis again with a transformation that "
        "makes the values more symmetric."
    )
    return [doubt("baseline_skewed", f"{text} {remedy}")]
