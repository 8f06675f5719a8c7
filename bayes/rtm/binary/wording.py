"""The histories and the answer, in words."""

import pandas as pd

from bayes.inference import Results
from bayes.remarks import Remark, doubt
from bayes.report.opening import Opening, joined, titled
from bayes.report.words import figure, quoted, spaced, with_interval
from bayes.rtm import wording as shared
from bayes.rtm.base import as_ratio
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


def evidence(data: Histories) -> str:
    return f"{data.counts[data.begins == 0].sum():,} people"


def opening(fit: Results, names: dict[str, str]) -> Opening:
    """Lead with the second outcome if there is one, since the first is the one on which people were selected."""
    settings, (name, column) = fit.about.settings, list(names.items())[-1]
    share, suffix = f"the share of people with {quoted(column)}", f"[{name}]"
    finding, assumed = shared.finding(fit, suffix, share), ""
    if settings.r_hyp:
        assumed = f"The analysis assumes that two visits of one person have a correlation near {settings.r_hyp:g}."
    elif (
        fit.has_table("trait_profile") and traits.undecided(fit.table("trait_profile"), fit.summary(), name) is not None
    ):
        finding = f"These data cannot tell how much of the change in {share} is due to the study."
        people = "differ, by about as much as the prior says," if settings.heterogeneity else "do not differ"
        assumed = f"The figures assume that people {people} in lasting ways."
    why = (
        f"People were selected by their first answer on {quoted(names['x'])}. Answers that are selected in this way "
        "tend to move back toward the average without any study, which is called regression to the mean. The changes "
        "are those that the model expects in the long run."
    )
    return Opening(
        title=titled(settings.outcome or spaced(column), "change in a study with no control group"),
        finding=finding,
        figures=[
            shared.figures(fit, suffix, points, ", in percentage points") | {"Evidence": evidence(fit.about.data)}
        ],
        paragraphs=[why, joined(assumed, shared.remainder(fit, suffix))],
    )


def against_r_hyp(settings: Settings, r: pd.Series) -> list[Remark]:
    """Doubt an outside correlation that the study's own visits keep out of reach."""
    assert settings.r_hyp is not None
    if abs(r["median"] - settings.r_hyp) < 2 * settings.r_scale * settings.r_hyp * (1 - settings.r_hyp):
        return []
    text = (
        "The study's own visits contradict the test-retest correlation that you gave. They put it at "
        f"{with_interval(r)}, and you gave {settings.r_hyp:g}. Check that your figure is for the same measure and the "
        "same gap between visits."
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
                "The conclusion depends on whether people differ from each other in lasting ways. For "
                f"'{names[name]}', the odds ratio for the study's effect is {as_ratio(markov)} if they do not, and "
                f"{as_ratio(trait)} if they do. Report both results."
            )
            warnings.append(doubt("other_model_disagrees", text))
    return warnings
