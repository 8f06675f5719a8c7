"""Whether the network holds together: direct against indirect evidence, each arm's fit, and each trial's influence."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.inference.posterior import Findings, Posterior
from bayes.inference.summary import band
from bayes.meta.network.data import NetworkData
from bayes.meta.network.estimates import with_reference
from bayes.meta.network.two_stage import TwoStage
from bayes.meta.trials.reported import answers
from bayes.meta.trials.summaries import Reported
from bayes.report.words import figure, listing, p_is, percent
from bayes.tables import durations
from bayes.tables.remarks import Remark, doubt

_SUSPECT, _INCONSISTENT, _CLEARLY = 0.1, 0.05, 0.01
_DRAWS = 20_000


def splits(
    data: NetworkData,
    against: str,
    rough: TwoStage,
    prior_sd: float,
    most_exact: int,
    refit: Callable[[np.ndarray, str], tuple[Posterior, np.ndarray]],
    rng: np.random.Generator,
) -> Findings:
    """Split each comparison that other trials also make indirectly (Dias et al. 2010).

    In the trials that have both treatments, each moves by half of a further parameter, so neither is favoured where a
    trial has more arms (White 2015). ``refit`` samples with that column, and gives the parameter's draws too.
    """
    rows, columns, found = [], [], Findings()
    for (a, b), trials in data.pairs.items():
        if (parts := data.parts(~trials))[a] != parts[b]:
            continue
        a, b = (b, a) if data.treatments[b] == against else (a, b)
        sides = (1.0 * (data.treatment_of_arm == b) - (data.treatment_of_arm == a)) * trials[data.trial_of_arm] / 2
        columns.append((a, b, data.contrasts(sides)))
        draws = rough.fit(extra=columns[-1][2] * prior_sd).draws(_DRAWS, rng)
        indirect = draws[:, :-1] @ (rough.effects[b] - rough.effects[a]) + rough.shift[b] - rough.shift[a]
        named = {"treatment": data.treatments[b], "against": data.treatments[a], "trials": trials.sum()}
        rows.append(named | _split(indirect, draws[:, -1] * prior_sd) | {"method": "two-stage"})
    if not rows:
        text = "No comparison has both direct and indirect evidence, so the network's consistency cannot be tested."
        return Findings(warnings=[Remark(text, "inconsistency")] if len(data.treatments) > 2 else [])
    for i in np.argsort([row["p_value"] for row in rows])[:most_exact]:
        if rows[i]["p_value"] < _SUSPECT:
            a, b, column = columns[i]
            posterior, gap = refit(column, _pair(rows[i]))
            effects = with_reference(data, against, posterior.draws["log_rate_ratio"])
            if posterior.diagnostics.converged:
                rows[i] |= _split(effects[:, b] - effects[:, a], gap) | {"method": "sampled"}
            else:
                found.warnings.append(
                    f"The refit that splits {_pair(rows[i])} did not converge, so its row is approximate."
                )
    found.tables["node_splits"] = table = pd.DataFrame(rows)
    table["inconsistent"] = table["p_value"] < _INCONSISTENT
    for row in table[table["inconsistent"]].to_dict("records"):
        text = (
            f"Direct and indirect evidence disagree on {_pair(row)}: rate ratios of {figure(np.exp(row['direct']))} "
            "and "
            f"{figure(np.exp(row['indirect']))} ({p_is(row['p_value'])}; comparisons split: {len(table)}). The network "
            "assumes that they agree."
        )
        found.warnings.append(doubt(text) if row["p_value"] < max(_CLEARLY, _INCONSISTENT / len(table)) else text)
    return found


def _pair(row: Mapping[Any, Any]) -> str:
    return f"{row['treatment']} against {row['against']}"


def _split(indirect: np.ndarray, gap: np.ndarray) -> dict[str, float]:
    """Return the log rate ratio from each kind of evidence, and twice the smaller tail of their difference."""
    found: dict[str, Any] = {}
    for name, values in (("direct", indirect + gap), ("indirect", indirect), ("difference", gap)):
        limits = band(values)
        found |= {name: values.mean(), f"{name}_sd": values.std()}
        found |= {f"{name}_{end}": limits[end] for end in ("lower", "upper")}
    return found | {"p_value": 2 * min((gap > 0).mean(), (gap < 0).mean())}


def influence(data: NetworkData, rough: TwoStage) -> Findings:
    """Return, for each trial, the comparison that moves most without it, in posterior SDs."""
    first, second = np.triu_indices(len(data.treatments), 1)
    contrasts, rows = rough.effects[second] - rough.effects[first], []
    whole, sd = rough.fit().moments(contrasts)
    for trial, name in enumerate(data.trials["trial"]):
        parts = data.parts(np.arange(len(data.trials)) != trial)
        mixture = rough.fit(data.trial_of_comparison != trial)
        shift = np.where(parts[first] == parts[second], (contrasts @ (mixture.weights @ mixture.means) - whole) / sd, 0)
        most = np.abs(shift).argmax()
        pair = {"treatment": data.treatments[second[most]], "against": data.treatments[first[most]]}
        rows.append({"trial": name, **pair, "shift": shift[most], "disconnects": bool(parts.any())})
    return Findings(tables={"influence": pd.DataFrame(rows)})


def deviance(data: NetworkData, figures: list[Reported], *at_work: Any) -> pd.DataFrame:
    """Return each arm's posterior mean residual deviance, which is about 1 where the model fits."""
    log_alpha, log_before, log_rates, seen = at_work
    values = np.zeros(len(data.arms))
    for i, each in enumerate(figures):
        if each.arm is not None:
            found = answers(each, log_alpha[:, i], log_before[:, i], log_rates[:, i])
            values[each.arm] = each.deviance(*(seen[i](found) if i in seen else found)).mean()
    return data.arms[["trial", "arm", "treatment"]].assign(deviance=values)


def poor_fit(arms: pd.DataFrame) -> list[str]:
    total, count = arms["deviance"].sum(), len(arms)
    if total < count + 2.5 * np.sqrt(2 * count):
        return []
    return [doubt(f"The network fits poorly: its residual deviance is {total:.1f}, where about {count} is expected.")]


def without_events(data: NetworkData) -> list[str]:
    none = np.array(data.treatments)[np.bincount(data.treatment_of_arm, data.events) == 0]
    text = f"No arm of {listing(none)} has an event, so the prior decides how far from 1 its ratios are, and its rank."
    return [doubt(text)] if len(none) else []


def transitivity(data: NetworkData) -> pd.DataFrame:
    """Return who was enrolled, and for how long, in the trials of each direct comparison."""
    rows, entry = [], np.array([rules.words(design.enrolled.entry) for design in data.designs])
    risks = np.where(data.counts_people, np.bincount(data.trial_of_arm, data.events) / data.people, np.nan)
    for (a, b), trials in data.pairs.items():
        years, own = data.years[trials & data.timed & np.isfinite(data.people)], risks[trials & data.counts_people]
        arms = trials[data.trial_of_arm] & np.isin(data.treatment_of_arm, (a, b))
        counts = pd.Series(entry[trials]).value_counts()
        rows.append(
            {"treatment": data.treatments[b], "against": data.treatments[a], "trials": trials.sum()}
            | {"people": data.arms["n"][arms].sum(skipna=False)}
            | {"entry": "; ".join(f"{rule} ({count})" for rule, count in counts.items())}
            | {"followup": _range(years, durations.in_words), "risk": _range(own, percent)}
        )
    return pd.DataFrame(rows)


def _range(values: np.ndarray, show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(show, (values.min(), values.max())))) if len(values) else "not given"
