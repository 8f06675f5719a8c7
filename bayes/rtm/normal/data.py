"""The sample as sums, in units that make the priors free of the measure's own."""

import numpy as np

from bayes.inference import blocks
from bayes.rtm.threshold import Sample


def unit(sample: Sample) -> float:
    """The SD of the baselines, negative where low values were enrolled, so that the enrolled always lie above 0."""
    return sample.side * float(sample.pre.std(ddof=1))


def sums(sample: Sample, counts: np.ndarray | None = None, excluded: int | None = None) -> dict[str, np.ndarray]:
    """Return sums of powers by block of people, with values measured from the cut. ``counts`` weight the rows."""
    counts = np.ones(len(sample.pre)) if counts is None else counts
    x, y = (sample.pre - sample.cut) / unit(sample), np.nan_to_num((sample.post - sample.cut) / unit(sample))
    powers = np.array([np.ones_like(x), x, x * x, y, x * y, y * y]) * counts
    dealt = blocks(len(x))
    followed = sample.followed * counts
    return {
        "baselines": powers[:3] @ dealt.T,
        "treated": powers * sample.followed @ dealt.T,
        "untreated": powers * (~sample.enrolled & ~np.isnan(sample.post)) @ dealt.T,
        "conditioned": sample.truncated * counts @ dealt.T,
        "excluded": np.full(dealt.shape[0], (sample.excluded if excluded is None else excluded) / dealt.shape[0]),
        "enrolled_mean": np.array(followed @ x / max(followed.sum(), 1)),
    }
