"""The picture with which every report on regression to the mean opens."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.report import plots
from bayes.report.plots import Series
from bayes.report.words import figure


def split(
    fit: Results, outcomes: Mapping[str, str], label: str, whole: str = "Whole change", scale: float = 1
) -> Figure:
    """Draw each outcome's change and its two parts. ``outcomes`` maps name suffixes to row prefixes."""
    summary, limits = fit.summary(), ["median", "lower", "upper"]
    plain = fit.compare().query("method == 'before_after'").set_index("name").rename(columns={"estimate": "median"})
    parts = [
        (plain, "change_from_study", "Observed change", plots.GREY),
        (summary, "change", whole, plots.INK),
        (summary, "change_from_rtm", "Regression to the mean", plots.ORANGE),
        (summary, "change_from_study", "Remaining change", plots.BLUE),
    ]
    series = [
        Series(scale * table.loc[[name + suffix], limits].set_axis([prefix + title]), colour=colour)
        for suffix, prefix in outcomes.items()
        for table, name, title, colour in parts
        if name + suffix in table.index
    ]
    picture = plots.forest(series, label, reference=0, show=figure)
    for row, each in enumerate(series):
        picture.axes[0].barh(row, each.rows["median"].fillna(0), height=0.6, color=each.colour, alpha=0.22)
    return picture
