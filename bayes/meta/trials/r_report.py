"""What the report says of the correlation r, assumed or learned, and of what it does to the rate ratio."""

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.meta.report import methods
from bayes.meta.trials import any_r
from bayes.meta.trials.learned import USUAL_R
from bayes.report.opening import joined
from bayes.report.page import Block, Table, Text
from bayes.report.words import figure, plural, span, with_interval

_MEANING = (
    "Some people are more prone to events than others. The test-retest correlation, r, measures this: it is the "
    "correlation between having an event in one year and having one in the next. The larger r is, the further from 1 "
    "the rate ratio must be to explain the same numbers of people with an event. Where trials count the people with an "
    "event, the risk ratio hardly depends on it."
)


def _is_learned(fit: Results) -> bool:
    return "r_learned" in fit.idata["posterior"].data_vars


def has_any_r(fit: Results) -> bool:
    """A fit that was saved before format 7 has no rate ratio under any r."""
    return "shared_r" in fit.idata["posterior"].data_vars


def _sources(fit: Results) -> str:
    return plural(int(np.isfinite(fit.about.data.estimates_of_r[1]).sum()), "trial")


def on_first_screen(fit: Results) -> str:
    data, subject = fit.about.data, fit.about.subject
    if _is_learned(fit):
        return f"How much people differ in risk was learned from the participants of {_sources(fit)}. {_movement(fit)}"
    if (
        subject.leading != "rate_ratio"
        or not (data.follows_shared_r(subject.settings.r_hyp) & data.of_first_events).any()
    ):
        return ""
    text = "The rate ratio depends on an assumption about how much people differ in risk."
    return joined(text, "Its interval allows for a wide range of such assumptions." if has_any_r(fit) else "")


def _movement(fit: Results) -> str:
    summary = fit.summary()["median"]
    learned, usual = (summary[summary.index.str.fullmatch(rf"rate_ratio_{name}_r(\[.*)?")] for name in ("any", "usual"))
    place = int(np.abs(np.log(learned.to_numpy() / usual.to_numpy())).argmax())
    now, then = figure(learned.iloc[place]), figure(usual.iloc[place])
    if now == then:
        return "Assuming the usual amount would have given the same rate ratio."
    which = (
        "The rate ratio, which compares the numbers of events,"
        if len(learned) == 1
        else "The rate ratio that changes most"
    )
    estimate = with_interval(fit.summary().loc[learned.index[place]])
    return f"{which} is {estimate}. It would have been {then} had we assumed the usual amount."


def section(fit: Results) -> dict[str, list[Block]]:
    if not has_any_r(fit):
        return {}
    return {"How much people differ in risk": [Text(_MEANING), *(_learned(fit) if _is_learned(fit) else _assumed(fit))]}


def _ratios(fit: Results, names: dict[str, str], caption: str) -> Table:
    summary, treatments = fit.summary(), fit.about.coords.get("versus")
    if not treatments:
        cells = [with_interval(summary.loc[name]) for name in names]
        return Table({"Correlation": list(names.values()), "Rate ratio (95% credible interval)": cells}, caption)
    columns = {
        title: [with_interval(summary.loc[f"{name}[{each}]"]) for each in treatments] for name, title in names.items()
    }
    return Table({"Treatment": treatments, **columns}, caption)


def _assumed(fit: Results) -> list[Block]:
    data, settings = fit.about.data, fit.about.settings
    if not data.follows_shared_r(settings.r_hyp).any():
        return [Text("Every trial's own participants show its r, so nothing had to be assumed."), *_of_each_trial(fit)]
    lowest, highest = any_r.limits(data, settings)
    text = (
        "Published counts cannot show r, so it had to be assumed. The pooled rate ratio in this report therefore "
        f"allows for any r from {lowest:.2g} to {highest:.2g}. Each trial's own figures, the yearly risks and the "
        "other analyses use the assumed value alone. To narrow the range, set `r_range`, or learn r from participants' "
        "data with `people`."
    )
    names = {"rate_ratio_any_r": f"Any r from {lowest:.2g} to {highest:.2g}", "rate_ratio": "The assumed r alone"}
    return [
        Text(text),
        _ratios(fit, names, "The pooled rate ratio with and without that uncertainty."),
        *_of_each_trial(fit),
    ]


def _learned(fit: Results) -> list[Block]:
    r = fit.summary().loc["r_learned"]
    text = (
        f"The participants of {_sources(fit)} show that a typical r is {with_interval(r, spelled=True)}. The usual "
        f"assumption is {USUAL_R:g}. The other trials were analysed with the learned value, allowing for its "
        f"uncertainty and for its variation between trials. {_movement(fit)}"
    )
    names = {
        "rate_ratio_any_r": f"As learned ({figure(r['median'])})",
        "rate_ratio_usual_r": f"As usually assumed ({USUAL_R:g})",
    }
    return [Text(text), _ratios(fit, names, "The pooled rate ratio under each value of r."), *_of_each_trial(fit)]


def _of_each_trial(fit: Results) -> list[Block]:
    rows = fit.table("people").dropna(subset="r") if fit.has_table("people") else pd.DataFrame()
    if rows.empty:
        return []
    cells = [with_interval(row) for _, row in rows.rename(columns={"r": "median"}).iterrows()]
    table = {"Trial": list(rows["trial"]), "r (95% confidence interval)": cells}
    return [Table(table, "The correlation in each trial's population, from that trial's participants alone.")]


def in_methods(fit: Results, between: str) -> str:
    data, settings = fit.about.data, fit.about.settings
    own = "Where a trial's own participants showed that correlation well, we used their estimate for that trial."
    own = own if np.isfinite(data.own_r[0]).any() else ""
    follows = data.follows_shared_r(settings.r_hyp)
    if _is_learned(fit):
        return joined(
            f"We estimated the correlation between {between} from the participants of {_sources(fit)}. The logit of "
            "that correlation was normally distributed over trials. The distribution that this predicted for a "
            "further trial was the prior in the other trials, which had no part in estimating it. The interval of the "
            "pooled rate ratio allowed for the uncertainty in the typical correlation.",
            own,
        )
    if not follows.any():
        return f"We estimated the correlation between {between} from each trial's own participants."
    mixed = (
        "The pooled rate ratio was averaged over values of that correlation from "
        f"{span(*any_r.limits(data, settings))}, shared by all trials, with a third of the weight at each end and the "
        "rest spread evenly."
    )
    assumed = methods.correlation(fit.about.subject, between, follows)
    return joined(assumed, own, mixed if has_any_r(fit) else "")
