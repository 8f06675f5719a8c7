"""The part of the report that shows the refits under other priors and assumptions."""

import pandas as pd

from bayes.inference import sensitivity
from bayes.inference.results import Results
from bayes.report import plots
from bayes.report.page import Block, Picture, Text

_AS_FITTED = "As fitted"


def section(fit: Results) -> list[Block]:
    refits = pd.DataFrame(fit.record["sensitivity"])
    if refits.empty:
        return [Text("The model was not refitted under other priors. Set `sensitivity` to do so.")]
    name = next(name for name in (*fit.about.main, *fit.about.labels) if name in set(refits["name"]))
    rows = refits[refits["name"] == name]
    labels = rows["setting"].str.replace("=", ": ") + rows["converged"].map({True: "", False: " (not converged)"})
    fitted, others = (
        fit.about.shown(name, each[["median", "lower", "upper"]]) for each in (fit.summary().loc[[name]], rows)
    )
    series = [plots.Series(fitted.set_axis([_AS_FITTED]), colour=plots.ORANGE), plots.Series(others.set_axis(labels))]
    picture = plots.forest(
        series,
        plots.short(fit.about.label(name), 70),
        log=name.startswith(fit.about.log_ratios),
        reference=fit.about.shown(name, 0) if name in fit.about.effects else None,
        bold=[_AS_FITTED],
    )
    caption = "The main estimate with its 95% credible interval, when the model is fitted again under each setting."
    text = f"{sensitivity.conclusion(fit, refits)[1]} {sensitivity.movement(fit, refits)}"
    return [Text(text.strip()), Picture(picture, caption, "sensitivity")]
