"""The figures of the report on rates."""

from matplotlib.figure import Figure

from bayes.inference.results import Results
from bayes.report import plots
from bayes.survival.rates.data import EVERYONE


def rates(fit: Results, groups: dict[str, str], name: str) -> Figure:
    names, labels = [f"{name}[{group}]" for group in groups], list(groups.values())
    exact = (
        fit.compare().drop_duplicates("name").set_index("name").reindex(names).rename(columns={"estimate": "median"})
    )
    series = [
        plots.Series(fit.summary().loc[names].set_axis(labels), "Posterior (figures at right)"),
        plots.Series(exact.set_axis(labels), "Frequentist", plots.GREY, "s"),
    ]
    return plots.forest(
        series[:1] if fit.lacks("frequentist") else series, "Events per 100,000 person-years", bold=[EVERYONE]
    )
