"""Trials that did not randomize people one by one into parallel groups: cluster and crossover trials."""

import re

import pandas as pd

from bayes.meta.arms import once_a_trial, require_in_trial
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table

_DESIGN = re.compile("design|type|randomi[sz]|allocation|rct")
_WORDS = {"cluster": r"cluster|c-?rct", "crossover": "cross.?over|paired|split.?mouth"}
_GROUPS = re.compile("(?i)school|class|practice|clinic|hospital|ward|village|communit|household|famil|cent(re|er)|site")
_CORRELATION = ("correlation", "r", "ri", "corr")


def clusters(table: Table, trial: pd.Series) -> pd.DataFrame:
    """Return each trial's ICC and cluster size, or the design effect that is given in their place."""
    columns = {name: table.numbers(name) for name in ("icc", "cluster_size", "design_effect")}
    icc, size, given = columns.values()
    table.flag((icc < 0) | (icc > 1), "icc", "{} is not between 0 and 1", "Give the intracluster correlation.")
    table.flag(size < 1, "cluster_size", "{} is below 1", "Give the mean number of people in a cluster.")
    table.flag(given < 1, "design_effect", "{} is below 1", "Give 1 + (cluster size − 1) × ICC, or leave it blank.")
    lacks_effect = ~trial.isin(trial[given.notna()])
    require_in_trial(table, trial[table.filled("icc") & lacks_effect], "cluster_size", trial)
    trials = pd.DataFrame({name: once_a_trial(table, trial, name, values) for name, values in columns.items()})
    implied = trial.map(1 + (trials["cluster_size"] - 1) * trials["icc"])
    table.flag(
        abs(given / implied - 1) > 0.1,
        "design_effect",
        lambda row: (
            f"the trial's icc and cluster_size give a design effect of {implied[row]:.3g}, and not {given[row]:g}"
        ),
        "Correct one of them, or leave this cell blank.",
    )
    if len(adjusted := trials.index[trials[["icc", "design_effect"]].notna().any(axis=1)]):
        text = f"These cluster trials were given less weight, by their design effects: {listing(adjusted, 40)}."
        table.record.append(Entry("converted", text, "file"))
    if len(assumed := trials.index[trials["cluster_size"] > 1].difference(adjusted, sort=False)):
        text = (
            f"These cluster trials report no intracluster correlation (ICC): {listing(assumed, 40)}. Their ICC was "
            "given the prior `icc`, and their weight was reduced by the design effect that it implies."
        )
        table.record.append(Entry("converted", text, "inferred", warning="icc_assumed"))
    if unadjusted := [name for name in _of_design(table, trial, "cluster") if trials.loc[name].isna().all()]:
        text = (
            "Some cluster trials have no intracluster correlation (ICC), cluster size or design effect, so they may "
            f"have too much weight. The trials are: {listing(unadjusted, 4)}. Add each trial's cluster size, with its "
            "ICC if that is known. Or add its design effect, which is 1 if its figures already allow for clustering. "
            "The columns for these are `cluster_size`, `icc` and `design_effect`."
        )
        table.record.append(Entry("check", text, "file", doubt="clustering_ignored"))
    return trials


def crossovers(table: Table, arms: pd.DataFrame, with_means: pd.Series) -> pd.DataFrame:
    """Mark the crossover trials, and give the correlation of a person's two scores where it is known and needed."""
    trial = arms["trial"]
    crossed = trial.isin(_of_design(table, trial, "crossover"))
    name = next(filter(table.has, _CORRELATION), _CORRELATION[0])
    values = table.only(crossed & with_means).numbers(name).reindex(trial.index)
    table.flag(values.abs() >= 1, name, "{} is not a correlation below 1", "Give that of a person's two scores.")
    correlation = once_a_trial(table, trial, name, values)
    paired = trial.map(correlation).notna()
    unequal = paired & (arms["n"].groupby(trial).transform("nunique") > 1) & (arms["control"] == 1)
    table.flag(unequal, "n", "the arms of a crossover trial differ in size", "Give the people who had both treatments.")
    if paired.any():
        text = "These crossover trials were analysed as paired, with the correlations that the table gives: "
        table.record.append(Entry("converted", f"{text}{listing(trial[paired].unique(), 40)}.", "file"))
    _doubt_unpaired(
        table,
        trial[crossed & with_means & ~paired],
        "Give the correlation between a participant's two scores. It belongs in a column named `correlation`.",
    )
    has_design = any(re.search("design|crossover", cells.key(header)) for header in table.frame.columns)
    if not has_design and not crossed.any() and (table.filled(name) & with_means).any():
        text = (
            "A column of correlations was not used, because no trial is marked as a crossover trial. The column is "
            f"'{table.header(name)}'. If it holds the correlation within crossover trials, say in the table which "
            "trials those are. To do so, write crossover in a column named `design`."
        )
        table.record.append(Entry("check", text, "file", doubt="column_unused"))
    return pd.DataFrame({"crossover": crossed.groupby(trial, sort=False).any(), "correlation": correlation})


def doubt_crossovers(table: Table, trial: pd.Series) -> None:
    """Doubt any crossover trial in a model that knows only parallel groups."""
    remedy = (
        "Use each such trial's paired estimate and standard error, or its first period alone. To pool paired "
        "estimates, use the command `effects`."
    )
    _doubt_unpaired(table, trial[trial.isin(_of_design(table, trial, "crossover"))], remedy)


def _doubt_unpaired(table: Table, trials: pd.Series, remedy: str) -> None:
    if len(trials):
        text = (
            "Some crossover trials were analysed as if their groups held different people, which usually gives them "
            f"too little weight. The trials are: {listing(trials.unique(), 4)}. {remedy}"
        )
        table.record.append(Entry("check", text, "file", doubt="crossover_unpaired"))


def _of_design(table: Table, trial: pd.Series, design: str) -> list[str]:
    """Return the trials of this design: by words in a column such as `design`, or by a yes in a column of its name."""
    lenient = table.lenient()
    pattern = re.compile(rf"(?i)(?<!non-)(?<!non )(?<!not )\b({_WORDS[design]})")
    found = pd.Series(False, trial.index)
    for header in table.frame.columns:
        if _DESIGN.search(cells.key(header)):
            found |= lenient.labels(header).fillna("").map(lambda text: bool(pattern.search(text))).astype(bool)
        if design == "cluster" and re.fullmatch("unitofrandomi[sz]ation|randomi[sz]ationunit", cells.key(header)):
            found |= lenient.labels(header).fillna("").str.match(_GROUPS).astype(bool)
        if re.fullmatch(rf"(is)?{design}(ed|rct|trial|randomi[sz]ed|design)?", cells.key(header)):
            flags = lenient.flags(header)
            found |= (flags == 1) & (flags.notna() == table.filled(header)).all()
    return list(trial[found].dropna().unique())
