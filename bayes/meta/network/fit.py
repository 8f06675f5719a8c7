"""What can be asked of a fitted network."""

import pandas as pd

from bayes.meta.network.wording import league_table
from bayes.meta.trials.fit import EventFit


class NetworkFit(EventFit):
    outputs = (*EventFit.outputs, "league.csv", "ranks.csv")

    def league(self, measure: str | None = None) -> pd.DataFrame:
        """Return each row's treatment against each column's, as text, best first. ``table("league")`` has the figures.

        ``measure`` is risk_ratio, odds_ratio or rate_ratio. By default it is the one that leads the answer.
        """
        return league_table(self, measure)

    def ranks(self) -> pd.DataFrame:
        """Return each treatment's SUCRA and rank with their 95% intervals, and its probability of being best."""
        return self.table("ranks").set_index("treatment")

    def exports(self) -> dict[str, pd.DataFrame]:
        return super().exports() | {f"{name}.csv": self.table(name) for name in ("league", "ranks")}
