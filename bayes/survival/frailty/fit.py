"""What can be asked of a fitted frailty model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes.survival.fit import RegressionFit
from bayes.survival.frailty.curves import survival
from bayes.tables.problems import refuse, suggest


class FrailtyFit(RegressionFit):
    def survival(
        self, covariates: Mapping[str, Any], times: Sequence[float] | None = None, stratum: Any = None
    ) -> pd.DataFrame:
        """Return the chance of not having had the event by each time, with its 95% interval.

        It is averaged over the frailty, and allows for competing causes: it is 1 less the cumulative incidence.

        Parameters
        ----------
        covariates : dict
            A value for each column in the formula.
        times : sequence of float, optional
            Times within the stratum's follow-up, from whose start the chance runs; by default, 50 that span it.
        stratum : optional
            Needed where the model has strata.
        """
        data = self.model.data
        if not data.has_baseline:
            raise refuse("there are too many strata to estimate a survival curve for each", "Leave `strata` out.")
        if not data.gives_risks:
            message = "with sampling weights and repeated events, the model does not give the chance of a first event"
            raise refuse(message, "Fit each person's follow-up until their first event alone.")
        label = "" if stratum is None else str(stratum)
        if label not in data.strata:
            raise refuse(f"'{label}' is not a stratum", suggest(label, data.strata))
        first, last = data.opens(data.strata.index(label)), data.edges[-1]
        grid = np.linspace(first, last, 50) if times is None else np.atleast_1d(np.asarray(times, float))
        if not ((grid >= first) & (grid <= last)).all():
            raise refuse("some times lie outside follow-up", f"Give times from {first:g} to {last:g}.")
        hazards = self.model.hazards
        return survival(hazards, hazards.causes(self.arrays()), covariates, data.strata.index(label), grid)
