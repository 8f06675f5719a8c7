"""A calibration's output files."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bayes.calibration.run import BINS, Calibration
from bayes.inference import export
from bayes.report import page, plots
from bayes.report.files import write_files
from bayes.report.opening import Opening
from bayes.report.page import Block, Picture, Table
from bayes.report.words import p_is


def verdict(found: Calibration) -> str:
    outcome = "shows problems" if found.problems() else "shows no problem beyond chance"
    return f"Calibration of {found.model} on {len(found.records):,} simulated data sets {outcome}."


def write(found: Calibration, folder: Path) -> None:
    coverage, ranks = found.coverage(), found.ranks()
    record = {"format": export.FORMAT, "model": found.model, "settings": found.settings.to_dict()}
    record |= {"coverage": coverage, "ranks": ranks, "problems": found.problems()}
    sections: dict[str, list[Block]] = {}
    with plots.style():
        if len(coverage):
            shares = coverage["coverage"].map(lambda share: "–" if np.isnan(share) else f"{share:.1%}")
            shown = coverage.assign(coverage=shares).rename(columns=str.capitalize)
            caption = "A failed fit counts as a miss. An approximate one used equations that had no root."
            sections["At fixed true values"] = [Table(shown.rename(columns={"Rmse": "RMSE", "Se": "SE"}), caption)]
        if len(ranks):
            caption = (
                "The rank of the truth among posterior draws. A correct model gives flat bars, 99% of them "
                "inside the band."
            )
            sections["With true values drawn from the prior"] = [Picture(_rank_plots(ranks), caption)]
        caveat = f"All data are simulated. {found.scenario.purpose}"
        html = page.Page(
            opening=Opening(title=f"Calibration: {found.model}", finding=verdict(found), caveat=caveat),
            converged=not found.problems(),
            warnings=found.problems(),
            sections=sections,
            unfolded=sections,
        ).html()
    as_json = export.to_json(export.plain(record))
    write_files({folder / "calibration.json": as_json.encode(), folder / "report.html": html.encode()})


def _rank_plots(ranks: pd.DataFrame) -> Figure:
    picture, panels = plots.grid(len(ranks), 3, 2.2)
    for axes, row in zip(panels, ranks.itertuples(), strict=True):
        axes.axhspan(*stats.binom.interval(0.99, sum(row.counts), 1 / BINS), color=plots.GREY, alpha=0.25, linewidth=0)
        axes.bar((np.arange(BINS) + 0.5) / BINS, row.counts, width=0.9 / BINS)
        axes.set(title=f"{plots.short(row.name, 30)}\n{p_is(row.p_value)}; {row.failed} failed", xlabel="Rank")
    return picture
