"""The figures of the event-trial report."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes.report import plots


def counts(check: pd.DataFrame) -> Figure:
    picture = plots.predictive(
        check, "People with the outcome or baseline fact (%, square-root scale)", 100 / check["n"]
    )
    axes = picture.axes[0]
    axes.set_xscale("function", functions=(lambda x: np.sign(x) * np.sqrt(np.abs(x)), lambda x: x * np.abs(x)))
    top = 105 * (check[["upper", "observed"]].max(axis=1) / check["n"]).max()
    axes.set_xticks([tick for tick in (0, 0.1, 0.5, 1, 2, 5, 10, 20, 40, 60, 80, 100) if tick == 0 or tick > top / 150])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(-top / 2000, top)
    return picture
