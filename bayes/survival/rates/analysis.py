"""``bayes.Rates``: the parts of the analysis of rates, put together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayes.inference import checks
from bayes.inference.fit import Fit
from bayes.inference.model import Findings, Model
from bayes.inference.posterior import Draws, Posterior
from bayes.inference.summary import Variables
from bayes.report.remarks import doubt
from bayes.report.words import listing, plural, with_interval
from bayes.survival.exact import PER
from bayes.survival.rates import frequentist
from bayes.survival.rates.data import EVERYONE, RateData, read_rates
from bayes.survival.rates.settings import Settings
from bayes.tables.read import Source

if TYPE_CHECKING:
    import pymc as pm

    from bayes.report.page import Content


class Rates(Model):
    """Events per 100,000 person-years, and unadjusted rate ratios between groups.

    Parameters
    ----------
    data : path or DataFrame
        A table of events and person-time, or rows of follow-up.
    """

    name = "rates"
    title = "Rates and rate ratios"
    settings_type = Settings
    data_type = RateData
    data: RateData
    settings: Settings

    def read(self, source: Source) -> RateData:
        return read_rates(source, self.settings, self.notes)

    def describe(self) -> str:
        return "\n".join(
            f"{group.label}: {plural(group.events, 'event')} in {group.person_years:,.9g} person-years"
            + (" (reference)" if i and self.data.reference[i] == i else "")
            for i, group in enumerate(self.data.groups.itertuples())
        )

    @property
    def coords(self) -> dict[str, list[Any]]:
        labels = self.data.groups["label"]
        variables = [name or EVERYONE for name in self.data.groups["variable"].unique()]
        return {"group": list(labels), "comparison": list(labels[self.data.compared]), "grouping": variables}

    @property
    def headline(self) -> list[str]:
        return [*(f"log_rate_ratio[{label}]" for label in self.coords["comparison"]), f"rate[{EVERYONE}]"]

    @property
    def effects(self) -> list[str]:
        return self.headline[:-1]

    def build(self) -> pm.Model:
        from bayes.survival.rates.model import build

        return build(self.data, self.priors, self.coords)

    def start(self) -> dict[str, Any]:
        everyone = self.data.groups.iloc[0]
        return {"log_rate": np.log((everyone["events"] + 0.5) / everyone["person_years"])}

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found: Variables = {"rate": (("group",), PER * draws["yearly_rate"])}
        if len(self.data.compared):
            found["rate_ratio"] = (("comparison",), np.exp(draws["effect"]))
            found["log_rate_ratio"] = (("comparison",), draws["effect"])
        return found

    def observed(self) -> Variables:
        return {"events": (("group",), self.data.groups["events"].to_numpy())}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        expected = draws["yearly_rate"] * self.data.groups["person_years"].to_numpy()
        return {"events": (("group",), rng.poisson(np.minimum(expected, 1e15)))}

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return frequentist.rows(self.data)

    def findings(self, posterior: Posterior, replicates: Variables, settings: Any) -> Findings:
        groups = self.data.groups
        check = checks.compare(groups["label"], groups["events"].to_numpy(), replicates["events"][1])
        empty = groups["label"][groups["events"] == 0]
        warning = (
            f"There are no events with {listing(empty)}, so the prior drives those posteriors; prefer the exact limits."
        )
        return Findings(
            frequentist.rows(self.data), {"predictive_check": check}, [doubt(warning)] if len(empty) else []
        )

    def sentence(self, fit: Fit) -> str:
        summary, labels = fit.summary(), self.data.groups["label"]
        overall = with_interval(summary.loc[f"rate[{EVERYONE}]"], spelled=True)
        ratios = [
            f"{with_interval(summary.loc[f'rate_ratio[{labels[i]}]'])} for {labels[i]} against "
            f"{labels[self.data.reference[i]]}"
            for i in self.data.compared[:2]
        ]
        text = f"There were {overall} events per 100,000 person-years"
        return text + (f"; the unadjusted rate ratio was {listing(ratios)}." if ratios else ".")

    def content(self, fit: Fit) -> Content:
        from bayes.survival.rates.report import content

        return content(fit, self.data)
