"""Where the sampler starts. With large counts, a start far from the data can throw it into the prior's far tail."""

from typing import Any

import numpy as np

from bayes.survival.rates.structure import CRUDE, Structure

_LARGEST_EFFECT = 5.0


def starting_values(structure: Structure) -> dict[str, Any]:
    everyone = structure.data.groups.iloc[0]
    names = ["log_rate", *(f"{layout.prefix}log_rate" for layout in structure.layouts)]
    start = dict.fromkeys(names, np.log((everyone["events"] + 0.5) / everyone["person_years"]))
    if structure.replicates and structure.crude_dispersed:
        excess = structure.replicates.dispersion * structure.replicates.typical_count
        start[f"{CRUDE}extra_variation"] = _unconstrained(excess)
    for layout in (layout for layout in structure.layouts if layout.dispersed):
        fit = structure.fit(layout, dispersed=False)
        pearson = np.sum((layout.events - fit.means) ** 2) / fit.means.sum()
        start[f"{layout.prefix}extra_variation"] = _unconstrained(pearson - 1)
        effects = np.nan_to_num(fit.slopes.beta).clip(-_LARGEST_EFFECT, _LARGEST_EFFECT)
        own = len(structure.series.columns) if structure.series else 0
        for name, values in {
            f"{layout.prefix}effect": effects[: len(effects) - own],
            "series_effect": effects[len(effects) - own :],
        }.items():
            if len(values):
                start[name] = values
    return start


def _unconstrained(excess: float) -> float:
    """Return the sampler's value for a variance that exceeds Poisson's by this share."""
    return float(np.log(np.log1p(max(excess, 0.1))))
