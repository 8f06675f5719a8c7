"""Metapsy's databases, which have a row for each comparison, instrument and time."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.meta.measures import SMD, hedges_g
from bayes.meta.reading import names, signs
from bayes.meta.reading.sheet import renamed, with_columns, without_columns
from bayes.report.words import listing
from bayes.tables import cells
from bayes.tables.record import Entry
from bayes.tables.table import Table

MAIN_OUTCOME = "Main outcome"
_CALCULATION = re.compile(r"(?i)msd|change|dich\b.*|precalc.*|other (dich|stat).*")
_DOMAINS = ("outcome_domain", "symptom_domain", "domain")
_MEANS = ("m1i", "sd1i", "m2i", "sd2i")


def is_database(table: Table) -> bool:
    return table.has("condition_arm1", "condition_arm2")


def read(table: Table, written: dict[str, str]) -> Table:
    """Return the table under our names. Its common headers have been renamed already."""
    # Descriptive columns may use the other decimal mark, so the estimates alone settle it.
    mark = cells.decimal_mark([*table.raw("yi"), *table.raw("se")])
    table = replace(table, stated_decimal=table.stated_decimal or mark)
    # `where` and `formula` must find the columns that are changed below as the file has them.
    as_given = {written[name]: table.raw(name) for name in ("yi", "se", "ai", "ci", *_MEANS) if name in written}
    counted = table.filled("ai") | table.filled("ci")
    if table.has("yi") or table.texts("instrument").nunique() > 1:
        table = _with_g(table, written)
    # In most databases `outcome_type` says how g was calculated, and all rows with a g are of one outcome.
    by_calculation = written.get("outcome") and table.texts("outcome").dropna().str.fullmatch(_CALCULATION).any()
    if by_calculation or (not table.has("outcome") and table.has_any(*_DOMAINS)):
        counted &= ~table.filled("yi")
        table = _by_domain(table, counted, written)
    columns: dict[str, object] = {"measure": pd.Series(SMD, table.frame.index, object).where(table.filled("yi"))}
    for arm, number in (("arm", 1), ("control_arm", 2)):
        columns[arm] = table.texts(f"multi_arm{number}").fillna(table.texts(f"condition_arm{number}"))
        if (size := f"n{number}i") in written:  # the total beside the events may count more people than the means do
            analysed = _first_filled(table, [f"n_arm{number}", f"n_change_arm{number}", size])
            # A size that was worked out from a share need not be whole. Beside a g it sets no weight.
            whole = replace(table, frame=analysed.to_frame("n"), problems=[]).numbers("n").round()
            analysed = analysed.mask(table.filled("yi") & whole.notna(), whole)
            columns[size] = analysed.mask(counted & table.filled(size), table.raw(size))
    table.record.append(Entry("control", "", "file"))
    for outcome in table.labels("outcome")[counted].dropna().unique():
        if names.sounds_good(outcome):
            text = f"The outcome is named '{outcome}'. Under such a name, Metapsy counts the people who improved."
            table.record.append(Entry("direction", text, "inferred", "good", outcome))
    return _with_outcomes_on_record(with_columns(table, columns | as_given))


def without_head_to_head(table: Table) -> Table:
    """Leave out the comparison of two treatments that a trial also compares with a control. It adds no people."""
    trial, arm, control = (table.labels(name).fillna("").map(cells.meaning) for name in ("trial", "arm", "control_arm"))
    treated = set(zip(trial, arm, strict=True))
    between = pd.Series([pair in treated for pair in zip(trial, control, strict=True)], trial.index) & (arm != control)
    between &= trial.isin(trial[~between])
    if between.any():
        text = (
            "Rows that compare two treated arms with each other were left out, because each arm is already compared "
            f"with a control. The trials are: {listing(table.labels('trial')[between].unique())}."
        )
        table.record.append(Entry("left_out", text, "inferred", warning="rows_left_out"))
    return table.only(~between)


def _first_filled(table: Table, columns: list[str]) -> pd.Series:
    values = pd.Series(None, table.frame.index, object)
    for name in reversed(columns):
        values = values.mask(table.filled(name), table.raw(name).astype(object))
    return values


def _by_domain(table: Table, counted: pd.Series, written: dict[str, str]) -> Table:
    """Name each row's outcome by its domain. A row with counts of people and no g keeps its own name."""
    kinds, domains = table.labels("outcome"), table.texts(next(filter(table.has, _DOMAINS), "domain"))
    if table.has("outcome"):
        table = renamed(table, written.pop("outcome"), "outcome", {})
        text = "The column 'outcome_type' says how each g was calculated, so it does not separate outcomes."
        table.record.append(Entry("grouping", text, "inferred"))
    columns = {name: table.raw(name).astype(object).where(counted) for name in ("ai", "ci") if table.has(name)}
    outcomes = domains.fillna(MAIN_OUTCOME).mask(counted & kinds.notna(), kinds)
    return with_columns(table, columns | {"outcome": outcomes})


def _with_g(table: Table, written: dict[str, str]) -> Table:
    """Give each row of scores a g that is treated less control, whichever sign the database uses."""
    g, se = table.numbers("yi"), table.numbers("se")
    table.check()
    own, variance = _g_from_means(table)
    lenient = table.lenient()
    evidence = own.fillna(np.sign(lenient.numbers("m1i") - lenient.numbers("m2i"))).fillna(-_gain_in_responders(table))
    reverse, entries = signs.against_means(g, evidence, table.labels("trial"), written.get("yi", "yi"))
    table.record += entries
    if g.notna().any() and not (g * evidence).any() and (g > 0).sum() > (g < 0).sum():
        text = (
            "A benefit may be reported here as a harm. Most values of Hedges' g are positive, and the table has no "
            "means to show which arm that favours. Some of Metapsy's databases give a benefit a positive sign. Check "
            "the documentation of this database. If a positive sign is a benefit, set `events_are` to good."
        )
        table.record.append(Entry("check", text, "inferred", signs.UNKNOWN))
    if (computed := g.isna() & own.notna()).any():
        text = f"Hedges' g was calculated from the means in {listing(table.labels('trial')[computed].unique())}."
        table.record.append(Entry("converted", text, "inferred"))
    columns = {"yi": (-g if reverse else g).fillna(own), "se": se.mask(computed, np.sqrt(variance))}
    return with_columns(without_columns(table, _MEANS), columns)


def _g_from_means(table: Table) -> tuple[pd.Series, pd.Series]:
    """Return g and its variance from the final scores, or else from the change scores."""
    lenient = table.lenient()
    estimates = variances = pd.Series(np.nan, table.frame.index)
    final = [[f"n_arm{arm}" if table.has(f"n_arm{arm}") else f"n{arm}i", f"m{arm}i", f"sd{arm}i"] for arm in (1, 2)]
    change = [[f"{figure}_change_arm{arm}" for figure in ("n", "mean", "sd")] for arm in (1, 2)]
    for columns in (final, change):
        arms = (
            np.c_[lenient.counts(n, least=2), lenient.numbers(mean), lenient.positive(sd)] for n, mean, sd in columns
        )
        g, variance = (pd.Series(each, table.frame.index) for each in hedges_g(*arms))
        estimates, variances = estimates.fillna(g), variances.fillna(variance)
    return estimates, variances


def _gain_in_responders(table: Table) -> pd.Series:
    """Return the difference in the share of people who responded or remitted, which is a fall in symptoms."""
    lenient = table.lenient()
    gain = lenient.numbers("ai") / lenient.positive("n1i") - lenient.numbers("ci") / lenient.positive("n2i")
    return gain.where(table.labels("outcome").fillna("").map(names.sounds_good).astype(bool))


def _with_outcomes_on_record(table: Table) -> Table:
    """Tie the entries about g to the outcomes that have one."""
    of_g = [entry for entry in table.record if entry.topic in ("converted", "check", "grouping")]
    outcomes = table.labels("outcome")[table.filled("yi")].unique()
    tied = [replace(entry, outcome=outcome) for entry in of_g for outcome in outcomes]
    return replace(table, record=[*(entry for entry in table.record if entry not in of_g), *tied])
