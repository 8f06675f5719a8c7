"""The part of the report that says whether the sampler, or the quadrature, can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference.results import Results
from bayes.report import plots
from bayes.report.page import Block, Picture, Table, Text
from bayes.sampler.plan import MAX_GRID_ERROR, MAX_K_HAT, MAX_R_HAT, MIN_ESS


def section(fit: Results) -> list[Block]:
    found = fit.record["diagnostics"]
    if found.get("method") == "quadrature":
        return _of_quadrature(found)
    rows = [
        ("Divergent transitions", str(found["divergences"]), "0"),
        ("Largest R-hat", f"{found['max_r_hat'] or np.nan:.3f}", f"at most {MAX_R_HAT}"),
        ("Smallest bulk ESS", f"{found['min_ess_bulk'] or np.nan:,.0f}", f"at least {MIN_ESS}"),
        ("Smallest tail ESS", f"{found['min_ess_tail'] or np.nan:,.0f}", f"at least {MIN_ESS}"),
    ]
    if "k_hat" in found:
        rows = [("Pareto k-hat", f"{found['k_hat']:.2f}", f"at most {MAX_K_HAT}"), ("ESS of the weights", *rows[2][1:])]
        verdict = "reliable" if fit.converged else "not reliable"
        return [
            Text(f"The draws are a Laplace approximation corrected by importance sampling, which here is {verdict}."),
            Table(pd.DataFrame(rows, columns=["Check", "Found", "Required"])),
        ]
    verdict = "The sampler converged." if fit.converged else "The sampler did not converge."
    draws = {fit.about.label(name): fit.about.shown(name, fit.draws(name)) for name in [*fit.about.labels][:3]}
    caption = "The draws of each chain in order, and their distribution. Chains that agree lie on top of each other."
    return [
        Text(
            f"{verdict} A divergent transition is a step at which the sampler lost its way. R-hat compares the chains "
            "with each other. The effective sample size (ESS) is the number of independent draws that the chains are "
            "worth. The table gives the worst value of each over all parameters and estimates."
        ),
        Table(pd.DataFrame(rows, columns=["Check", "Found", "Required"])),
        Picture(plots.traces(draws), caption),
    ]


def _of_quadrature(found: dict[str, Any]) -> list[Block]:
    error = "too large to measure" if found["grid_error"] is None else f"{found['grid_error']:.4f}"
    rows = [
        ("Largest change on a finer grid, in posterior SDs", error, f"at most {MAX_GRID_ERROR}"),
        ("Independent draws", f"{found['min_ess_bulk']:,.0f}", f"at least {MIN_ESS}"),
    ]
    text = (
        "The posterior was found by numerical integration (quadrature), so no sampler was needed. As a check, the "
        "integration was repeated on a finer grid, and the pooled result and tau were compared."
    )
    return [Text(text), Table(pd.DataFrame(rows, columns=["Check", "Found", "Required"]))]
