"""The study's effect against the SD of the lasting trait, which a few visits on study cannot tell."""

import numpy as np
import pandas as pd

from bayes.inference import Z
from bayes.remarks import Remark, doubt
from bayes.report.words import quoted

SDS = np.array([0.001, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5])
# How a trait shows in a few visits leans on the chain's own form, so an SD is ruled out only by a deviance that grows
# with the sample. A handful of visits seldom gives that.
_DEVIANCE, _DEVIANCE_A_PERSON = 10.0, 0.05


def profile_rows(trait_sd: float, outcomes: list[str], estimates: pd.DataFrame, log_likelihood: float) -> list[dict]:
    """Return a row an outcome. ``estimates`` has each one's value and SE at the posterior's mode, given this SD."""
    rows = []
    for name in outcomes:
        change, error = estimates.loc[f"change_from_study[{name}]"]
        rows.append(
            {
                "outcome": name,
                "trait_sd": round(trait_sd, 2),
                "r": estimates.loc["r", "value"],
                "study_effect": estimates.loc[f"study_effect[{name}]", "value"],
                "study_effect_se": estimates.loc[f"study_effect[{name}]", "se"],
                "change_from_study": change,
                "lower": change - Z * error,
                "upper": change + Z * error,
                "deviance": -2 * log_likelihood,
            }
        )
    return rows


def profile_of(rows: list[dict], people: int) -> pd.DataFrame:
    table = pd.DataFrame(rows).dropna()
    deviance = table["deviance"] - table["deviance"].min()
    return table.assign(deviance=deviance, ruled_out=deviance > _DEVIANCE + _DEVIANCE_A_PERSON * people)


def crossing(curve: pd.DataFrame, column: str, level: float) -> pd.Series | None:
    """Return the curve's row, by interpolation, where a column first reaches a level."""
    rows, values = curve[["trait_sd", "r"]], curve[column].to_numpy() - level
    for i in np.flatnonzero(values[:-1] * values[1:] <= 0)[:1]:
        share = values[i] / (values[i] - values[i + 1] or 1)
        return rows.iloc[i] * (1 - share) + rows.iloc[i + 1] * share
    return None


def vanishing(profile: pd.DataFrame) -> pd.DataFrame:
    """Return the trait's SD, and the test-retest correlation, at which each outcome's effect is 0."""
    found = {name: crossing(curve, "study_effect", 0) for name, curve in profile.groupby("outcome")}
    return pd.DataFrame([{"outcome": name, **row} for name, row in found.items() if row is not None])


def undecided(profile: pd.DataFrame, summary: pd.DataFrame, outcome: str) -> pd.DataFrame | None:
    """Return the SDs that the data allow, if under some of them the effect leaves the fitted interval."""
    curve, fitted = profile[profile["outcome"] == outcome], summary.loc[f"change_from_study[{outcome}]"]
    allowed = curve[~curve["ruled_out"]]
    return None if allowed["change_from_study"].between(fitted["lower"], fitted["upper"]).all() else allowed


def vanishes(profile: pd.DataFrame, outcome: str) -> str:
    row = crossing(profile[profile["outcome"] == outcome], "study_effect", 0)
    if row is None:
        return f"The effect does not vanish at any standard deviation up to {profile['trait_sd'].max():g}."
    return (
        f"The effect vanishes at a standard deviation of {row['trait_sd']:.1f}, where the test-retest correlation is "
        f"{row['r']:.2f}."
    )


def doubts(profile: pd.DataFrame, summary: pd.DataFrame, names: dict[str, str]) -> list[Remark]:
    found = []
    for outcome, column in names.items():
        if (allowed := undecided(profile, summary, outcome)) is not None:
            ends = (f"{end:z.1f}".replace("-", "−") for end in sorted(100 * allowed["change_from_study"].iloc[[0, -1]]))
            role = ", by which people were selected" if outcome == "x" and len(names) > 1 else ""
            text = (
                f"For {quoted(column)}{role}, these data cannot tell whether the study had any effect. If some people "
                "have a lasting tendency to say yes, their answers stay high with or without the study. Depending on "
                f"how strong such tendencies are, the remaining change in {quoted(column)} could be from about "
                f"{' to '.join(ends)} percentage points. Look for an outside sample that shows how stable the answers "
                "are. Give its correlation as `r_hyp`."
            )
            found.append(doubt("trait_unidentified", text))
    return found
