"""Large trials that disagree with the network's estimates."""

import numpy as np
import pandas as pd

from bayes.meta.network.versus import Versus
from bayes.meta.pooling.contrary import contrary_trial
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark, doubt
from bayes.report.words import quoted, spaced, with_interval


def largest_trials(subject: Subject, sizes: EffectSizes, summary: pd.DataFrame, moderated: np.ndarray) -> list[Remark]:
    """Doubt a treatment's estimate if its largest trial against the reference reaches another conclusion."""
    data, against, found = subject.data, subject.settings.against, []
    for name in data.others(against):
        direct, pooled = Versus.of(data, sizes, [name], against), summary.loc[f"{sizes.name}[{name}]"]
        moved = direct.weights @ moderated
        if not (own := contrary_trial(subject, direct.trials, direct.estimates, direct.variances, moved, pooled)):
            continue
        network = subject.natural(pooled[["median", "lower", "upper"]].astype(float))
        text = (
            f"The {own.kind} trial of {quoted(name)} against {quoted(against)} disagrees with the network. That trial "
            f"is {own.name}, and its {spaced(sizes.name.removeprefix('log_'))} is {with_interval(own.interval)}. The "
            f"network gives {with_interval(network)}. Report a common-effect analysis too, and look for the reason why "
            "that trial differs."
        )
        found.append(doubt("largest_trial_disagrees", text))
    return found
