"""The name of every side analysis. `skip` and --help need the list before any model has been imported."""

from typing import Literal

SideName = Literal[
    "frequentist",
    "trials_alone",
    "inconsistency",
    "unrelated_effects",
    "influence",
    "small_studies",
    "subgroups",
    "other_model",
    "prior_checks",
    "all",
]
