from dataclasses import dataclass
from typing import Literal

from bayes.meta.settings import InstrumentSettings
from bayes.tables.options import option, share
from bayes.tables.problems import refuse

_FOR_THE_REPORT = ("control_risk", "scale_name", "scale_sd")
_OF_THE_MODEL = ("prior_unit", "selection_steps", "selection_favours")
_MOST_STEPS = 10


@dataclass(frozen=True, kw_only=True)
class Settings(InstrumentSettings):
    after_reading = (*InstrumentSettings.after_reading, *_FOR_THE_REPORT, *_OF_THE_MODEL)
    unseen_by_reader = (*InstrumentSettings.unseen_by_reader, *_FOR_THE_REPORT, *_OF_THE_MODEL)

    measure: str | None = option(
        None,
        "mean_difference, which is the default for means; standardized_mean_difference; or the ratio or difference "
        "that the table gives, as in hazard_ratio.",
    )
    prior_unit: float | None = option(
        None, "The unit of the priors on a difference; else the SD between people in a typical trial.", above=0
    )
    control_risk: float | None = option(
        None,
        "For a ratio of risks, odds, rates or hazards: the risk without treatment at which to give the absolute "
        "effect.",
        above=0,
        below=1,
        spelled=share,
    )
    scale_name: str | None = option(None, "A familiar scale on which to restate a standardized difference.")
    scale_sd: float | None = option(None, "The standard deviation between people on that scale.", above=0)
    selection_steps: tuple[float, ...] = option(
        (0.025,),
        "For the selection model of publication bias: the one-sided p-values, in the direction of benefit, at which "
        "the chance of publication may change.",
        above=0,
        most=1,
    )
    selection_favours: Literal["higher", "lower"] | None = option(
        None, "For that model: the estimates that journals favour, if they are not those that show a benefit."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.scale_name) != bool(self.scale_sd):
            remedy = "Give both, as in scale_name = 'Beck Depression Inventory' and scale_sd = 9."
            raise refuse("only one of `scale_name` and `scale_sd` is set", remedy)
        object.__setattr__(self, "selection_steps", tuple(sorted(set(self.selection_steps))))
        if not 0 < sum(step < 1 for step in self.selection_steps) <= _MOST_STEPS:
            remedy = "Give one-sided p-values such as 0.025, 0.1 and 0.5. To do without the model, use `skip`."
            raise refuse(f"`selection_steps` must hold from 1 to {_MOST_STEPS} p-values below 1", remedy)
