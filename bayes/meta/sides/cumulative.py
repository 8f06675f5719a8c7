"""The pooled effect as it stood at the end of each year in which a trial appeared."""

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results, Side
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.reading.years import years
from bayes.remarks import Remark
from bayes.report.page import Block, Picture
from bayes.report.words import listing


def suits(model: MetaAnalysis) -> bool:
    """The sampler would need a whole run for each year, so this is left to quadrature."""
    if not model.quadrature or model.regression:
        return False
    known = _years(model)
    return bool(known.nunique() > 1 and known.notna().mean() > 0.5)


def _years(model: MetaAnalysis) -> pd.Series:
    """Return the year of each study's first report."""
    return years(model.data).groupby(model.data.study_of_trial).min()


def run(model: MetaAnalysis, results: Results) -> Findings:
    own, found = _years(model), Findings()
    ends = np.unique(own.dropna())
    included = own.to_numpy() <= ends[:, None]
    rows = model.integrator().subsets(included[:, model.data.study_of_comparison])
    found.tables["cumulative"] = pd.DataFrame({"year": ends.astype(int), "trials": included.sum(axis=1)}).join(rows)
    if own.isna().any():
        names = listing(np.array(model.data.studies)[own.isna()])
        text = f"The cumulative analysis leaves out these trials, whose year is not known: {names}."
        found.warnings.append(Remark("year_missing", text))
    return found


def section(fit: Results) -> list[Block]:
    if not fit.has_table("cumulative"):
        return []
    from bayes.meta.report import figures
    from bayes.report import plots

    table, subject = fit.table("cumulative"), fit.about.subject
    labels = [f"To {row.year} ({subject.data.count(row.trials)})" for row in table.itertuples()]
    rows = subject.natural(table[["median", "lower", "upper"]]).set_axis(labels)
    figure = figures.intervals([plots.Series(rows)], subject)
    caption = (
        "The pooled effect of all the trials up to the end of each year, with its 95% credible interval. The years "
        "come from the column of years, or else from the trials' names."
    )
    return [Picture(figure, caption, "cumulative")]


SIDE = Side(
    name="cumulative",
    title="The cumulative analysis",
    part="cumulative",
    heading="The evidence year by year",
    suits=suits,
    run=run,
    section=section,
)
