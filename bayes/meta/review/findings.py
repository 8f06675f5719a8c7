"""The figures of the Summary of Findings, as summary_of_findings.csv holds them."""

from typing import Any

from bayes.inference import Results
from bayes.meta.pooling.estimates import as_reported

NOT_RATED = "not rated"
_EFFECT = {"median": "effect", "lower": "lower", "upper": "upper"}
_TREATED = {"median": "treated_per_1000", "lower": "treated_per_1000_lower", "upper": "treated_per_1000_upper"}
_FIGURES = ("people", "trials", "measure", *_EFFECT.values(), "control_per_1000", *_TREATED.values())
COLUMNS = [
    "outcome",
    *_FIGURES,
    "certainty",
    "converged",
    "doubts",
    "reason",
    "comparison",
    "followup",
    "certainty_reasons",
]


def rows(fit: Results) -> list[dict[str, Any]]:
    """Return an outcome's figures, which in a network are a row a treatment. Risks are per 1,000."""
    data, name, found = fit.about.data, fit.about.subject.leading, []
    for i, treatment in enumerate(fit.about.coords.get("versus", [None])):
        arms = (data.arms["treatment"] == treatment).to_numpy(bool) if treatment else slice(None)
        people, trials = data.participants[arms].sum(skipna=False), data.studies_among(data.trial_of_arm[arms])
        row = {"people": people, "trials": trials, "measure": name}
        row["comparison"] = treatment and f"{treatment} against {fit.about.settings.against}"
        effect = as_reported(fit.summary()).loc[f"{name}[{treatment}]" if treatment else name]
        row |= {column: effect[end] for end, column in _EFFECT.items()}
        if fit.has_table("absolute_effect"):
            risks = 1000 * fit.table("absolute_effect").select_dtypes("number").iloc[i]
            row["control_per_1000"] = risks["control_risk"]
            row |= {column: risks[end] for end, column in _TREATED.items()}
        found.append(row | {"converged": fit.converged, "doubts": len(fit.doubts)})
    return found
