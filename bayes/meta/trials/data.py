"""Event trials in their modelled form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes.histories import rules
from bayes.histories.ages import Ages
from bayes.histories.questions import Enrolled
from bayes.meta.arms import ArmData

QUARTILES = ("baseline_q1", "baseline_median", "baseline_q3")


@dataclass(frozen=True)
class Design:
    """Whom a trial enrolled, and what it reports of their past: a ``fact``, a count in a ``window``, or neither."""

    enrolled: Enrolled
    counted_among: Enrolled
    fact: rules.Rule | None
    window: rules.Window | None

    @classmethod
    def of(cls, trial: Any, onset_age: float) -> "Design":
        given: dict[str, Any] = {name: None if pd.isna(value) else value for name, value in trial.items()}
        ages = Ages(given["age_min"], given["age_max"], given["age_mean"], given["age_sd"], onset_age)
        enrolled = Enrolled(rules.parse(given["entry"] or ""), ages)
        counted = Enrolled(rules.ANYONE, ages) if given["baseline_of"] == "screened" else enrolled
        baseline = rules.parse_rule_or_window(given["baseline"]) if given["baseline"] else None
        if isinstance(baseline, rules.Window):
            return cls(enrolled, counted, None, baseline)
        return cls(enrolled, counted, baseline, None)


@dataclass(frozen=True)
class TrialData(ArmData):
    """An arm has ``events`` or a ``mean``, over ``years`` a person. Rules are kept as written."""

    onset_age: float

    @cached_property
    def designs(self) -> list[Design]:
        return [Design.of(trial, self.onset_age) for trial in self.trials.to_dict("records")]

    @cached_property
    def stated_rates(self) -> np.ndarray:
        """Each trial's baseline_rate, or NaN where it has none or reports a baseline of its own."""
        return self.trials["baseline_rate"].where(self.trials["baseline"].isna()).to_numpy(float)

    @cached_property
    def without_baseline(self) -> np.ndarray:
        return self.trials["baseline"].isna().to_numpy() & np.isnan(self.stated_rates)

    @cached_property
    def arms_with_baseline(self) -> np.ndarray:
        return np.flatnonzero(~self.without_baseline[self.trial_of_arm])
