"""The parts of the report that every fit shares, put round the model's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import checks, sensitivity_report
from bayes.inference.results import Results
from bayes.inference.summary import finite_exp
from bayes.remarks import as_results
from bayes.report import page, plots
from bayes.report.page import Block, Picture, Table, Text
from bayes.report.words import span, with_interval
from bayes.sampler.plan import MAX_GRID_ERROR, MAX_K_HAT, MAX_R_HAT, MIN_ESS
from bayes.tables import record

_POWER_SCALING = (
    "Kallioinen N, Paananen T, Bürkner P-C, Vehtari A (2023). Detecting and diagnosing prior and likelihood "
    "sensitivity with power-scaling. Statistics and Computing 34:57."
)
_OF_SAMPLING = [
    "Abril-Pla O et al. (2023). PyMC: a modern, and comprehensive probabilistic programming framework in "
    "Python. PeerJ Computer Science 9:e1516.",
    "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021). Rank-normalization, folding, and "
    "localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16:667-718.",
]


def page_of(fit: Results, answer: str, content_of: Callable[[Results], page.Content]) -> page.Page:
    with plots.style():
        content, sides = content_of(fit), fit.about.sides
        compared = not any(fit.lacks(side.name) for side in sides if side.part == "comparison")
        parts: dict[str, tuple[str, list[Block]]] = {
            "reading": ("How the table was read", _reading(fit)),
            "data": ("More on the answer", content.main[1:]),
            "estimates": ("Estimates", content.estimates),
            **{side.part: (side.heading, []) for side in sides if side.heading},
            "comparison": ("Frequentist comparison", content.comparison if compared else []),
            "checks": ("Predictive checks", content.checks),
            "sensitivity": ("Sensitivity to the priors", sensitivity_report.section(fit)),
            "diagnostics": ("Diagnostics", _diagnostics(fit)),
            "methods": ("Methods", _methods(fit, content)),
        }
        for side in sides:
            parts[side.part][1].extend(side.section(fit))
            if fit.record.get("stages", {}).get(side.name) == "skipped":
                text = f'{side.title} was skipped. To add it, call bayes.load("fit.nc").run("{side.name}").'
                parts[side.part][1].append(Text(text))
        beside = as_results(fit.remarks)["warnings_by_part"]
        return page.Page(
            title=fit.about.title,
            caveat=fit.about.settings.caveat,
            answer=answer,
            doubts=fit.doubts,
            lead=[*content.lead, *content.main[:1]],
            converged=fit.converged,
            warnings=[each.text for each in fit.remarks if not each.part],  # format 1 gave them no part
            sections={
                title: [page.Warnings(beside[part]), *blocks] if part in beside else blocks
                for part, (title, blocks) in parts.items()
            },
        )


def _reading(fit: Results) -> list[Block]:
    entries = fit.record.get("reading")
    caption = "What the table was taken to mean. Check each line whose source is 'inferred'."
    return [Table(record.in_words(entries), caption)] if entries else []


def estimates_table(fit: Results, labels: dict[str, str], caption: str = "") -> Table:
    """Return a table of the named estimates, each under its label. Those of a side analysis may be absent."""
    rows = fit.summary().filter(items=list(labels), axis=0)
    columns = {
        "Quantity": [labels[name] for name in rows.index],
        "Median (95% interval)": [with_interval(row) for _, row in rows.iterrows()],
        "Mean": rows["mean"].to_numpy(),
        "SD": rows["sd"].to_numpy(),
    }
    return Table(columns, caption)


def comparison_table(fit: Results, labels: dict[str, str], methods: dict[str, str], caption: str = "") -> Table:
    """Return a table of the named estimates: the posterior, then each frequentist method."""
    summary, compared = fit.summary(), fit.compare()
    rows = []
    for name, label in labels.items():
        found = [
            (methods.get(row["method"], row["method"]), row["estimate"], row["se"], row)
            for _, row in compared[compared["name"] == name].iterrows()
        ]
        if name in summary.index:
            posterior = summary.loc[name]
            found.insert(0, ("Posterior mean", posterior["mean"], posterior["sd"], posterior))
        for position, (method, estimate, error, row) in enumerate(found):
            if name.startswith(fit.about.log_ratios):
                estimate, row = finite_exp(estimate), {**row, **finite_exp(row[["lower", "upper"]].astype(float))}
            limits = "" if pd.isna(row["lower"]) else span(row["lower"], row["upper"])
            note = row["note"] if isinstance(row.get("note"), str) else ""
            rows.append([label if position == 0 else "", method, estimate, error, limits, note])
    table = pd.DataFrame(rows, columns=["Quantity", "Method", "Estimate", "SD or SE", "95% interval", "Note"])
    if any(name.startswith(fit.about.log_ratios) for name in labels):
        caption = (
            f"{caption} A ratio's mean, SD and SE are those of its logarithm, the mean turned back to a ratio.".strip()
        )
    return Table(table if table["Note"].any() else table.drop(columns="Note"), caption)


def check_table(check: pd.DataFrame, caption: str) -> Table:
    """Return a table made by ``checks.compare``, for figures on different scales."""
    columns = {"Figure": check["label"], "Observed": check["observed"], "Predicted": check["predicted"]}
    return Table(columns | {"95% interval": checks.limits(check), "Inside it": ~check["outside"]}, caption)


def _diagnostics(fit: Results) -> list[Block]:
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
    caption = "Each chain's draws in order, and their distribution. Chains that agree lie on top of each other."
    return [
        Text(
            f"{verdict} A divergent transition is a step at which the sampler lost its way, R-hat compares the chains "
            "with each other, and ESS is how many independent draws they are worth. Each is as ArviZ defines it, at "
            "its worst over all parameters and estimates."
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
        "integration was repeated on a finer grid, and the pooled effect and tau were compared."
    )
    return [Text(text), Table(pd.DataFrame(rows, columns=["Check", "Found", "Required"]))]


def _how_it_was_found(found: dict[str, Any], versions: dict[str, str]) -> str:
    size, ours = found["chains"] * found["draws"], f"bayes-events {versions['bayes-events']}"
    if found.get("method") == "quadrature":
        return (
            "We found the posterior by numerical integration (quadrature), checked it against a finer grid, and "
            f"made {size:,} independent draws from it, using {ours}"
        )
    using = f"using {ours}, PyMC {versions['pymc']} (Abril-Pla et al. 2023) and ArviZ {versions['arviz']}"
    if "k_hat" in found:
        return (
            f"We drew {size:,} times from a Laplace approximation, and corrected the draws by Pareto-smoothed "
            f"importance sampling (k-hat {found['k_hat']:.2f}), {using}"
        )
    return (
        f"We drew {found['chains']} chains of {found['draws']:,} draws with the No-U-Turn sampler in nutpie "
        f"{versions['nutpie']}, and judged convergence by R-hat and effective sample size (Vehtari et al. 2021), "
        f"{using}"
    )


def _methods(fit: Results, content: page.Content) -> list[Block]:
    results = fit.record
    versions, found = results["versions"], results["diagnostics"]
    priors = [fit.about.priors[prior["name"]] for prior in results["priors"]]
    how, of_sampling = _how_it_was_found(found, versions), [] if found.get("method") == "quadrature" else _OF_SAMPLING
    kept = f"We used the rows where {fit.about.settings.where}. " if fit.about.settings.where else ""
    sampling = (
        f"The priors were {'; '.join(f'{prior.name} ~ {prior}' for prior in priors)}. {how}, "
        f"with seed {results['settings']['seed']}. Intervals are 95% equal-tailed."
    )
    rows = [
        (prior.name, str(prior).replace(" ", "\N{NO-BREAK SPACE}"), prior.implies(), prior.reason) for prior in priors
    ]
    return [
        Text(f"{kept}{content.methods} {sampling}"),
        Table(pd.DataFrame(rows, columns=["Parameter", "Prior", "It implies", "Reason"]), "Priors."),
        page.Heading("References"),
        page.References(sorted([*content.references, *of_sampling, _POWER_SCALING])),
    ]
