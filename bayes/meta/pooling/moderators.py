"""Covariates of trials or arms, for meta-regression and subgroups."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference import Regression, Results, independent_columns
from bayes.meta.arms import ArmData, across_trial
from bayes.meta.settings import PoolingSettings
from bayes.report.words import listing
from bayes.tables import cells, durations
from bayes.tables.design import Covariates, Design
from bayes.tables.formula import parse_formula
from bayes.tables.levels import near_duplicates
from bayes.tables.problems import refuse
from bayes.tables.table import Table

SUBGROUP = "subgroup"
NO_SUBGROUP = "Subgroup not stated"
BY_SUBGROUP = f"factor({SUBGROUP})"
_OUTCOMES = ("events", "total_events", "mean", "sd", "post_mean", "post_sd", "yi", "estimate", "lower", "upper")


def read_moderators(table: Table, arms: pd.DataFrame, settings: PoolingSettings) -> pd.DataFrame:
    """Return the formula's columns by arm. A column with one value a trial may give it once."""
    if not settings.formula:
        return pd.DataFrame(index=arms.index)
    formula = parse_formula(settings.formula)
    formula.refuse_outcomes(
        _OUTCOMES, "It has the same sampling error as the effect, so the two would seem related even if they were not."
    )
    covariates = Covariates(formula)
    table.require(*covariates.kinds)
    treated, columns = replace(table, frame=table.frame[arms["control"] == 0]), {}
    for name, kind in covariates.kinds.items():
        # Where the treated arms all have a value, the controls' ("none", say) play no part.
        rows = treated if len(treated) and treated.filled(name).all() else table
        columns[name] = across_trial(_column(rows, name, kind).reindex(arms.index), arms["trial"])
        missing = columns[name].isna() & (arms["control"] == 0) & ~table.filled(name)
        table.flag(missing, name, "the formula needs this value", "Fill it in, or leave the trial out.")
    table.notes += near_duplicates(columns)
    return pd.DataFrame(columns, arms.index)


def _column(rows: Table, name: str, kind: str | None) -> pd.Series:
    """Lengths of time are years in arithmetic, and else levels among which "12 months" is "1 year"."""
    attempt = replace(rows, problems=[])
    years = attempt.parsed(name, lambda cell: durations.years(cells.tidy(cell)), dtype=float)
    if years.notna().any() and not attempt.problems:
        return years if kind == "number" else years.map(durations.in_words, na_action="ignore").astype(object)
    numeric = kind == "number" or (kind is None and rows.holds_numbers(name))
    return rows.numbers(name) if numeric else rows.levels(name).astype(object)


def moderators(data: ArmData, settings: PoolingSettings) -> Regression | None:
    formula = parse_formula(settings.formula) if settings.formula else None
    if formula is None or not formula.terms:
        return None
    rows = data.other_columns.loc[data.treated, formula.columns].reset_index(drop=True)
    regression = Regression(Design(formula, rows, settings.reference), np.ones(len(rows)))
    kept = independent_columns(regression.scaled.T @ regression.scaled)
    if not kept.all():
        names = listing(np.array(regression.design.names)[~kept])
        raise refuse(
            f"in these trials, the effect of {names} cannot be told apart from the other terms of the formula",
            "Use fewer terms in the formula.",
        )
    return regression


def members(regression: Regression) -> dict[str, np.ndarray]:
    """Mark the comparisons at each level of each categorical covariate."""
    design = regression.design
    return {
        f"{column}={level}": design.labels(column) == level
        for column, levels in design.levels.items()
        for level in levels
    }


def level_means(regression: Regression) -> dict[str, np.ndarray]:
    """Return each such level's mean scaled covariates."""
    return {name: regression.scaled[rows].mean(axis=0) for name, rows in members(regression).items()}


def renamed[Data: ArmData](data: Data) -> Data:
    """Return the data with the column of subgroups under the name that the formula gives it, and with no blank in it.

    Names that differ only in their case or spacing are one subgroup.
    """
    if not (header := next((name for name in data.other_columns if cells.key(name) == SUBGROUP), None)):
        return data
    given = across_trial(data.other_columns[header], data.arms["trial"]).astype(object)
    spellings = {cells.meaning(each): each for each in given.dropna()[::-1]}
    levels = given.map(lambda each: NO_SUBGROUP if pd.isna(each) else spellings[cells.meaning(each)]).astype(object)
    return replace(data, other_columns=data.other_columns.drop(columns=header).assign(**{SUBGROUP: levels}))


def subgroups_of(fit: Results) -> Regression | None:
    """Return the regression on the column of subgroups, if the fit has compared them."""
    if fit.record.get("stages", {}).get("subgroups") != "done":
        return None
    return moderators(renamed(fit.about.data), replace(fit.about.settings, formula=BY_SUBGROUP))
