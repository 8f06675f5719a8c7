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
        if each.arm is not None:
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
            f"The model does not reproduce the {row.label[0].lower()}{row.label[1:]}: there were {row.observed:,}, and "
            f"it predicts {span(row.lower, row.upper, whole=True)}.",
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
                f"The {measure.name[4:].replace('_', ' ')} of {figure(np.exp(posterior['median']))} is far from "
                f"Mantel-Haenszel's {figure(np.exp(common['estimate']))}, and heterogeneity does not explain it. The "
                f"{scale.replace('_', ' ')} was pooled, and trials of very different risk may agree on another "
                "`measure`. `sensitivity` shows whether the priors or r_hyp are the cause."
            )
            found.append(Remark("far_from_frequentist", text, "comparison").doubt_if(measure.name == leading))
    return found


def pooled_risks(data: TrialData, summary: pd.DataFrame, r_hyp: np.ndarray, as_seen: bool = True) -> list[Remark]:
    """Doubt pooled risks that the counts do not bear out, or that they leave to the priors or to r_hyp."""
    found, control = [], data.arms["control"].to_numpy(bool)
    if empty := [name for name, side in (("control", control), ("treated", ~control)) if not data.events[side].any()]:
        text = (
            f"No {' or '.join(empty)} arm has an event, so the prior decides how far from 1 the ratios can be, and "
            "their intervals are not to be taken at face value."
        )
        found.append(doubt("no_events", text))
    found += from_rates(data, r_hyp)
    if data.counts_people.all() and as_seen and not empty:
        own = (data.by_trial(data.events * control).sum(axis=1) / data.arms["n"].to_numpy()[data.control]) @ data.people
        observed, row = own / data.people.sum(), summary.loc["pooled_risk_control"]
        if abs(row["median"] - observed) > max(row["upper"] - row["median"], row["median"] - row["lower"]):
            text = (
                f"The pooled risk under control is far from the {percent(observed)} that was observed. Either the "
                "largest trials do not have the pooled effect, or the counts conflict with the entry rules and priors. "
                "Do not rely on the risk difference or the NNT."
            )
            found.append(doubt("pooled_risk_missed", text))
    return found


def from_rates(data: TrialData, r_hyp: np.ndarray) -> list[Remark]:
    derived = (~data.counts_people & np.isfinite(data.people) & (r_hyp > 0))[data.trial_of_arm]
    text = (
        "The table mostly counts events and not people, so the risks, their ratio and the NNT rest on r_hyp. If "
        "nobody has the event twice, set `r_hyp` to 0."
    )
    return [doubt("risks_rest_on_r_hyp", text)] if data.events[derived].sum() > data.events.sum() / 2 else []


def follow_up(data: TrialData) -> pd.DataFrame:
    """Return each trial's years of follow-up a person, and whether its yearly figures reach beyond them."""
    years = np.where(data.timed & np.isfinite(data.people), data.years, data.trials["followup"])
    return pd.DataFrame({"trial": data.trials["trial"], "years": years, "extrapolated": data.timed & ~(years > 0.99)})


def extrapolated(follow_up: pd.DataFrame) -> list[Remark]:
    short = follow_up["trial"][follow_up["extrapolated"]]
    text = (
        f"Yearly risks and NNTs extrapolate for {listing(short)}, where people are not known to have been followed for "
        "a year. They assume that the rate stays the same."
    )
    return [Remark("extrapolated", text)] if len(short) else []


def assumptions(data: TrialData, r_hyp: np.ndarray, shift: np.ndarray, r_scale: float) -> list[Remark]:
    """Say which figures rest on more than the table gives. ``shift`` holds draws of the shared offset of logit(r)."""
    names = data.trials["trial"]
    found: list[Remark] = []
    if (lacking := data.without_baseline & data.with_past(r_hyp)).any():
        text = (
            f"There is an entry rule but no baseline for {listing(names[lacking])}. There the earlier rate "
            "rests on the prior, and the frequentist check sets it equal to the control rate. Figures with the "
            "entry rule removed depend on this; the pooled risk ratio hardly does."
        )
        found.append(Remark("no_baseline", text))
    if (idle := data.with_rule & (r_hyp == 0)).any():
        text = f"With an r_hyp of 0 people do not differ, so the entry rule selects nobody in {listing(names[idle])}."
        found.append(Remark("entry_rule_idle", text))
    if (repeated := (data.trials["at_least"] > 1) & (r_hyp == 0)).any():
        text = (
            f"Events recur in {listing(names[repeated])}, yet with an r_hyp of 0 people do not differ. The rate "
            "ratio rests on that: set `r_hyp`."
        )
        found.append(Remark("recurrence_ignored", text))
    lower, upper = interval(shift).round(2) + 0.0
    if np.median(shift) < -r_scale and (data.shares_offset & (r_hyp > 0)).any():
        text = (
            "The trials with a baseline together speak against r_hyp, and moved its logit by "
            f"{figure(np.median(shift))} ({span(lower, upper)})."
        )
        found.append(Remark("r_hyp_contradicted", text, "checks"))
    return found
