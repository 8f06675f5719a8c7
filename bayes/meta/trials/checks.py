"""Checks of a fit of event trials against the table as a whole, and what its figures rest on."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import interval
from bayes.inference.checks import compare
from bayes.meta.pooling.gls import EffectSizes
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials.data import TrialData
from bayes.meta.trials.summaries import Reported, Share
from bayes.remarks import Remark, doubt
from bayes.report.words import figure, listing, percent, span

_HETEROGENEOUS = 0.1  # the usual level for Cochran's Q, whose power is low
_MOST = 0.8  # the share of events that Mantel-Haenszel's estimate must cover to be a check


def totals(data: TrialData, figures: list[Reported], replicates: np.ndarray) -> pd.DataFrame:
    """Return the events in all arms of each side, against those predicted."""
    weights: dict[str, np.ndarray] = {}
    for i, each in enumerate(figures):
        if each.arm is not None and not data.by_ratio[each.trial]:
            what, weight = ("People with an event", 1.0) if isinstance(each, Share) else ("Events", each.n)
            weights.setdefault(f"{what} in all {data.sides[each.arm]} arms", np.zeros(len(figures)))[i] = weight
    labels = sorted(weights)
    arms = [i for i, each in enumerate(figures) if each.arm is not None]
    matrix = np.array([weights[label] for label in labels]).T[arms]
    observed = np.array([figures[i].value for i in arms]) @ matrix
    return compare(labels, observed.round().astype(int), (replicates[:, arms] @ matrix).round())


def failed_totals(check: pd.DataFrame) -> list[Remark]:
    """Among many totals, one just outside its interval is to be expected."""
    failed = check["outside"] & ((check["p_value"] < 0.1 / len(check)) | (len(check) <= 4))
    return [
        doubt(
            "totals_missed",
            "The model does not reproduce the totals that the trials observed. The number of "
            f"{row.label[0].lower()}{row.label[1:]} was {row.observed:,}, but the model predicts "
            f"{span(row.lower, row.upper, whole=True)}. Check the table for errors, and do not rely on the absolute "
            "risks until this is explained.",
        )
        for row in check[failed].itertuples()
    ]


def far_from_conventional(
    data: TrialData,
    pooling: Pooling,
    summary: pd.DataFrame,
    rows: list[dict[str, Any]],
    sizes: list[EffectSizes],
    scale: str,
) -> list[Remark]:
    """Warn of a pooled ratio more than one SD from Mantel-Haenszel's. For the leading ratio that is a doubt.

    Where the trials' own ratios disagree, anything from there to the REML estimate is explained.
    """
    if data.events[data.counts_people[data.trial_of_arm]].sum() < _MOST * data.events.sum():
        return []
    found: list[Remark] = []
    leading = "log_odds_ratio" if scale == "odds_ratio" else "log_risk_ratio"
    by_method = {(row["name"], row["method"]): row for row in rows}
    for measure in sizes:
        posterior = summary.loc[measure.name]
        common, random = (by_method.get((measure.name, method)) for method in ("mantel_haenszel", "reml"))
        if not common or not random or not np.isfinite(common["estimate"]):
            continue
        test = pooling.gls(measure, "fixed")
        explained = [common["estimate"], random["estimate"]] if test.p_value < _HETEROGENEOUS else [common["estimate"]]
        gap = abs(posterior["mean"] - np.clip(posterior["mean"], min(explained), max(explained)))
        if gap > max(posterior["sd"], common["se"]):
            text = (
                "The result is far from the Mantel-Haenszel estimate, and heterogeneity does not explain the gap. The "
                f"{measure.name[4:].replace('_', ' ')} is {figure(np.exp(posterior['median']))} here, and "
                f"{figure(np.exp(common['estimate']))} by Mantel-Haenszel. The {scale.replace('_', ' ')} was pooled, "
                "and trials of very different risk may agree better on another measure. Run the analysis again with "
                "another measure, and check whether the priors or other assumptions are the cause. To do so, set "
                "`measure` and `sensitivity`."
            )
            found.append(Remark("far_from_frequentist", text, "comparison").doubt_if(measure.name == leading))
    return found


def pooled_risks(data: TrialData, summary: pd.DataFrame, r_hyp: np.ndarray, as_seen: bool = True) -> list[Remark]:
    """Doubt pooled risks that the counts do not bear out, or that they leave to the priors or to r_hyp."""
    found, control = [], data.arms["control"].to_numpy(bool)
    if empty := [name for name, side in (("control", control), ("treated", ~control)) if not data.events[side].any()]:
        text = (
            f"No {' or '.join(empty)} arm has an event, so the prior decides how far from 1 the ratios can be. Report "
            "the counts themselves, and do not take the intervals at face value."
        )
        found.append(doubt("no_events", text))
    found += from_rates(data, r_hyp)
    if data.counts_people.all() and as_seen and not empty:
        own = (data.by_trial(data.events * control).sum(axis=1) / data.arms["n"].to_numpy()[data.control]) @ data.people
        observed, row = own / data.people.sum(), summary.loc["pooled_risk_control"]
        if abs(row["median"] - observed) > max(row["upper"] - row["median"], row["median"] - row["lower"]):
            text = (
                f"Over all participants, the model's risk with control is far from the {percent(observed)} that was "
                "observed. Either the largest trials do not have the pooled effect, or the counts conflict with the "
                "entry rules and the priors. Do not rely on the risks in the table for all participants."
            )
            found.append(Remark("pooled_risk_missed", text))
    return found


def from_rates(data: TrialData, r_hyp: np.ndarray) -> list[Remark]:
    derived = (~data.counts_people & np.isfinite(data.people) & (r_hyp > 0) & np.isnan(data.own_r[0]))[
        data.trial_of_arm
    ]
    text = (
        "The risks, the risk ratio and the NNT rest on the assumption about how much people differ in risk. That is "
        "because the table mostly counts events, and not the people who had them. Check whether one person can have "
        "the event twice. If nobody can, set `r_hyp` to 0."
    )
    return [doubt("risks_rest_on_r_hyp", text)] if data.events[derived].sum() > data.events.sum() / 2 else []


def follow_up(data: TrialData) -> pd.DataFrame:
    """Return each trial's years of follow-up a person, and whether its yearly figures reach beyond them."""
    years = np.where(data.timed & np.isfinite(data.people), data.years, data.trials["followup"])
    return pd.DataFrame(
        {"trial": data.trials["trial"], "years": years, "extrapolated": data.has_rates & ~(years > 0.99)}
    )


def extrapolated(follow_up: pd.DataFrame) -> list[Remark]:
    short = follow_up["trial"][follow_up["extrapolated"]]
    text = (
        "The yearly risks and NNTs are extrapolated for trials that are not known to have followed people for a year: "
        f"{listing(short)}. They assume that the event rate stays the same."
    )
    return [Remark("extrapolated", text)] if len(short) else []


def assumptions(data: TrialData, r_hyp: np.ndarray, shift: np.ndarray, r_scale: float) -> list[Remark]:
    """Say which figures rest on more than the table gives. ``shift`` holds draws of the shared offset of logit(r)."""
    names = data.trials["trial"]
    found: list[Remark] = []
    if (lacking := data.without_baseline & data.with_past(r_hyp)).any():
        text = (
            "These trials have an entry rule, but do not report their participants' events before the trial: "
            f"{listing(names[lacking])}. Their event rate before enrolment therefore rests on the prior, and the "
            "frequentist check sets it equal to the rate in the control arm. Estimates for people who were not "
            "selected by the rule depend on this, but the pooled risk ratio hardly does."
        )
        found.append(Remark("no_baseline", text))
    if (idle := data.with_rule & (r_hyp == 0)).any():
        text = (
            "The analysis assumes that people do not differ in risk (an r_hyp of 0). The entry rule therefore does not "
            f"select people at higher risk in these trials: {listing(names[idle])}."
        )
        found.append(Remark("entry_rule_idle", text))
    if (repeated := (data.trials["at_least"] > 1) & (r_hyp == 0)).any():
        text = (
            "The analysis assumes that people do not differ in risk, although these trials count people with repeated "
            f"events: {listing(names[repeated])}. The rate ratio depends on that assumption. To let people differ, set "
            "`r_hyp` above 0."
        )
        found.append(Remark("recurrence_ignored", text))
    lower, upper = interval(shift).round(2) + 0.0
    if np.median(shift) < -r_scale and (data.shares_offset & (r_hyp > 0)).any():
        text = (
            "The trials that report events before enrolment suggest that people differ less in risk than r_hyp "
            f"assumes. Together they lowered the test-retest correlation, by a shift of {figure(np.median(shift))} "
            f"({span(lower, upper)}) on the logit scale."
        )
        found.append(Remark("r_hyp_contradicted", text, "checks"))
    return found
