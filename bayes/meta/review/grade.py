"""The facts behind each GRADE domain. The rating itself is the reviewer's."""

from typing import Any

import pandas as pd

from bayes.histories import rules
from bayes.inference import Results
from bayes.meta.pooling.estimates import as_reported
from bayes.meta.reading import bias
from bayes.meta.report.wording import follow_up
from bayes.report.words import listing, p_is, percent, plural, side_of, spaced, span, with_interval

_DOMAINS = ("Risk of bias", "Inconsistency", "Indirectness", "Imprecision", "Publication bias")


def facts(fit: Results) -> pd.DataFrame:
    found = _of_network(fit) if fit.has_table("league") else _of_one_comparison(fit)
    return pd.DataFrame({"Domain": _DOMAINS, "Facts": found})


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
        high if marks.shape[1] else "The file holds no judgements of the risk of bias.",
        f"{'The residual tau' if fit.about.regression else 'Tau'} is {with_interval(summary.loc['tau'])}. {splits}",
        "The table of who was in each comparison bears on transitivity.",
        f"Of {plural(len(effects), 'interval')} against the reference, {clear} lie wholly on one side of "
        f"{fit.about.subject.natural(0):g}.",
        "Small-study effects were not tested.",
    ]


def _bias(fit: Results) -> str:
    marks, weights = bias.judgements(fit.about.data), fit.table("shares")["weight"]
    if not marks.shape[1]:
        return "The file holds no judgements of the risk of bias."
    high, low = (marks == "high").any(axis=1), (marks == "low").all(axis=1)
    return (
        f"Of the weight, {percent(weights[high].sum())} is from trials at high risk in some domain, and "
        f"{percent(weights[low].sum())} from trials at low risk in all."
        f"{'' if (high | low).all() else ' The rest is from trials whose risk is unclear or was not judged.'}"
    )


def _inconsistency(fit: Results) -> str:
    name, parts = fit.about.subject.leading, []
    if len(fit.about.data.studies) < 2:
        return "There is only one trial."
    if fit.has_table("heterogeneity"):
        tests = fit.table("heterogeneity").query("method == 'reml' and df > 0")
        kind = "The residual I², which the covariates leave unexplained," if fit.about.regression else "I²"
        parts += [
            f"{kind} is {test.i2:.0f}% ({p_is(test.p_value)})."
            for test in tests[tests["measure"].isin([name, f"log_{name}"])].itertuples()
        ]
    if fit.has_table("subgroup_test"):
        parts.append(
            f"The test for differences between subgroups gives {p_is(fit.table('subgroup_test')['p_value'][0])}."
        )
    if fit.about.settings.pooling == "random":
        new = as_reported(fit.summary()).loc[f"{name}_new_trial"]
        trial = " with average covariates" if fit.about.regression else ""
        parts.append(
            f"In a new trial{trial}, the true {spaced(name)} could be from {span(new['lower'], new['upper'])}."
        )
    return " ".join(parts) or "A common effect was assumed, and it was not tested."


def _indirectness(data: Any) -> str:
    parts = []
    if lengths := follow_up(data):
        parts.append(f"Follow-up was {lengths}.")
    if len(entries := data.trials.get("entry", pd.Series()).dropna().unique()):
        required = "; ".join(rules.words(rules.parse(each)) for each in entries[:6])
        parts.append(f"The entry rules included: {required}.")
    for side, rows in (("Treated", data.treated), ("Control", data.control)):
        if (names := data.arms["arm"].iloc[rows].value_counts().index).tolist() != [side.lower()]:
            parts.append(f"{side} arms: {listing(names, 5)}.")
    return " ".join(parts) or "The file does not describe the people or the treatments."


def _imprecision(fit: Results) -> str:
    arms, effect = fit.about.data.arms, fit.summary().loc[fit.about.effects[0]]
    counts = [plural(arms["events"].sum(), "event")] if "events" in arms and arms["events"].notna().all() else []
    counts += [f"{fit.about.data.participants.sum():,.0f} participants"] if arms["n"].notna().all() else []
    crosses = f"{'does not include' if side_of(effect) else 'includes'} {fit.about.subject.natural(0):g}"
    return (f"There were {' among '.join(counts)}. " if counts else "") + f"The 95% credible interval {crosses}."


def _publication(fit: Results) -> str:
    if len(fit.about.data.studies) < 10:
        return "With fewer than ten trials, a funnel plot says little."
    if not fit.has_table("small_studies"):
        return "Small-study effects were not tested."
    test = fit.table("small_studies").iloc[0]
    return f"Egger's test gives {p_is(test['p_value'])}, and trim and fill adds {plural(test['filled'], 'trial')}."
