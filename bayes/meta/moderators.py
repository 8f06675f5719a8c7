"""Covariates of trials or arms, for meta-regression and subgroups."""

import numpy as np
import pandas as pd

from bayes.inference.regression import Regression, independent_columns
from bayes.meta.arms import ArmData
from bayes.meta.settings import MetaSettings
from bayes.report.words import listing
from bayes.tables.design import Covariates, Design
from bayes.tables.formula import parse_formula
from bayes.tables.problems import refuse
from bayes.tables.table import Table


def read_moderators(table: Table, arms: pd.DataFrame, settings: MetaSettings) -> pd.DataFrame:
    """Return the formula's columns by arm. A treated arm's blank takes the one value that its trial gives."""
    if not settings.formula:
        return pd.DataFrame(index=arms.index)
    covariates = Covariates(parse_formula(settings.formula))
    table.require(*covariates.kinds)
    columns = {}
    for name, values in covariates.read(table).items():
        values = values if values.dtype == float else values.astype(object)
        of_trial = values.groupby(arms["trial"])
        columns[name] = values.where(
            values.notna(), of_trial.transform("first").where(of_trial.transform("nunique") == 1)
        )
        missing = columns[name].isna() & (arms["control"] == 0) & ~table.filled(name)
        table.flag(missing, name, "the formula needs this value", "Fill it in, or leave the trial out.")
    return pd.DataFrame(columns, arms.index)


def moderators(data: ArmData, settings: MetaSettings) -> Regression | None:
    formula = parse_formula(settings.formula) if settings.formula else None
    if formula is None or not formula.terms:
        return None
    rows = data.other_columns.loc[data.treated, formula.columns].reset_index(drop=True)
    regression = Regression(Design(formula, rows, settings.reference), np.ones(len(rows)), None)
    kept = independent_columns(regression.scaled.T @ regression.scaled)
    if not kept.all():
        names = listing(np.array(regression.design.names)[~kept])
        raise refuse(f"these trials cannot tell {names} from the other terms", "Use fewer terms.")
    return regression


def subgroups(regression: Regression) -> dict[str, np.ndarray]:
    """Return, for each level of each categorical covariate, the mean scaled covariates of its comparisons."""
    design = regression.design
    return {
        f"{column}={level}": regression.scaled[design.labels(column) == level].mean(axis=0)
        for column, levels in design.levels.items()
        for level in levels
    }
