"""The histories and the answer, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes.inference.fit import Fit
from bayes.report.remarks import doubt
from bayes.report.words import figure, with_interval
from bayes.rtm.binary.settings import Settings

if TYPE_CHECKING:
    from bayes.rtm.binary.analysis import RtmBinary


def other_model(settings: Settings, flipped: bool = True) -> str:
    """Return the name of the model shown beside this one or, unless ``flipped``, of this one."""
    return "heterogeneity" if settings.heterogeneity != flipped else "markov"


def describe(model: RtmBinary) -> str:
    data, (screened, positive) = model.data, model.screening
    lines = [f"{data.counts[data.begins == 0].sum():,} people, {len(data.visits)} visits."]
    lines += [f"Screened: {positive:,} of {screened:,} had x."] * bool(screened)
    for name in model.outcomes:
        lines.append(f"{name} is {getattr(model.settings, name)}")
        lines += [
            f"  {visit}: {yes:,} of {seen:,}" for visit, yes, seen in zip(data.visits, *data.seen(name), strict=True)
        ]
    return "\n".join(lines)


def points(share: float) -> str:
    return figure(100 * share)


def sentence(fit: Fit, model: RtmBinary) -> str:
    summary = fit.summary()
    parts: list[str] = []
    for name in reversed(model.outcomes):
        change, rtm, study = (
            summary.loc[f"{part}[{name}]"] for part in ("change", "change_from_rtm", "change_from_study")
        )
        parts.append(
            f"the share with {getattr(model.settings, name)} changes in the end by {points(change['median'])} "
            f"percentage points, of which regression to the mean accounts for "
            f"{with_interval(rtm, points, spelled=not parts)} and the study for {with_interval(study, points)}"
        )
    return f"Among those enrolled, {'; '.join(parts)}."


def moved(model: RtmBinary, own: pd.DataFrame, beside: pd.DataFrame) -> list[str]:
    """Warn where allowing for a lasting trait changes whether an effect's interval excludes 0."""
    warnings = []
    for name in model.outcomes:
        rows = [own.loc[f"study_effect[{name}]"], beside.loc[f"study_effect_{other_model(model.settings)}[{name}]"]]
        markov, trait = rows[::-1] if model.settings.heterogeneity else rows
        if (markov["lower"] > 0, markov["upper"] < 0) != (trait["lower"] > 0, trait["upper"] < 0):
            warnings.append(
                f"The conclusion on {getattr(model.settings, name)} depends on whether people differ in lasting ways: "
                f"the study's log odds ratio is {with_interval(markov)} if they do not, and {with_interval(trait)} if "
                "they do."
            )
    return [doubt(text) for text in warnings]
