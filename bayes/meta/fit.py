"""What can be asked of a fitted meta-analysis."""

import pandas as pd

from bayes.inference import Fit, PymcModel
from bayes.meta.selection.data import Studies
from bayes.tables.problems import refuse


class MetaFit(Fit):
    outputs = (*Fit.outputs, "effect_sizes.csv")

    def effect_sizes(self) -> pd.DataFrame:
        """Return each comparison's ``yi`` and ``vi`` for metafor, as effect_sizes.csv holds them."""
        return self.table("effect_sizes")

    def selection_model(self) -> PymcModel:
        """Return the selection model of publication bias as a plain ``pm.Model``, for you to sample or to change."""
        if "selection" not in self.record.get("stages", {}):
            raise refuse("this fit has no selection model", "It needs a fit of `effects` with ten studies or more.")
        from bayes.meta.selection.model import build

        return build(Studies.of(self.model), self.model.pooling, self.about.priors, self.model.effect)

    def exports(self) -> dict[str, pd.DataFrame]:
        # Where there are none, an empty file takes the place of any from an earlier run.
        sizes = pd.DataFrame(columns=["trial", "arm", "yi", "vi"]) if self.lacks("frequentist") else self.effect_sizes()
        return super().exports() | {"effect_sizes.csv": sizes}
