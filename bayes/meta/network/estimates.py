"""Each treatment against the reference, against every other, and in rank, derived from the draws."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Regression, Variables, band, few_at_a_time, finite_exp
from bayes.meta.network.data import NetworkData, Treatments
from bayes.meta.network.settings import Settings
from bayes.meta.pooling import scales
from bayes.meta.pooling.moderators import level_means
from bayes.meta.pooling.scales import MEASURES, ODDS, RATE, RISK
from bayes.meta.pooling.structure import Pooling
from bayes.meta.pooling.subject import Subject
from bayes.meta.trials.risks import risk_in, terms

_HIGHEST_RISK = 0.99


def with_reference(data: Treatments, against: str, versus: np.ndarray) -> np.ndarray:
    """Return a column for every treatment, given one for each but the reference."""
    return np.insert(versus, data.treatments.index(against), 0.0, axis=1)


def against_reference(
    data: NetworkData, settings: Settings, draws: Draws, pooling: Pooling, rng: np.random.Generator
) -> Variables:
    against, scale = str(settings.against), settings.scale
    place, effects = data.treatments.index(against), with_reference(data, against, draws[f"log_{scale}"])
    risks, now = compare(data, scale, draws, effects, [place])
    new = compare(data, scale, draws, pooling.in_new_trial(effects, draws["tau"], rng), [place])[1]
    logs = {name: now[name] for name in (RATE, RISK, ODDS)} | {f"{name}_new_trial": new[name] for name in now}
    logs = {name: np.delete(values[:, :, 0], place, axis=1) for name, values in logs.items()}
    found: Variables = {f"log_{name}": (("versus",), values) for name, values in logs.items()}
    found |= {name: (("versus",), finite_exp(values)) for name, values in logs.items()}
    found |= {"tau": ((), draws["tau"]), "pooled_risk": (("treatment",), risks)}
    differences = np.delete(risks - risks[:, [place]], place, axis=1)
    found["pooled_risk_difference"] = (("versus",), settings.benefit * differences)
    if not data.classes.is_unique:
        found["class_sd"] = ((), draws["class_sd"])
        found[f"class_{scale}"] = (("class",), finite_exp(draws[f"class_log_{scale}"]))
    return found


def compare(
    data: NetworkData, scale: str, draws: Draws, effects: np.ndarray, against: list[int], *, hazards: bool = False
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the risk, were everyone enrolled in any trial given each treatment, and each measure's log ratios.

    The ratios have an axis for the treatments, and one for those that they are compared ``against``. A ratio that was
    not pooled depends on the risk, so it is taken among the people in whom that pair was tried. With ``hazards``, the
    rate ratio is likewise that of their cumulative hazards.
    """
    risks, count = np.full(effects.shape, np.nan), effects.shape[1]
    logs = {name: np.full((*effects.shape, len(against)), np.nan) for name in MEASURES}
    derived = [name for name in MEASURES if name != scale or hazards]
    if len(trials := np.flatnonzero(np.isfinite(data.people))):
        weights = data.people[trials] / data.people[trials].sum()
        for rows in few_at_a_time(len(effects), count * len(trials)):
            own = _risks(data, scale, draws, rows, effects[rows], trials)
            risks[rows] = own @ weights
            for name, (column, other) in product(derived, enumerate(against)):
                shares, theirs = _where_tried(data.tried[trials], other) * weights, own[:, [other]]
                top, bottom = ((terms(name, *pair) * shares).sum(axis=2) for pair in ((own, theirs), (theirs, own)))
                logs[name][rows, :, column] = np.log(top / bottom)
    return risks, logs if hazards else logs | {scale: effects[:, :, None] - effects[:, None, against]}


def _where_tried(tried: np.ndarray, other: int) -> np.ndarray:
    """Mark, for each treatment, the trials that compare it with the other, or failing that those that have either."""
    both, either = (tried & tried[:, [other]]).T, (tried | tried[:, [other]]).T
    found = np.where(both.any(axis=1, keepdims=True), both, either)
    return found | ~found.any(axis=1, keepdims=True)


def _risks(
    data: NetworkData, scale: str, draws: Draws, rows: slice, effects: np.ndarray, trials: np.ndarray
) -> np.ndarray:
    """Return the risks by draw, treatment and trial. Each trial keeps its mean, so no treatment is the anchor."""
    arms, shares = (each[trials] for each in data.arms_by_trial)
    of_arms = effects[:, data.treatment_of_arm[arms]]
    if scale == RATE:
        level = draws["log_mean_rate"][rows][:, trials] - np.log((np.exp(of_arms) * shares).sum(axis=2))
        some = {name: draws[name][rows] for name in ("log_alpha", "log_baseline_rate")}
        return risk_in(data, some, trials, level + effects.T[:, :, None]).transpose(1, 0, 2)
    odds = scales.odds_of_arms(scale, draws["log_hazard"][rows][:, trials], of_arms, shares)
    risks = odds / (1 + odds)
    found = scales.moved(scale, risks[:, None, :, 0], effects[:, :, None] - of_arms[:, None, :, 0])
    # A risk ratio from other trials could take a high risk to 1 or beyond.
    return np.minimum(found, np.maximum(risks.max(axis=2), _HIGHEST_RISK)[:, None])


def slopes(moderator: Any, treatments: int, regression: Regression) -> Any:
    """Return the slopes with an axis for the treatments, and one for the columns. It takes arrays or tensors."""
    return moderator[..., np.arange(treatments * len(regression.scale)).reshape(treatments, -1)]


def by_subgroup(draws: Draws, regression: Regression, subject: Subject) -> Variables:
    """Return each treatment's effect against the reference at each level of each categorical covariate."""
    if not (groups := list(level_means(regression).values())):
        return {}
    effect = draws[subject.effect]
    own = effect[:, :, None] + slopes(draws["moderator"], effect.shape[1], regression) @ np.transpose(groups)
    return {f"subgroup_{subject.shown}": (("versus", "subgroup"), subject.natural(own))}


def league(
    treatments: list[str], logs: dict[str, np.ndarray], natural: Callable[[np.ndarray], np.ndarray]
) -> pd.DataFrame:
    """Return every ordered pair's effect, given each measure on the pooled scale as ``compare`` gives it."""
    tables = [
        pd.DataFrame(
            {"measure": measure, "treatment": treatments, "against": against} | band(natural(values[:, :, i]))
        ).drop(index=i)
        for measure, values in logs.items()
        for i, against in enumerate(treatments)
    ]
    return pd.concat(tables)


def ranking(treatments: list[str], merit: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each treatment's rank and SUCRA with their intervals, best first, and its probability of each rank.

    SUCRA is the mean share of its rivals that a treatment beats (Salanti et al. 2011), and its interval that share's.
    """
    count, ranks = len(treatments), (-merit).argsort(axis=1).argsort(axis=1) + 1
    chances = (ranks[:, :, None] == np.arange(1, count + 1)).mean(axis=0)
    middle, best, worst = np.quantile(ranks, [0.5, 0.025, 0.975], axis=0, method="inverted_cdf").astype(int)
    beaten = {"sucra": ranks.mean(axis=0), "sucra_lower": worst, "sucra_upper": best}
    table = pd.DataFrame(
        {"treatment": treatments}
        | {name: (count - rank) / (count - 1) for name, rank in beaten.items()}
        | {"probability_best": chances[:, 0], "rank": middle, "rank_lower": best, "rank_upper": worst}
    ).sort_values("sucra", ascending=False, kind="stable")
    rows = [(treatments[i], rank + 1, chances[i, rank]) for i in table.index for rank in range(count)]
    return table, pd.DataFrame(rows, columns=["treatment", "rank", "probability"])


def chances(others: list[str], benefit: np.ndarray, ranks: pd.DataFrame) -> pd.DataFrame:
    """Return the summary's rows that are no summaries of one column of draws."""
    sucra = ranks[["sucra", "sucra_lower", "sucra_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
    rows = [
        pd.DataFrame({"mean": (benefit > 0).mean(axis=0)}, [f"probability_of_benefit[{name}]" for name in others]),
        sucra.set_axis("sucra[" + ranks["treatment"] + "]"),
        ranks[["probability_best"]].set_axis(["mean"], axis=1).set_axis("probability_best[" + ranks["treatment"] + "]"),
    ]
    return pd.concat(rows).rename_axis("name")
