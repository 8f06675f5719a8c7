"""What the forest plot says: its rows and its notes."""

from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes.inference import Results
from bayes.meta.arms import ArmData
from bayes.meta.pooling.estimates import as_reported
from bayes.meta.pooling.moderators import subgroups_of
from bayes.meta.pooling.subject import Subject, shown
from bayes.meta.reading import bias
from bayes.meta.reading.years import with_years
from bayes.meta.report.wording import outcome_name
from bayes.report import plots
from bayes.report.opening import capitalized
from bayes.report.words import LIMITS, figure, p_is, percent, spaced, with_interval


@dataclass(frozen=True)
class Trials:
    """``observed`` has a row for each comparison: the texts ``treated`` and ``control``, and its estimate's ``LIMITS``.

    ``heads`` name those two texts. ``about`` has further columns by their headings, and ``notes`` explain them.
    """

    observed: pd.DataFrame
    heads: tuple[str, str]
    about: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Row:
    """``kind`` says what is drawn. A row of the kind "remark" is a label that may run across the columns."""

    label: str
    kind: Literal["heading", "remark", "square", "diamond", "open diamond", "bar"] = "heading"
    about: tuple[str, ...] = ()
    arms: tuple[str, str] = ("", "")
    share: str = ""
    estimate: str = ""
    interval: pd.Series | None = None
    weight: float = 0.0
    comparison: int | None = None


def rows(fit: Results, name: str, trials: Trials) -> list[Row]:
    """Return the headings, each comparison, any subtotals, and the totals of the estimate named."""
    subject, summary = fit.about.subject, as_reported(fit.summary())
    weights = fit.table("shares")["weight"].to_numpy()
    data, trial = subject.data, subject.data.trial_of_comparison
    labels = np.array(with_years(data), object)[trial]
    if not subject.one_group:
        arms = data.arms["arm"].to_numpy(object)[data.treated]
        labels = np.where(np.bincount(trial)[trial] > 1, labels + ": " + arms, labels)

    def own(i: Any) -> Row:
        row, about = trials.observed.iloc[i], tuple(column[i] for column in trials.about.values())
        cells = about, (row["treated"], row["control"]), percent(weights[i]), _written(row, subject)
        return Row(plots.short(labels[i], 34 if about else 40), "square", *cells, row[LIMITS], weights[i], i)

    def total(label: str, estimate: pd.Series, among: np.ndarray) -> Row:
        cells = _totals(data, among), percent(weights[among].sum()), _written(estimate, subject)
        return Row(label, "diamond", (), *cells, estimate[LIMITS].astype(float))

    title = capitalized(spaced(name.replace("standardized_mean_difference", "SMD")))
    found = [Row(data.nouns[0].capitalize(), "heading", tuple(trials.about), trials.heads, "Weight", f"{title} (95%)")]
    everyone, groups = np.arange(len(trial)), _groups(fit, name)
    for heading, among, estimate, remark in groups:
        found += [Row(plots.short(heading, 70)), *map(own, among), total("Subtotal", estimate, among)]
        found += [Row(remark, "remark"), Row("", "remark")] if remark else [Row("", "remark")]
    found += [] if groups else map(own, everyone)
    found.append(total(f"All {data.nouns[1]}", summary.loc[name] * (1 if data.is_estimable else np.nan), everyone))
    if subject.settings.pooling == "random" and data.is_estimable:
        new = summary.loc[f"{name}_new_trial", LIMITS]
        limits = " to ".join(map(subject.show, new[1:]))
        found.append(Row("Prediction interval", "bar", estimate=f"({limits})", interval=new))
    if fit.has_table("conventional"):
        usual = fit.table("conventional").loc[0, LIMITS]
        found.append(Row("Conventional analysis", "open diamond", estimate=with_interval(usual), interval=usual))
    return found


def _written(estimate: pd.Series, subject: Subject) -> str:
    return "Not estimable" if np.isnan(estimate["median"]) else with_interval(estimate, subject.show)


def _groups(fit: Results, name: str) -> list[tuple[str, np.ndarray, pd.Series, str]]:
    """Return each subgroup's heading, comparisons, estimate and remark."""
    regression = fit.about.regression or subgroups_of(fit)
    if not regression or not regression.design.levels:
        return []
    (column, levels), found = next(iter(regression.design.levels.items())), []
    alone = fit.table("subgroups").set_index("subgroup") if fit.has_table("subgroups") else None
    for level in levels:
        among = np.flatnonzero(regression.design.labels(column) == level)
        if alone is None:
            own = as_reported(fit.summary()).loc[f"subgroup_{name}[{column}={level}]"]
            found.append((f"{column}: {level}", among, own, ""))
        else:
            own = alone.loc[level]
            found.append((level, among, own, "" if np.isnan(own["i2"]) else f"I² = {own['i2']:.0f}%"))
    return found


def amount(value: float) -> str:
    """Return a count, or an amount of person-time, for a cell of the plot."""
    return f"{value:,.0f}" if value >= 100 or value % 1 == 0 else f"{value:.3g}"


def _totals(data: ArmData, among: np.ndarray) -> tuple[str, str]:
    """Return the two texts for these comparisons together: one for each arm, or one group's events and size."""
    part = data.only(np.isin(np.arange(len(data.treated)), among))
    rows = part.arms.assign(n=part.participants) if "source" in part.trials else part.arms
    if data.one_group:
        events = amount(rows["events"].sum()) if "events" in rows else ""
        return events, amount(rows.get("person_time", rows["n"]).sum())
    treated, control = (_sum(rows.iloc[side]) for side in (part.treated, part.control))
    return treated, control


def _sum(arms: pd.DataFrame) -> str:
    if arms["n"].isna().any():
        return ""
    counted = "events" in arms and arms["events"].notna().all()
    return f"{arms['events'].sum():,.0f}/{arms['n'].sum():,.0f}" if counted else f"{arms['n'].sum():,.0f}"


def notes(fit: Results, name: str, trials: Trials, domains: list[str]) -> list[str]:
    """Return the lines under the plot. ``domains`` are those of the risk of bias."""
    subject: Subject = fit.about.subject
    found = [f"Outcome: {outcome}."] if (outcome := outcome_name(subject)) else []
    if (test := heterogeneity(fit, name)) and subject.data.is_estimable:
        found.append(f"{'Residual heterogeneity' if subject.regression else 'Heterogeneity'}: {test}.")
    if fit.has_table("subgroup_test"):
        found.append(f"Test for differences between the subgroups: {q_test(fit.table('subgroup_test').iloc[0])}.")
    if subject.data.converted.any():
        how = "reversed so that all scales run the same way, or " if subject.data.has_reversed_scales else ""
        found.append(f"* These figures were {how}converted from those that the trial reported.")
    left_out = (each for each in subject.data.reading if each["topic"] == "left_out" and ":" in each["text"])
    found += [each["text"].replace("`", "") for each in left_out]
    if domains:
        key = (f"{letter}, {bias.domain(each)}" for letter, each in zip(ascii_uppercase, domains, strict=False))
        found.append(f"Risk of bias (+ low, ? unclear, − high): {'; '.join(key)}.")
    return [*found, *trials.notes]


def heterogeneity(fit: Results, name: str) -> str:
    tests = fit.table("heterogeneity").query("method == 'reml' and df > 0") if fit.has_table("heterogeneity") else None
    rows = [] if tests is None else tests[tests["measure"].map(shown) == name].to_dict("records")
    return "".join(f"I² = {test['i2']:.0f}% by REML ({q_test(test)})" for test in rows)


def q_test(test: Any) -> str:
    return f"Q = {figure(test['q'])} on {test['df']:.0f} df, {p_is(test['p_value'])}"
