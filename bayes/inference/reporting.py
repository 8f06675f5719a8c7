"""The parts of the report that every fit shares, put round the model's own."""

from collections.abc import Callable

import pandas as pd

from bayes.inference import checks, diagnostics_report, methods, sensitivity_report
from bayes.inference.methods import METHODS
from bayes.inference.results import Results
from bayes.inference.summary import finite_exp
from bayes.remarks import as_results
from bayes.report import page, plots
from bayes.report.opening import Opening, joined
from bayes.report.page import Block, Table, Text
from bayes.report.words import LIMITS, span, with_interval
from bayes.tables import record


def page_of(fit: Results, opening: Opening, content_of: Callable[[Results], page.Content]) -> page.Page:
    with plots.style():
        content, sides = content_of(fit), fit.about.sides
        described, parts = methods.of(fit, content), _parts(fit, content)
        parts["methods"] = METHODS, methods.section(described)
        for side in sides:
            parts[side.part][1].extend(side.section(fit))
            if fit.record.get("stages", {}).get(side.name) == "skipped":
                text = f'{side.title} was skipped. To add it, call `bayes.load("fit.nc").run("{side.name}")`.'
                parts[side.part][1].append(Text(text))
    beside = as_results(fit.remarks)["warnings_by_part"]
    for_paper = [*content.sections, *(side.part for side in sides if side.for_paper(fit) and not fit.lacks(side.name))]
    for_paper += ["methods"] if content.technical else ["data", "estimates", "methods"]
    return page.Page(
        opening=opening,
        lead=content.main[:1],
        converged=fit.converged,
        warnings=[each.text for each in fit.remarks if not each.part],  # format 1 gave them no part
        sections={
            title: [page.Warnings(beside[part]), *blocks] if part in beside else blocks
            for part, (title, blocks) in parts.items()
        },
        unfolded=[side.heading for side in sides if side.beside_answer and not fit.lacks(side.name)],
        for_paper=[parts[part][0] for part in for_paper],
        methods=described,
    )


def _parts(fit: Results, content: page.Content) -> dict[str, tuple[str, list[Block]]]:
    """Return each section's heading and blocks in order, by the name of its part. The side analyses' are empty."""
    sides = [side for side in fit.about.sides if side.heading]
    compared = not any(fit.lacks(side.name) for side in fit.about.sides if side.part == "comparison")
    return {
        **{side.part: (side.heading, []) for side in sides if side.beside_answer},
        "doubts": ("How to act on the doubts", _doubts_in_full(fit)),
        **{heading: (heading, blocks) for heading, blocks in content.sections.items()},
        **{side.part: (side.heading, []) for side in sides if side.for_paper(fit)},
        "methods": (METHODS, []),
        "reading": ("How the table was read", _reading(fit)),
        "data": ("More on the answer", content.main[1:]),
        "estimates": ("Estimates", content.estimates),
        **{side.part: (side.heading, []) for side in sides},
        "comparison": ("Frequentist comparison", content.comparison if compared else []),
        "checks": ("Predictive checks", content.checks),
        "priors": ("Priors", methods.table_of_priors(fit)),
        "sensitivity": ("Sensitivity to the priors", sensitivity_report.section(fit)),
        "diagnostics": ("Diagnostics", diagnostics_report.section(fit)),
    }


def _doubts_in_full(fit: Results) -> list[Block]:
    return [Text(each.text) for each in fit.remarks if each.is_doubt and each.plain != each.text]


def _reading(fit: Results) -> list[Block]:
    entries = fit.record.get("reading")
    caption = "What the table was taken to mean. Check each line that was inferred."
    return [Table(record.in_words(entries), caption)] if entries else []


def estimates_table(fit: Results, labels: dict[str, str], caption: str = "") -> Table:
    """Return a table of the named estimates, each under its label. Those of a side analysis may be absent."""
    rows = fit.summary().filter(items=list(labels), axis=0)
    logged = rows.index.str.startswith(fit.about.log_ratios) if len(rows) else []
    rows.loc[logged, LIMITS] = finite_exp(rows.loc[logged, LIMITS])
    rows.loc[logged, ["mean", "sd"]] = None  # which are those of the logarithm
    columns = {
        "Quantity": [labels[name] for name in rows.index],
        "Median (95% credible interval)": [with_interval(row) for _, row in rows.iterrows()],
        "Mean": rows["mean"].to_numpy(),
        "SD": rows["sd"].to_numpy(),
    }
    return Table(pd.DataFrame(columns).dropna(axis=1, how="all"), caption)


def comparison_table(fit: Results, labels: dict[str, str], titles: dict[str, str], caption: str = "") -> Table:
    """Return a table of the named estimates: the posterior, then each frequentist method by its title."""
    summary, compared = fit.summary(), fit.compare()
    rows = []
    for name, label in labels.items():
        found = [
            (titles.get(row["method"], row["method"]), row["estimate"], row["se"], row)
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
        caption = joined(caption, "For a ratio, the posterior mean is geometric, and an SD or SE is of its logarithm.")
    return Table(table if table["Note"].any() else table.drop(columns="Note"), caption)


def check_table(check: pd.DataFrame, caption: str) -> Table:
    """Return a table made by ``checks.compare``, for figures on different scales."""
    columns = {"Figure": check["label"], "Observed": check["observed"], "Predicted": check["predicted"]}
    return Table(columns | {"95% interval": checks.limits(check), "Inside it": ~check["outside"]}, caption)
