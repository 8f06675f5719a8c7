"""The figures of the report on rates."""

from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.report import plots
from bayes.survival.rates.data import EVERYONE


def rates(fit: Results, groups: dict[str, str], name: str) -> Figure:
    names, labels = [f"{name}[{group}]" for group in groups], list(groups.values())
    series = [plots.Series(fit.summary().loc[names].set_axis(labels), "Posterior (figures at right)")]
    if not fit.lacks("frequentist"):
        exact = fit.compare().drop_duplicates("name").set_index("name").rename(columns={"estimate": "median"})
        series.append(plots.Series(exact.reindex(names).set_axis(labels), "Frequentist", plots.GREY, "s"))
    return plots.forest(series, "Events per 100,000 person-years", bold=[EVERYONE])
