"""How far the network moves when each trial is left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.network.two_stage import TwoStage
from bayes.meta.sides import influence as pairwise
from bayes.report.page import Block, Table


def run(model: MetaAnalysis, results: Results) -> Findings:
    """Return, for each trial, the comparison that moves most without it, in posterior SDs."""
    data, rough = model.data, TwoStage.of(results, model)
    first, second = np.triu_indices(len(data.treatments), 1)
    contrasts, rows = rough.effects[second] - rough.effects[first], []
    whole, sd = rough.fit().moments(contrasts)
    for trial, name in enumerate(data.studies):
        parts = data.parts(data.study_of_trial != trial)
        mixture = rough.fit(data.study_of_comparison != trial)
        shift = np.where(parts[first] == parts[second], (contrasts @ (mixture.weights @ mixture.means) - whole) / sd, 0)
        most = np.abs(shift).argmax()
        pair = {"treatment": data.treatments[second[most]], "against": data.treatments[first[most]]}
        rows.append({"trial": name, **pair, "shift": shift[most], "disconnects": bool(parts.any())})
    return Findings(tables={"influence": pd.DataFrame(rows)})


def section(fit: Results) -> list[Block]:
    if not fit.has_table("influence"):
        return []
    rows = fit.table("influence").sort_values("shift", key=abs, ascending=False)
    table = {
        "Without": rows["trial"],
        "The comparison that moves most": rows["treatment"] + " against " + rows["against"],
        "By, in SDs": rows["shift"],
        "Cuts off a treatment": rows["disconnects"],
    }
    return [Table(table, "The influence of each trial, by an approximation in which its likelihood is normal.")]


SIDE = replace(pairwise.SIDE, run=run, section=section)
