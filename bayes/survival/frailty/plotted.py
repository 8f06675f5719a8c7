"""The tables of curves that a cohort's report draws."""

import numpy as np
import pandas as pd

from bayes.inference import Posterior
from bayes.survival.frailty import curves, expected
from bayes.survival.frailty.data import ExactTimes
from bayes.survival.frailty.hazards import Hazards
from bayes.survival.frailty.settings import Settings


def tables(
    hazards: Hazards, exact: ExactTimes | None, settings: Settings, posterior: Posterior, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """The cohort's own curves need the ``exact`` times, which a loaded model has lost."""
    data, coords, standardize = hazards.data, posterior.coords, settings.standardize
    counted_at = expected.exposure_of(hazards, settings)
    few, split = hazards.causes(posterior.thinned(400)), curves.split_by(hazards)
    found = {"survival": curves.typical_curves(hazards, hazards.causes(posterior.draws))} if data.gives_risks else {}
    if data.times or (data.competing and data.gives_risks):
        found["risk_curve"] = curves.cohort_curve(hazards, few, rng)
    if standardize and data.times:
        levels = coords["level"]
        found["standardized_curves"] = curves.standardized_curves(hazards, few, standardize, levels, rng)
    if data.counted_by:
        found["expected_events"] = expected.curve_table(hazards, few, counted_at, coords["count_level"], rng)
        found |= {"nelson_aalen": expected.observed_table(hazards, exact, counted_at)} if exact else {}
    if exact:
        checked = "stratum" if len(data.strata) > 1 else split
        found |= curves.against_kaplan_meier(hazards, exact, few[0], checked, rng)
        drawn = ["", split, checked, standardize or "", counted_at]
        found["at_risk"] = curves.numbers_at_risk(hazards, exact, drawn)
        if "risk_curve" in found and not data.repeaters:
            found["aalen_johansen"] = curves.aalen_johansen(exact.life_table, data.edges[0])
    return found
