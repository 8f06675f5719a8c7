"""Direct against indirect evidence, for each comparison that has both."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Findings, Results, Side, band, stream
from bayes.inference.infer import infer
from bayes.meta.analysis import MetaAnalysis
from bayes.meta.network.estimates import with_reference
from bayes.meta.network.two_stage import TwoStage
from bayes.remarks import Remark
from bayes.report.page import Block, Picture, Table
from bayes.report.words import figure, p_is, p_value, plural, spaced, with_interval

_SUSPECT, _INCONSISTENT, _CLEARLY = 0.1, 0.05, 0.01
_DRAWS = 20_000


def run(model: MetaAnalysis, results: Results) -> Findings:
    """Split each comparison that other trials also make indirectly (Dias et al. 2010).

    In the trials that have both treatments, each moves by half of a further parameter, so neither is favoured where a
    trial has more arms (White 2015). The most suspect splits are refitted, and the rest are approximate.
    """
    data, against, rng = model.data, model.settings.against, stream(model.settings, "splits")
    rough, prior_sd = TwoStage.of(results, model), model.all_priors["inconsistency"].sd
    rows, columns, found = [], [], Findings()
    for (a, b), trials in data.pairs.items():
        if (parts := data.parts(~trials))[a] != parts[b]:
            continue
        a, b = (b, a) if data.treatments[b] == against else (a, b)
        sides = (1.0 * (data.treatment_of_arm == b) - (data.treatment_of_arm == a)) * trials[data.trial_of_arm] / 2
        columns.append((a, b, data.contrasts(sides)))
        draws = rough.fit(extra=columns[-1][2] * prior_sd).draws(_DRAWS, rng)
        indirect = draws[:, :-1] @ (rough.effects[b] - rough.effects[a]) + rough.shift[b] - rough.shift[a]
        named = {"treatment": data.treatments[b], "against": data.treatments[a], "trials": data.studies_among(trials)}
        rows.append(named | _split(indirect, draws[:, -1] * prior_sd) | {"method": "two-stage"})
    if not rows:
        text = "No comparison has both direct and indirect evidence, so the network's consistency cannot be tested."
        return Findings(warnings=[Remark("consistency_untestable", text)] if len(data.treatments) > 2 else [])
    for i in np.argsort([row["p_value"] for row in rows])[: model.settings.exact_splits]:
        if rows[i]["p_value"] < _SUSPECT:
            a, b, column = columns[i]
            scale = prior_sd / model.all_priors["moderator"].sd
            split = model.pooled_by(model.pooling.by("inconsistency", column * scale))
            posterior = infer(split, f"the split of {_pair(rows[i])}", lambda draws, rng: model.arm_effects(draws))
            gap = posterior.draws["moderator"][:, -1] * scale
            effects = with_reference(data, against, posterior.draws[model.effect])
            if posterior.diagnostics.converged:
                rows[i] |= _split(effects[:, b] - effects[:, a], gap) | {
                    "method": "sampled" if posterior.diagnostics.method != "quadrature" else "exact"
                }
            else:
                text = (
                    f"The separate direct and indirect estimates for {_pair(rows[i])} are approximate, because the "
                    "model that separates them did not converge."
                )
                found.warnings.append(Remark("refit_not_converged", text))
    found.tables["node_splits"] = table = pd.DataFrame(rows)
    subject = model.subject
    table["inconsistent"] = table["p_value"] < _INCONSISTENT
    for row in table[table["inconsistent"]].to_dict("records"):
        text = (
            "Direct and indirect evidence disagree, although the network assumes that they agree. The comparison is: "
            f"{_pair(row)}. The {spaced(subject.shown)} is {figure(subject.natural(row['direct']))} from direct "
            f"evidence and {figure(subject.natural(row['indirect']))} from indirect evidence ({p_is(row['p_value'])}; "
            f"{plural(len(table), 'comparison')} tested). Check these trials for errors in the data, and for "
            "differences in their participants or methods."
        )
        is_clear = row["p_value"] < max(_CLEARLY, _INCONSISTENT / len(table))
        found.warnings.append(Remark("inconsistency", text).doubt_if(is_clear))
    return found


def _pair(row: Mapping[Any, Any]) -> str:
    return f"{row['treatment']} against {row['against']}"


def _split(indirect: np.ndarray, gap: np.ndarray) -> dict[str, float]:
    """Return the effect from each kind of evidence, and twice the smaller tail of their difference."""
    found: dict[str, Any] = {}
    for name, values in (("direct", indirect + gap), ("indirect", indirect), ("difference", gap)):
        limits = band(values)
        found |= {name: values.mean(), f"{name}_sd": values.std()}
        found |= {f"{name}_{end}": limits[end] for end in ("lower", "upper")}
    return found | {"p_value": 2 * min((gap > 0).mean(), (gap < 0).mean())}


def section(fit: Results) -> list[Block]:
    if not fit.has_table("node_splits"):
        return []
    from bayes.meta.network import figures

    rows, subject = fit.table("node_splits"), fit.about.subject
    measure = spaced(subject.shown).capitalize()
    table = {"Comparison": rows["treatment"] + " against " + rows["against"], "Trials": rows["trials"]}
    for name in ("direct", "indirect"):
        ratios = subject.natural(rows[[name, f"{name}_lower", f"{name}_upper"]]).set_axis(
            ["median", "lower", "upper"], axis=1
        )
        table[name.capitalize()] = ratios.apply(with_interval, axis=1)
    caption = (
        f"{measure}s from the trials that make each comparison, and from the rest of the network. The test has little "
        "power, so agreement proves little. A two-stage row is a close approximation, and the most suspect "
        "comparisons are fitted again in full."
    )
    return [
        Picture(
            figures.splits(rows, measure, subject),
            "Each comparison that has both kinds of evidence. Bold marks p < 0.05.",
            "splits",
        ),
        Table(table | {"p": rows["p_value"].map(p_value), "Method": rows["method"]}, caption),
    ]


SIDE = Side(
    name="inconsistency",
    title="The split of direct from indirect evidence",
    part="inconsistency",
    heading="Direct against indirect evidence",
    needs=("trials_alone",),
    run=run,
    section=section,
    for_paper=lambda fit: True,
    methods="Where a comparison had both, we checked its direct against its indirect evidence (Dias et al. 2010).",
    references=(
        "Dias S, Welton NJ, Caldwell DM, Ades AE (2010). Checking consistency in mixed treatment comparison "
        "meta-analysis. Statistics in Medicine 29:932-944.",
    ),
)
