"""The comparison of subgroups, which stands beside the overall result and does not change it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Findings, Results, Side, Variables, Z, stream
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.arms import ArmData
from bayes.meta.pooling.estimates import as_reported
from bayes.meta.pooling.gls import EffectSizes, pool
from bayes.meta.pooling.moderators import BY_SUBGROUP, NO_SUBGROUP, SUBGROUP, renamed, subgroups_of
from bayes.meta.pooling.subject import Subject
from bayes.remarks import Remark
from bayes.report.page import Block, Table, Text
from bayes.report.words import LIMITS, listing, p_is, quoted, spaced, with_interval

_DIFFER, _CLEARLY = 0.05, 0.01


def can_be_compared(data: ArmData) -> bool:
    """Say whether there are at least two subgroups, and fewer subgroups than trials."""
    columns = renamed(data).other_columns
    if SUBGROUP not in columns:
        return False
    levels = columns.loc[data.treated, SUBGROUP]
    return levels[levels != NO_SUBGROUP].nunique() > 1 and levels.nunique() < len(data.trials)


def run(model: MetaAnalysis, results: Results) -> Findings:
    grouped = model.but(data=renamed(model.data), settings=model.settings.replace(formula=BY_SUBGROUP))
    grouped.likelihood = model.likelihood  # which holds the trials' curves
    assert grouped.regression
    design, found = grouped.regression.design, _with_one_heterogeneity(grouped)
    sizes = model.sizes_as_reported()
    rows = [_alone(model, level, design.labels(SUBGROUP) == level, sizes) for level in design.levels[SUBGROUP]]
    table = found.tables["subgroups"] = pd.DataFrame(rows)
    for level in table["subgroup"][~table["converged"]]:
        text = f"The fit of the subgroup {quoted(level)} did not converge. Do not report its estimate."
        found.warnings.append(Remark("refit_not_converged", text))
    lacking = table["subgroup"][table["se"].isna() & (table["subgroup"] != NO_SUBGROUP)]
    if model.subject.one_group and len(lacking):  # such a subgroup is the most extreme, so a test without it misleads
        text = (
            "The subgroups were not tested for differences, because these have no finite conventional estimate: "
            f"{listing(map(quoted, lacking))}. That happens with no events, or with only events. Compare the subgroups "
            "by the meta-regression instead."
        )
        found.warnings.append(Remark("subgroups_not_tested", text))
    elif model.data.is_nested and table["trials"].sum() > len(model.data.studies):
        text = (
            "The subgroups were not compared by Cochran's Q, because some studies are in more than one of them. Use "
            "the differences from the meta-regression, which allows for that."
        )
        found.warnings.append(Remark("subgroups_not_tested", text))
    elif len(usable := table[table["se"].notna() & (table["subgroup"] != NO_SUBGROUP)]) > 1:
        test = pool(usable["estimate"].to_numpy(), np.diag(usable["se"] ** 2), "fixed")
        found.tables["subgroup_test"] = pd.DataFrame([{"q": test.q, "df": test.df, "p_value": test.p_value}])
        found.warnings += _difference(usable, test.p_value, model.subject)
    return found


def _alone(model: MetaAnalysis, level: str, among: np.ndarray, sizes: EffectSizes) -> dict[str, Any]:
    """Fit one subgroup as if the table held no other, both by our model and by the conventional method."""
    own = model.but(data=model.data.only(among))
    posterior = infer(own, f"the subgroup {level}")
    row = {"subgroup": level, "trials": len(own.data.studies), "participants": own.data.participants.sum(skipna=False)}
    effect = as_reported(posterior.summary).loc[model.leading, LIMITS]
    row |= {"measure": model.leading, **(effect if own.data.is_estimable else effect * np.nan)}
    row |= {"tau": posterior.summary.loc["tau", "median"], "converged": posterior.diagnostics.converged}
    if not own.data.is_estimable or not (used := sizes.used & among).any():
        return row | dict.fromkeys(("estimate", "se", "i2"), np.nan)
    return row | model.conventional(replace(sizes, used=used))


def _difference(table: pd.DataFrame, p_value: float, subject: Subject) -> list[Remark]:
    if not p_value < _DIFFER:
        return []
    low, high = (table.loc[each] for each in (table["estimate"].idxmin(), table["estimate"].idxmax()))
    text = (
        f"The effect differs between the subgroups, so one average describes them poorly. The test of that difference "
        f"gives {p_is(p_value)}. In {quoted(low['subgroup'])}, the {spaced(subject.leading)} is "
        f"{with_interval(low, subject.show)}{subject.unit}. In {quoted(high['subgroup'])}, it is "
        f"{with_interval(high, subject.show)}. Report each subgroup's own result."
    )
    return [Remark("subgroups_differ", text).doubt_if(p_value < _CLEARLY)]


def _with_one_heterogeneity(grouped: MetaAnalysis) -> Findings:
    """Fit the meta-regression on the subgroups, which gives the differences between them."""

    def own(draws: Draws, rng: np.random.Generator) -> Variables:
        return {name: each for name, each in grouped.estimates(draws, rng).items() if _is_about_them(name)}

    rows = [row for row in grouped.frequentist(stream(grouped.settings, "bootstrap")) if _is_about_them(row["name"])]
    posterior = infer(grouped, "the subgroups", own)
    held = [
        replace(each.after("This concerns the comparison of subgroups. "), part=None)
        for each in grouped.held_back(posterior.draws)
    ]
    return Findings(rows, warnings=held, posteriors={"posterior_subgroups": posterior})


def _is_about_them(name: str) -> bool:
    """Say whether an estimate of the model with subgroups is one that the overall model lacks."""
    return name.startswith("subgroup_") or "coef" in name.partition("[")[0]


def section(fit: Results) -> list[Block]:
    if not (regression := subgroups_of(fit)):
        return []
    from bayes.inference.reporting import estimates_table
    from bayes.meta.report.sections import terms

    subject = fit.about.subject
    caption = (
        f"{subject.contrasts} between the subgroups, "
        "from a meta-regression in which all subgroups have the same heterogeneity."
    )
    differences = estimates_table(fit, terms(replace(subject, regression=regression)), caption)
    return [*(_own_fits(fit) if fit.has_table("subgroups") else ()), differences]


def _own_fits(fit: Results) -> list[Block]:
    from bayes.meta.report.forest_rows import q_test

    rows, subject = fit.table("subgroups"), fit.about.subject
    limits = subject.natural(rows["estimate"].to_numpy()[:, None] + np.outer(rows["se"], [0, -Z, Z]))
    table = {
        "Subgroup": rows["subgroup"],
        subject.data.nouns[1].capitalize(): rows["trials"],
        "Participants": rows["participants"].map(lambda people: "–" if pd.isna(people) else f"{people:,.0f}"),
        f"{spaced(subject.leading).capitalize()}{subject.unit} (95% credible interval)": [
            with_interval(row, subject.show) for _, row in rows.iterrows()
        ],
        "Conventional estimate (95% confidence interval)": [
            with_interval(dict(zip(LIMITS, each, strict=True)), subject.show) for each in limits
        ],
        "I²": (rows["i2"] / 100).map(lambda share: "–" if np.isnan(share) else f"{share:.0%}"),
    }
    blocks: list[Block] = [
        Table(table, "Each subgroup, fitted on its own. The overall result does not depend on these.")
    ]
    if fit.has_table("subgroup_test"):
        text = (
            f"The test for differences between the subgroups gives {q_test(fit.table('subgroup_test').iloc[0])}. "
            "Trials are not randomized to subgroups, so a difference can have other causes than the grouping."
        )
        blocks.append(Text(text))
    return blocks


SIDE = Side(
    name="subgroups",
    title="The comparison of subgroups",
    part="subgroups",
    heading="Subgroups",
    suits=lambda model: not model.regression and can_be_compared(model.data),
    run=run,
    section=section,
    for_paper=lambda fit: True,
    methods="We fitted each subgroup on its own, and compared their conventional estimates by Cochran's Q.",
)
