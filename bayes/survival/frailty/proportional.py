"""Tests of proportional hazards, for the event and for each competing cause."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes.inference import Findings
from bayes.remarks import Remark, doubt
from bayes.report.words import listing, quoted
from bayes.survival.cox import CoxFit
from bayes.survival.frailty.data import ExactTimes
from bayes.survival.frailty.hazards import Hazards

_LEVEL = 0.02
_ALL = "all terms"


def tests(hazards: Hazards, cox: CoxFit, group: np.ndarray, exact: ExactTimes, cause: int) -> pd.DataFrame:
    """Test the constant terms on the scale of Kaplan and Meier's estimate, where late events do not dominate.

    ``group`` is that of each row of the Cox fit.
    """
    data, table, risk = hazards.data, exact.life_table, exact.sets.by_cause[cause]
    place = np.searchsorted(table.time, exact.time)
    table = replace(table, events=np.bincount(place, risk.weight @ risk.events, len(table.time)))
    scale = 1 - np.r_[1, table.kaplan_meier()][place]
    terms = hazards.regression.design.terms
    constant = {term: columns for term, columns in terms.items() if term not in hazards.varying.terms}
    sampled = data.groups["sampled"].to_numpy()[group] if data.is_sampled else None
    return pd.DataFrame(cox.proportionality(scale, constant, sampled), columns=["term", "chi2", "df", "p_value"])


def findings(hazards: Hazards, by_copy: list[list[pd.DataFrame]]) -> Findings:
    """Take each cause's tests in each imputed copy. Over several copies, a test is the median (Eekhout et al. 2017)."""
    own, *others = (
        pd.concat(copies).groupby("term", sort=False, as_index=False).median().astype({"df": int})
        for copies in zip(*by_copy, strict=True)
    )
    found = Findings(tables={"proportional_hazards": own})
    if terms := _suspect(own, 1):
        text = (
            f"The effect of {terms} seems to change during follow-up (the hazards are not proportional). One hazard "
            "ratio is then only an average, and the effect at any one time could be larger, smaller or reversed. Run "
            "the analysis again with effects that can change over time. To do so, name the terms in `varying`."
        )
        found.warnings.append(doubt("hazards_not_proportional", text))
    causes = dict(zip(hazards.data.competing, others, strict=True))
    if causes:
        table = pd.concat(causes, names=["cause"]).reset_index("cause")
        found.tables["competing_proportional_hazards"] = table.reset_index(drop=True)
    failed = [f"{terms} on {quoted(name)}" for name, each in causes.items() if (terms := _suspect(each, len(causes)))]
    if failed:
        text = (
            "The risks may be inaccurate, because they depend on the rate of a competing event, which the model "
            f"describes poorly. The effect of {listing(failed, 2)} seems to change during follow-up (the hazards are "
            "not proportional). This does not concern the hazard ratios for the outcome itself. Run the analysis "
            "again with effects that can change over time. To do so, name the terms in `varying`."
        )
        is_in_answer = hazards.data.times or hazards.data.counted_by
        found.warnings.append(Remark("competing_not_proportional", text).doubt_if(is_in_answer))
    return found


def _suspect(table: pd.DataFrame, causes: int) -> str:
    """Name the terms that fail, after allowing for the number of terms and of causes that were tested."""
    failed = table["term"][table["p_value"] < _LEVEL / causes / max(1, len(table) - 1)]
    named = [f"'{term}'" for term in failed if term != _ALL]
    return listing(named, 4) or ("the terms taken together" if len(failed) else "")
