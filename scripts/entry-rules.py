"""Draw the two pictures of docs/entry-rules.md, and print its table of refits.

    python scripts/entry-rules.py

The made-up trials are read from the page itself, so that the page and its pictures cannot disagree.
"""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import bayes

DOCS = Path(__file__).parents[1] / "docs"
ALPHA, RATE, TRUE_RATE_RATIO = 1 / 3, 0.2, 0.6
GROUPS = {"Anyone": 0, "At least 1 fall last year": 1, "At least 2 falls last year": 2}
R_HYPS = (0.0, 0.1, 0.3, 0.5)
BLUE = "#1f5f99"


def who_is_enrolled() -> Figure:
    """Show the share of each rule's participants in each band of personal rates."""
    rates = stats.gamma.ppf((np.arange(200_000) + 0.5) / 200_000, ALPHA, scale=RATE / ALPHA)
    edges, bands = [0, 0.1, 0.5, 1, 2, np.inf], ["Under\n0.1", "0.1 to\n0.5", "0.5 to\n1", "1 to\n2", "Over\n2"]
    figure = Figure((8, 2.7), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (title, least) in zip(panels, GROUPS.items(), strict=True):
        admitted = stats.poisson.sf(least - 1, rates)
        shares = 100 * np.histogram(rates, edges, weights=admitted)[0] / admitted.sum()
        panel.bar_label(panel.bar(bands, shares, color=BLUE), fmt="%.0f%%", fontsize=9)
        panel.set_title(title, fontsize=11)
        panel.tick_params(labelsize=9)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set(ylabel="Participants (%)", ylim=(0, 72))
    figure.supxlabel("A person's own rate, in falls per year", fontsize=10)
    return figure


def refits() -> dict[float, pd.DataFrame]:
    page = (DOCS / "entry-rules.md").read_text(encoding="utf-8")
    table = pd.read_csv(io.StringIO(re.findall(r"(?s)```csv trials.csv\n(.*?)```", page)[0]))
    return {r: bayes.Trials(table, r_hyp=r, progress=False).fit(seed=1, skip="all").summary() for r in R_HYPS}


def what_moves(summaries: dict[float, pd.DataFrame]) -> Figure:
    figure = Figure((8, 2.5), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for panel, name in zip(panels, ("risk_ratio", "rate_ratio"), strict=True):
        rows = pd.DataFrame({f"r_hyp = {r:g}": summary.loc[name] for r, summary in summaries.items()}).T
        panel.hlines(rows.index, rows["lower"], rows["upper"], color=BLUE)
        panel.plot(rows["median"], rows.index, "o", color=BLUE)
        panel.axvline(1, color="grey", linewidth=0.8)
        panel.set_xlabel(f"{name.replace('_', ' ').capitalize()} (95% credible interval)")
        panel.spines[["top", "right"]].set_visible(False)
    panels[1].axvline(TRUE_RATE_RATIO, color="black", linestyle=":", linewidth=1)
    panels[1].text(TRUE_RATE_RATIO, -0.65, "True value", ha="center", fontsize=9)
    ticks = [0.4, 0.5, 0.6, 0.8, 1]
    panels[0].set(xscale="log", ylim=(len(summaries) - 0.5, -0.5))
    panels[0].set_xticks(ticks, map(str, ticks))
    panels[0].minorticks_off()
    return figure


if __name__ == "__main__":
    who_is_enrolled().savefig(DOCS / "entry-rules-enrolled.png", dpi=100)
    summaries = refits()
    what_moves(summaries).savefig(DOCS / "entry-rules-r-hyp.png", dpi=100)
    names = [
        "risk_ratio",
        "arm_risk_control[Fir: Therapy]",
        "rate_ratio",
        "annual_risk_control[Fir: Therapy]",
        "r[Fir]",
    ]
    print(pd.DataFrame({r: summary.loc[names, "median"] for r, summary in summaries.items()}).round(2))
