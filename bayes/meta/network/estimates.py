"""Each treatment against the reference, against every other, and in rank, derived from the draws."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Draws, Regression, Variables, band, finite_exp
from bayes.meta.network.data import NetworkData
from bayes.meta.pooling.moderators import level_means
from bayes.meta.pooling.structure import Pooling
from bayes.meta.trials.risks import risk_in

MEASURES = ("risk_ratio", "odds_ratio", "rate_ratio")
_AT_ONCE = 2_000_000  # risks held in memory


def with_reference(data: NetworkData, against: str, versus: np.ndarray) -> np.ndarray:
    """Return a column for every treatment, given one for each but the reference."""
    return np.insert(versus, data.treatments.index(against), 0.0, axis=1)


def against_reference(
    data: NetworkData, against: str, draws: Draws, pooling: Pooling, benefit: int, rng: np.random.Generator
) -> Variables:
    effect, place = draws["log_rate_ratio"], data.treatments.index(against)
    effects = with_reference(data, against, effect)
    in_new_trial = pooling.in_new_trial(effects, draws["tau"], rng)

    def versus(values: np.ndarray) -> np.ndarray:
        return np.delete(values - values[:, [place]], place, axis=1)

    risks, log_odds = pooled_risks(data, draws, effects)
    logs = {
        "rate_ratio": effect,
        "risk_ratio": versus(np.log(risks)),
        "odds_ratio": versus(log_odds),
        "rate_ratio_new_trial": versus(in_new_trial),
        "risk_ratio_new_trial": versus(np.log(pooled_risks(data, draws, in_new_trial)[0])),
    }
    found: Variables = {f"log_{name}": (("versus",), values) for name, values in logs.items()}
    found |= {name: (("versus",), finite_exp(values)) for name, values in logs.items()}
    found |= {"tau": ((), draws["tau"]), "pooled_risk": (("treatment",), risks)}
    found["pooled_risk_difference"] = (("versus",), benefit * versus(risks))
    if not data.classes.is_unique:
        found["class_sd"] = ((), draws["class_sd"])
        found["class_rate_ratio"] = (("class",), finite_exp(draws["class_log_rate_ratio"]))
    return found


def pooled_risks(data: NetworkData, draws: Draws, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the risk, were everyone enrolled in any trial given each treatment, and its log odds less a constant.

    Each trial keeps its mean rate, so no treatment is the anchor. The odds ratio of each pair is summed over the trials
    as Mantel and Haenszel's is; averaging a treatment's over all pairs then makes them consistent.
    """
    risks, log_odds = np.full((2, *effects.shape), np.nan)
    trials, count = np.flatnonzero(np.isfinite(data.people)), effects.shape[1]
    if not len(trials):
        return risks, log_odds
    weights = data.people[trials] / data.people[trials].sum()
    shares = (data.by_trial(data.time_shares) @ np.eye(count)[data.treatment_of_arm])[trials]
    level = draws["log_mean_rate"][:, trials] - np.log(np.exp(effects) @ shares.T)
    for rows in np.array_split(np.arange(len(effects)), 1 + level.size * count // _AT_ONCE):
        some = {name: draws[name][rows] for name in ("log_alpha", "log_baseline_rate")}
        own = risk_in(data, some, trials, level[rows] + effects[rows].T[:, :, None]).transpose(1, 0, 2)
        crossed = np.log((own * weights) @ (1 - own).transpose(0, 2, 1))
        risks[rows], log_odds[rows] = own @ weights, (crossed - crossed.transpose(0, 2, 1)).mean(axis=2)
    return risks, log_odds


def slopes(moderator: Any, treatments: int, regression: Regression) -> Any:
    """Return the slopes with an axis for the treatments, and one for the columns. It takes arrays or tensors."""
    return moderator[..., np.arange(treatments * len(regression.scale)).reshape(treatments, -1)]


def by_subgroup(draws: Draws, regression: Regression) -> Variables:
    """Return each treatment's effect against the reference at each level of each categorical covariate."""
    if not (groups := list(level_means(regression).values())):
        return {}
    effect = draws["log_rate_ratio"]
    own = effect[:, :, None] + slopes(draws["moderator"], effect.shape[1], regression) @ np.transpose(groups)
    return {"subgroup_rate_ratio": (("versus", "subgroup"), finite_exp(own))}


def league(treatments: list[str], logs: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return every ordered pair's ratio, given each measure's logs with a column a treatment."""
    tables = [
        pd.DataFrame(
            {"measure": measure, "treatment": treatments, "against": against}
            | band(finite_exp(values - values[:, [i]]))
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
