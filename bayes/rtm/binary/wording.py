"""The histories and the answer, in words."""

import pandas as pd

from bayes.inference import Results
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, with_interval
from bayes.rtm.binary import traits
from bayes.rtm.binary.data import Histories
from bayes.rtm.binary.settings import Settings


def other_model(settings: Settings, flipped: bool = True) -> str:
    """Return the name of the model shown beside this one or, unless ``flipped``, of this one."""
    return "heterogeneity" if settings.heterogeneity != flipped else "markov"


def describe(data: Histories, names: dict[str, str], screened: int, positive: int) -> str:
    lines = [f"{data.counts[data.begins == 0].sum():,} people, {len(data.visits)} visits."]
    lines += [f"Screened: {positive:,} of {screened:,} had x."] * bool(screened)
    for name in names:
        lines.append(f"{name} is {names[name]}")
        for visit, yes, seen in zip(data.visits, *data.seen(name), strict=True):
            lines.append(f"  {visit}: {yes:,} of {seen:,}")
    return "\n".join(lines)


def points(share: float) -> str:
    return figure(100 * share)


def sentence(fit: Results, names: dict[str, str]) -> str:
    summary, settings = fit.summary(), fit.about.settings
    parts: list[str] = []
    for name in reversed(names):
        change, rtm, study = (
            summary.loc[f"{part}[{name}]"] for part in ("change", "change_from_rtm", "change_from_study")
        )
        text = f"the share with {names[name]} changes in the end by {points(change['median'])} percentage points"
        split = (
            f"regression to the mean accounts for {with_interval(rtm, points, spelled=not parts)} and the study for "
            f"{with_interval(study, points)}"
        )
        profiled = fit.has_table("trait_profile") and not settings.r_hyp
        if profiled and traits.undecided(fit.table("trait_profile"), summary, name) is not None:
            assumed = "differ as the prior supposes" if settings.heterogeneity else "do not differ"
            parts.append(
                f"{text}, and the data cannot tell how much of that is the study's (if people {assumed}, {split})"
            )
        else:
            parts.append(f"{text}, of which {split}")
    given = f", given a test-retest correlation near {settings.r_hyp:g}" if settings.r_hyp else ""
    return f"Among those enrolled{given}, {'; '.join(parts)}."


def against_r_hyp(settings: Settings, r: pd.Series) -> list[Remark]:
    """Doubt an outside correlation that the study's own visits keep out of reach."""
    assert settings.r_hyp is not None
    if abs(r["median"] - settings.r_hyp) < 2 * settings.r_scale * settings.r_hyp * (1 - settings.r_hyp):
        return []
    text = (
        f"The visits on study put the test-retest correlation at {with_interval(r)}, against an r_hyp of "
        f"{settings.r_hyp:g}. Check that it is for the same measure and the same gap between visits."
    )
    return [doubt("r_hyp_contradicted", text)]


def moved(settings: Settings, names: dict[str, str], own: pd.DataFrame, beside: pd.DataFrame) -> list[Remark]:
    """Warn where allowing for a lasting trait changes whether an effect's interval excludes 0."""
    warnings = []
    for name in names:
        rows = [own.loc[f"study_effect[{name}]"], beside.loc[f"study_effect_{other_model(settings)}[{name}]"]]
        markov, trait = rows[::-1] if settings.heterogeneity else rows
        if (markov["lower"] > 0, markov["upper"] < 0) != (trait["lower"] > 0, trait["upper"] < 0):
            text = (
                f"The conclusion on {names[name]} depends on whether people differ in lasting ways: "
                f"the study's log odds ratio is {with_interval(markov)} if they do not, and {with_interval(trait)} if "
                "they do."
            )
            warnings.append(doubt("other_model_disagrees", text))
    return warnings
