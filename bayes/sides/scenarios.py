"""The analysis under each of the user's named changes, such as leaving out the trials at high risk of bias."""

from typing import Any

import pandas as pd

from bayes.inference import Findings, Model, Results, Side, stages
from bayes.remarks import Remark, doubt
from bayes.report.opening import joined
from bayes.report.page import Block, Picture, Table
from bayes.report.words import LIMITS, quoted, side_of, spaced, with_interval
from bayes.sampler import SamplingError
from bayes.settings import MAIN, RUN_SETTINGS
from bayes.tables.problems import InputError

_MOST = 8
"""The most estimates that are shown for each scenario."""


def run(model: Model, results: Results) -> Findings:
    found, rows = Findings(), _rows(MAIN, {}, model, results)
    for name, given in model.settings.scenarios.items():
        changes = _within_selection(given, model.settings.where)
        try:
            run_settings = {each: getattr(model.settings, each) for each in RUN_SETTINGS if each not in changes}
            other = model.scenario(**changes).for_run(**run_settings)
            fitted = stages.answer(other, [])
        except (InputError, SamplingError) as error:
            text = f"A scenario could not be fitted: {quoted(name)}. Read the reason under Scenarios, and correct it."
            found.warnings.append(doubt("scenario_not_fitted", text))
            found.warnings.append(Remark("scenario_not_fitted", f"The scenario '{name}' was not fitted: {error}"))
            continue
        rows += _rows(name, changes, other, fitted)
        new = [each for each in fitted.remarks if each.is_doubt and each.text not in results.doubts]
        found.warnings += [Remark(each.code, f"This concerns the scenario '{name}'. {each.text}") for each in new]
    table = found.tables["scenarios"] = pd.DataFrame(rows)
    main_sides = table["quantity"].map(table[table["scenario"] == MAIN].groupby("quantity")["side"].first())
    if table.groupby("scenario").size().max() == 1:  # one estimate, which a scenario may give on another measure
        main_sides = pd.Series(table["side"][0], table.index)
    table["conclusion_changes"] = main_sides.notna() & table["side"].notna() & (table["side"] != main_sides)
    if len(changed := table[table["conclusion_changes"] & table["converged"]]):
        found.warnings.append(_doubt(changed))
    return found


def describe(model: Model) -> list[str]:
    """Read the table under each scenario, so that a fault is refused, and say how much evidence each has."""
    return [
        f"Scenario '{name}': {model.scenario(**_within_selection(changes, model.settings.where)).evidence}."
        for name, changes in (model.settings.scenarios or {}).items()
    ]


def in_brief(fit: Results) -> list[str]:
    """Return each scenario's results for the terminal."""
    rows = fit.table("scenarios").to_dict("records") if fit.has_table("scenarios") else []
    return [
        f"Scenario '{row['scenario']}': {row['quantity']} {with_interval(row)}, from {row['evidence']}."
        for row in rows
        if row["scenario"] != MAIN
    ]


def _doubt(changed: pd.DataFrame) -> Remark:
    named = [
        f"In {quoted(row['scenario'])}, the estimate of {quoted(row['quantity'])} is {with_interval(row)}."
        for row in changed[:2].to_dict("records")
    ]
    others = "The table of scenarios shows the other changes." if len(changed) > 2 else ""
    text = joined(
        "The conclusion is not the same in every scenario.",
        *named,
        others,
        "Report the scenarios beside the main result.",
    )
    return doubt("scenario_changes_conclusion", text)


def _within_selection(changes: dict[str, Any], where: str | None) -> dict[str, Any]:
    """A scenario's `where` selects among the rows of the main analysis. An empty one lifts the main selection."""
    if "where" not in changes:
        return changes
    own = changes["where"] or None
    return changes | {"where": f"({where}) and ({own})" if where and own else own}


def _rows(scenario: str, changes: dict[str, Any], model: Model, results: Results) -> list[dict[str, Any]]:
    about, summary = results.about, results.summary()
    settings = "; ".join(f"{name}: {'not set' if value is None else value}" for name, value in changes.items())
    return [
        {"scenario": scenario, "changes": settings, "evidence": model.evidence, "quantity": label}
        | dict(about.shown(name, summary.loc[name, LIMITS].astype(float)))
        | {"is_ratio": name.startswith(about.log_ratios), "converged": results.converged}
        | {"side": side_of(summary.loc[name]) if about.effects and about.has_null else None}
        for name, label in list(about.main.items())[:_MOST]
    ]


def section(fit: Results) -> list[Block]:
    if not fit.has_table("scenarios"):
        return []
    rows = fit.table("scenarios")
    first = ~rows["scenario"].duplicated()
    estimates = [with_interval(row) + ("" if row["converged"] else ", NOT CONVERGED") for _, row in rows.iterrows()]
    table = {
        "Scenario": rows["scenario"].map(spaced).where(first, ""),
        "What was changed": rows["changes"].where(first, ""),
        "Evidence": rows["evidence"].where(first, ""),
        "Quantity": rows["quantity"],
        "Estimate (95% credible interval)": estimates,
        "Conclusion": rows["conclusion_changes"]
        .map({True: "Changes", False: "Same"})
        .where(rows["scenario"] != MAIN, ""),
    }
    if not fit.about.has_null:
        del table["Conclusion"]
        return [Table(table, "The result in each scenario."), _picture(rows, has_no_effect=False)]
    caption = "The result in each scenario. The conclusion changes if the interval moves onto, off or across no effect."
    return [Table(table, caption), _picture(rows, has_no_effect=bool(fit.about.effects))]


def _picture(rows: pd.DataFrame, *, has_no_effect: bool) -> Picture:
    from bayes.report import plots

    # Ratios of any kind can share an axis. A difference in another unit cannot.
    is_ratio, own = bool(rows["is_ratio"][0]), rows["quantity"][rows["scenario"] == MAIN]
    rows = rows[rows["converged"] & (rows["is_ratio"] if is_ratio else rows["quantity"].isin(own)) | (rows.index == 0)]
    quantities, labels = rows["quantity"].unique(), rows["scenario"].map(spaced)
    labels = labels if len(quantities) == 1 else labels + ": " + rows["quantity"]
    drawn, is_main = rows[LIMITS].set_axis(labels), (rows["scenario"] == MAIN).to_numpy()
    kept = ~drawn.index.duplicated()
    series = [
        plots.Series(drawn[is_main & kept], colour=plots.ORANGE, marker="D"),
        plots.Series(drawn[~is_main & kept]),
    ]
    axis = quantities[0] if len(quantities) == 1 else "Ratio" if is_ratio else "Estimate"
    reference = float(is_ratio) if has_no_effect else None
    figure = plots.forest(series, axis, log=is_ratio, reference=reference, bold=list(labels[is_main]))
    return Picture(figure, "The result in each scenario, with its 95% credible interval.", "scenarios")


SIDE = Side(
    name="scenarios",
    title="The analysis of your scenarios",
    part="scenarios",
    heading="Scenarios",
    suits=lambda model: bool(model.settings.scenarios),
    run=run,
    section=section,
    for_paper=lambda fit: True,
    beside_answer=True,
    methods="As sensitivity analyses, we repeated the analysis under each change that the table of scenarios lists.",
)
