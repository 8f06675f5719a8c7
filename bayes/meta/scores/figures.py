"""The figures of the score-trial report."""

from matplotlib.figure import Figure

from bayes.inference import Results
from bayes.meta.scores.data import FIGURES
from bayes.report import plots

_TITLES = ("Mean before", "SD before", "Mean after", "SD after")


def summaries(fit: Results, arms: list[str]) -> Figure:
    check = fit.table("predictive_check")
    picture, panels = plots.canvas(1.1 + 0.21 * len(arms), 1, len(FIGURES), sharey=True)
    for i, (axes, title) in enumerate(zip(panels, _TITLES, strict=True)):
        rows = check[i :: len(FIGURES)]
        plots.observed_on_predicted(axes, rows, 1 / rows["observed"])
        axes.set_title(title)
    plots.label_rows(panels[0], arms)
    picture.supxlabel("Predicted 95% interval, as a multiple of the reported figure", fontsize="medium")
    return picture
