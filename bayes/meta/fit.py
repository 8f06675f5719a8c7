"""What can be asked of a fitted meta-analysis."""

import pandas as pd

from bayes.inference.fit import Fit


class MetaFit(Fit):
    def effect_sizes(self) -> pd.DataFrame:
        """Return each comparison's ``yi`` and ``vi`` for metafor, as effect_sizes.csv holds them."""
        return self.table("effect_sizes")

    def exports(self) -> dict[str, pd.DataFrame]:
        return super().exports() | {"effect_sizes.csv": self.effect_sizes()}
