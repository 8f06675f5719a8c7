"""What can be asked of a fitted meta-analysis."""

import pandas as pd

from bayes.inference import Fit


class MetaFit(Fit):
    outputs = (*Fit.outputs, "effect_sizes.csv")

    def effect_sizes(self) -> pd.DataFrame:
        """Return each comparison's ``yi`` and ``vi`` for metafor, as effect_sizes.csv holds them."""
        return self.table("effect_sizes")

    def exports(self) -> dict[str, pd.DataFrame]:
        # Where there are none, an empty file takes the place of any from an earlier run.
        sizes = pd.DataFrame(columns=["trial", "arm", "yi", "vi"]) if self.lacks("frequentist") else self.effect_sizes()
        return super().exports() | {"effect_sizes.csv": sizes}
