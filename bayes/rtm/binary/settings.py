from dataclasses import MISSING, dataclass
from typing import Literal

from bayes.rtm.settings import RtmSettings
from bayes.tables.options import option


@dataclass(frozen=True, kw_only=True)
class Settings(RtmSettings):
    after_reading = (*RtmSettings.after_reading, "odds_ratios", "heterogeneity", "r_hyp", "r_scale", "labels")

    id: str = option("id", "The column that names the person.")
    visit: str = option("visit", "The column of visits, equally spaced. The first is baseline.")
    x: str = option(MISSING, "The yes-or-no outcome on which people were selected.")
    y: str | None = option(None, "A second outcome, selected only through its association with x.")
    labels: dict[str, str] | None = option(None, "Names for those two columns in the report, as in x=smoking.")
    screened: int | None = option(None, "The size of the representative sample in which x was measured.", least=1)
    screened_positive: int | None = option(None, "How many of that sample had x.", least=0)
    count: str | None = option(None, "For transition counts: their column. The states are in from_X and to_X.")
    nested: bool = option(False, "y can be yes only if x is (Wilson, equation 10).")
    odds_ratios: Literal["one", "four", "off-on"] = option(
        "one", "How x and y are associated: alike always, by the last visit's state, or differently off and on study."
    )
    heterogeneity: bool | None = option(
        None,
        "Give each person a lasting trait, with an informative prior on its SD. If unset, the trait is used only where "
        "the model fails its check without it, and passes with it.",
    )
    r_hyp: float | None = option(
        None,
        "From outside the study: the correlation of x between two successive visits, in an unselected, untreated "
        "sample. It settles how much people differ, and turns `heterogeneity` on.",
        above=0,
        below=1,
    )
    r_scale: float = option(0.1, "How far the correlation may stray from r_hyp, as an SD of logits.", above=0)
    arm: str | None = option(None, "Not available: this model cannot use a control group, and refuses one.")
    against: str | None = option(None, "Not available, like `arm`.")

    @property
    def names(self) -> dict[str, str]:
        """Each outcome's column."""
        return {"x": self.x} | ({"y": self.y} if self.y else {})

    @property
    def shown(self) -> dict[str, str]:
        """Each outcome's name in the report."""
        return {name: (self.labels or {}).get(column, column) for name, column in self.names.items()}
