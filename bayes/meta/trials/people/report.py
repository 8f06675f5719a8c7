"""The report's sections on the participants' own data."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.meta.trials.people import modifiers
from bayes.report.page import Block, Table, Text
from bayes.report.words import LIMITS, figure, p_value, quoted, with_interval


def sections(fit: Results) -> dict[str, list[Block]]:
    if not fit.has_table("people"):
        return {}
    return {
        "The participants' own data": _checks(fit),
        "Whether the effect differs between participants": _modifiers(fit),
    }


def _or_dash(values: pd.Series, show: Callable[[float], str] = figure) -> list[str]:
    return ["–" if pd.isna(each) else show(each) for each in values]


def _checks(fit: Results) -> list[Block]:
    rows = fit.table("people")
    text = (
        "These trials gave one row for each participant, so the model's assumptions can be checked in them. The model "
        "says that each person has a lasting risk of their own. That decides both how the numbers of events are "
        "distributed, and how well past events predict later ones."
    )
    correlations = zip(_or_dash(rows["correlation"]), _or_dash(rows["expected_correlation"]), strict=True)
    table = {
        "Trial": rows["trial"],
        "Participants": rows["participants"].map("{:,}".format),
        "Outcome": np.where(rows["counts"], "Number of events", "Any event"),
        "Counts before and after: correlation": [
            seen if seen == "–" else f"{seen} (expected {due})" for seen, due in correlations
        ],
        "Test of the correlation (p)": _or_dash(rows["p_correlation"], p_value),
        "Test of the numbers of events (p)": _or_dash(rows["p_counts"], p_value),
        "SE raised by a factor of": _or_dash(np.sqrt(rows["extra_variation"].astype(float).clip(lower=1))),
    }
    caption = (
        "The checks in each trial. The correlation here is between the participants' numbers of events. It is not r, "
        "which is for having any event, in the whole population. A small p means that the model does not fit. Where "
        "the counts vary more than the model expects, the trial's standard error (SE) is raised to match. A dash means "
        "that the data allow no check."
    )
    blocks: list[Block] = [Text(text), Table(table, caption)]
    if fit.has_table("people_counts"):
        counts = fit.table("people_counts")
        table = {
            "Trial": counts["trial"].mask(counts["trial"].duplicated(), ""),
            "Events in follow-up": counts["events"],
            "Participants observed": counts["observed"].map("{:,.0f}".format),
            "Participants expected": counts["expected"].map("{:,.0f}".format),
        }
        blocks.append(Table(table, "The participants with each number of events, and how many the model expects."))
    return blocks


def _modifiers(fit: Results) -> list[Block]:
    data, summary, rows = fit.about.data, fit.summary(), []
    for term in modifiers.terms(data):
        used, _, _, unit = modifiers.within_trials(data, term)
        name, is_level, level = term.partition("=")
        step = 1.0 if is_level else float(f"{unit / 2:.1g}")
        reference = data.slopes["reference"][data.slopes["term"] == term].iloc[0]
        words = f"{quoted(name)} is " + (
            f"{quoted(level)} and not {quoted(reference)}" if is_level else f"higher by {step:g}"
        )
        for treatment in fit.about.coords.get("versus", [""]):
            effect = summary.loc[f"log_ratio_within[{treatment}{', ' if treatment else ''}{term}]", LIMITS].astype(
                float
            )
            if effect.notna().all():
                row = {"Treatment": treatment} if treatment else {}
                row |= {
                    "For a participant whose": words,
                    "The rate ratio is multiplied by": with_interval(np.exp(step * effect)),
                }
                rows.append(row | {"Trials": str(data.studies_among(data.trial_of_comparison[used]))})
    if not rows:
        return []
    stronger = "below" if fit.about.settings.benefit < 0 else "above"
    text = (
        "These figures compare participants within the same trial, and then pool those comparisons. Differences "
        "between trials play no part in them, and neither do the trials that gave only summaries. Each covariate is "
        f"taken on its own. A factor of 1 means that the effect is the same for everyone, and one {stronger} 1 means "
        "more benefit."
    )
    caption = "Medians with 95% credible intervals."
    if not data.of_people["counts"].all():
        caption += (
            " Some trials say only whether each person had an event. There, the factor for a covariate that strongly "
            "predicts events depends on how much people differ in risk."
        )
    return [Text(text), Table(pd.DataFrame(rows), caption)]
