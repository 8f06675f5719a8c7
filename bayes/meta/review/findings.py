"""The Summary of Findings, and the facts behind each GRADE domain. The rating itself is the reviewer's."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.meta.network.wording import leading
from bayes.meta.reading import bias
from bayes.meta.trials import measure
from bayes.meta.trials.data import TrialData
from bayes.report.words import listing, p_is, per_thousand, percent, plural, span, with_interval
from bayes.tables import durations

NOT_RATED = "not rated"
_DOMAINS = ("Risk of bias", "Inconsistency", "Indirectness", "Imprecision", "Publication bias")
_EFFECT = {"median": "effect", "lower": "lower", "upper": "upper"}
_TREATED = {"median": "treated_per_1000", "lower": "treated_per_1000_lower", "upper": "treated_per_1000_upper"}
_FIGURES = ("people", "trials", "measure", *_EFFECT.values(), "control_per_1000", *_TREATED.values())
COLUMNS = ["outcome", *_FIGURES, "certainty", "converged", "doubts", "reason", "comparison"]


def shown(fit: Results) -> str:
    """Return the name of the estimate that leads."""
    if fit.has_table("league"):
        return leading(fit)
    if isinstance(fit.about.data, TrialData):
        return measure.leading(fit.about.data, fit.about.settings)
    return fit.about.subject.shown


def rows(fit: Results) -> list[dict[str, Any]]:
    """Return an outcome's figures, which in a network are a row a treatment. Risks are per 1,000."""
    data, name, found = fit.about.data, shown(fit), []
    for i, treatment in enumerate(fit.about.coords.get("versus", [None])):
        arms = data.arms[data.arms["treatment"] == treatment] if treatment else data.arms
        people = arms["n"] if treatment else data.participants
        row = {"people": people.sum(skipna=False), "trials": arms["trial"].nunique(), "measure": name}
        row["comparison"] = treatment and f"{treatment} against {fit.about.settings.against}"
        effect = fit.summary().loc[f"{name}[{treatment}]" if treatment else name]
        row |= {column: effect[end] for end, column in _EFFECT.items()}
        if fit.has_table("absolute_effect"):
            risks = 1000 * fit.table("absolute_effect").select_dtypes("number").iloc[i]
            row["control_per_1000"] = risks["control_risk"]
            row |= {column: risks[end] for end, column in _TREATED.items()}
        found.append(row | {"converged": fit.converged, "doubts": len(fit.doubts)})
    return found


def in_words(summary: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for each in summary.to_dict("records"):
        if pd.notna(each["reason"]):
            rows.append([each["outcome"], "", "Could not be fitted", "", "", each["certainty"]])
            continue
        people = "" if np.isnan(each["people"]) else f"{each['people']:,.0f} "
        effect = f"{each['measure'].replace('_', ' ').capitalize()} {with_interval(each | {'median': each['effect']})}"
        effect += " †" if each["doubts"] else ""
        risks = ["–", "–"]
        if pd.notna(each["control_per_1000"]):
            treated = {end: each[column] / 1000 for end, column in _TREATED.items()}
            risks = [
                per_thousand(each["control_per_1000"] / 1000),
                with_interval(treated, per_thousand).replace(" (", "\n("),
            ]
        effect = effect if each["converged"] else f"NOT CONVERGED: {effect}"
        outcome = f"{each['outcome']}: {each['comparison']}" if pd.notna(each["comparison"]) else each["outcome"]
        rows.append([outcome, f"{people}({each['trials']:.0f})", effect, *risks, each["certainty"]])
    titles = [
        "Outcome",
        "People (trials)",
        "Effect (95% interval)",
        "Risk per 1,000 with control",
        "With treatment",
        "Certainty",
    ]
    return pd.DataFrame(rows, columns=titles)


def grade_facts(fit: Results) -> pd.DataFrame:
    facts = _of_network(fit) if fit.has_table("league") else _of_one_comparison(fit)
    return pd.DataFrame({"Domain": _DOMAINS, "Facts": facts})


def _of_one_comparison(fit: Results) -> list[str]:
    return [_bias(fit), _inconsistency(fit), _indirectness(fit.about.data), _imprecision(fit), _publication(fit)]


def _of_network(fit: Results) -> list[str]:
    marks, summary = bias.judgements(fit.about.data), fit.summary()
    high = (
        f"{(marks == 'high').any(axis=1).sum()} of {plural(len(marks), 'comparison')} are at high risk in some domain."
    )
    splits = "No comparison was split into direct and indirect evidence."
    if fit.has_table("node_splits"):
        differing = fit.table("node_splits")["inconsistent"]
        splits = (
            f"Direct and indirect evidence differ (p < 0.05) in {differing.sum()} of {plural(len(differing), 'split')}."
        )
    effects = summary.loc[fit.about.effects]
    clear = ((effects["lower"] > 0) | (effects["upper"] < 0)).sum()
    return [
        high if marks.shape[1] else "The file holds no judgements.",
        f"Tau is {with_interval(summary.loc['tau'])}. {splits}",
        "The table of who was in each comparison, below, bears on transitivity.",
        f"Of {plural(len(effects), 'interval')} against the reference, {clear} exclude no effect.",
        "It was not tested.",
    ]


def _bias(fit: Results) -> str:
    marks, weights = bias.judgements(fit.about.data), fit.table("shares")["weight"]
    if not marks.shape[1]:
        return "The file holds no judgements."
    high, low = (marks == "high").any(axis=1), (marks == "low").all(axis=1)
    return (
        f"Of the weight, {percent(weights[high].sum())} is from trials at high risk in some domain, and "
        f"{percent(weights[low].sum())} from trials at low risk in all."
    )


def _inconsistency(fit: Results) -> str:
    name, parts = shown(fit), []
    if len(fit.about.data.trials) < 2:
        return "There is one trial."
    if fit.has_table("heterogeneity"):
        tests = fit.table("heterogeneity").query("method == 'reml'")
        parts += [
            f"I² is {test.i2:.0f}% ({p_is(test.p_value)})."
            for test in tests[tests["measure"].isin([name, f"log_{name}"])].itertuples()
        ]
    if fit.about.settings.pooling == "random":
        new = fit.summary().loc[f"{name}_new_trial"]
        parts.append(
            f"A new trial's {name.replace('_', ' ')} is predicted to lie from {span(new['lower'], new['upper'])}."
        )
    return " ".join(parts) or "A common effect was assumed, and not tested."


def _indirectness(data: Any) -> str:
    parts = []
    if len(lengths := data.trials.get("followup", pd.Series()).dropna()):
        parts.append(
            f"Follow-up was {' to '.join(dict.fromkeys(map(durations.in_words, (lengths.min(), lengths.max()))))}."
        )
    if len(rules := data.trials.get("entry", pd.Series()).dropna().unique()):
        parts.append(f"Entry rules: {listing(rules, 5)}.")
    for side, rows in (("Treated", data.treated), ("Control", data.control)):
        if (names := data.arms["arm"].iloc[rows].value_counts().index).tolist() != [side.lower()]:
            parts.append(f"{side} arms: {listing(names, 5)}.")
    return " ".join(parts) or "The file does not describe the people or the treatments."


def _imprecision(fit: Results) -> str:
    arms, effect = fit.about.data.arms, fit.summary().loc[fit.about.effects[0]]
    counts = [plural(arms["events"].sum(), "event")] if "events" in arms and arms["events"].notna().all() else []
    counts += [f"{fit.about.data.participants.sum():,.0f} people"] if arms["n"].notna().all() else []
    crosses = "includes" if effect["lower"] < 0 < effect["upper"] else "excludes"
    return (f"There were {' in '.join(counts)}. " if counts else "") + f"The 95% interval {crosses} no effect."


def _publication(fit: Results) -> str:
    if len(fit.about.data.trials) < 10:
        return "With fewer than ten trials, a funnel plot says little."
    if not fit.has_table("small_studies"):
        return "It was not tested."
    test = fit.table("small_studies").iloc[0]
    return f"Egger's test gives {p_is(test['p_value'])}, and trim and fill adds {plural(test['filled'], 'trial')}."
