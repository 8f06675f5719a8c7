"""A pooled effect in terms that a reader knows: as a risk, or in the points of a scale."""

import numpy as np
import pandas as pd

from bayes.inference import Findings, band
from bayes.meta.effects.settings import Settings
from bayes.meta.measures import SMD
from bayes.meta.pooling import scales
from bayes.remarks import Remark, doubt
from bayes.report.words import percent, spaced

_SCALES = {each: each for each in scales.MEASURES} | {"hazard_ratio": scales.RATE}


def unsuited(measure: str, settings: Settings) -> list[str]:
    """Return the settings that are given, and that cannot be applied to this measure."""
    applies = {"control_risk": gives_risks(measure), "scale_name": measure == SMD, "scale_sd": measure == SMD}
    return [name for name, suits in applies.items() if getattr(settings, name) and not suits]


def findings(measure: str, effect: np.ndarray, settings: Settings) -> Findings:
    """``effect`` holds the draws, of the logarithm if the measure is a ratio."""
    found, unused = Findings(), unsuited(measure, settings)
    for name in unused:
        text = f"`{name}` was not used, because it does not apply to the {spaced(measure)}."
        found.warnings.append(Remark("setting_unused", text, "data"))
    if settings.scale_sd and "scale_sd" not in unused:
        found.tables["restated"] = pd.DataFrame(band(settings.scale_sd * effect[:, None]))
    if (risk := settings.control_risk) and "control_risk" not in unused:
        found.add(as_risks(measure, effect[:, None], risk))
    return found


def gives_risks(measure: str) -> bool:
    return measure in _SCALES


def as_risks(measure: str, effects: np.ndarray, risk: float) -> Findings:
    """Return the risk with each treatment. ``effects`` has the draws of each one's log ratio in a column."""
    risks = band(scales.moved(_SCALES[measure], risk, effects))
    found = Findings(tables={"absolute_effect": pd.DataFrame({"control_risk": risk, **risks, "ratio": measure})})
    if measure == scales.RISK and risks["upper"].max() >= 1:
        text = (
            f"The risk ratio cannot hold at a control risk of {percent(risk)}, where it could give a risk over "
            "100%. Choose a lower risk, or do not report the absolute effect. The setting is `control_risk`."
        )
        found.warnings.append(doubt("absolute_extrapolated", text))
    return found
