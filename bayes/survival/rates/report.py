"""The rates' parts of the report."""

import pandas as pd

from bayes.inference.fit import Fit
from bayes.inference.reporting import comparison_table
from bayes.report import plots
from bayes.report.page import Content, Picture, Table
from bayes.report.words import with_interval
from bayes.survival.rates import figures
from bayes.survival.rates.data import RateData
from bayes.survival.rates.frequentist import METHODS


def content(fit: Fit, data: RateData) -> Content:
    groups, summary = data.groups, fit.summary()
    labels = list(groups["label"])
    ratios = [
        with_interval(summary.loc[f"rate_ratio[{label}]"]) if i in data.compared else "1" if i else ""
        for i, label in enumerate(labels)
    ]
    table = {
        "Group": labels,
        "Events": groups["events"],
        "Person-years": groups["person_years"],
        "Per 100,000 person-years": [with_interval(summary.loc[f"rate[{label}]"]) for label in labels],
        "Rate ratio": ratios,
    }
    compared = {f"rate[{label}]": f"Rate, {label}" for label in labels}
    compared |= {f"rate_ratio[{labels[i]}]": f"Ratio, {labels[i]}" for i in data.compared}
    return Content(
        main=[Picture(figures.rates(fit, labels), "Rates with 95% intervals.")],
        estimates=[Table(pd.DataFrame(table), "Posterior medians with 95% intervals. No ratio is adjusted.")],
        comparison=[
            comparison_table(
                fit, compared, METHODS, "Exact limits are conservative, and so wider than the posterior's."
            )
        ],
        checks=[
            Picture(
                plots.predictive(fit.table("predictive_check"), "Events"),
                "Events against those predicted. Each group has its own rate, so only a prior could cause a miss.",
            )
        ],
        methods=(
            "We modelled each group's events as Poisson, with a rate that was constant over its person-time, and "
            "compared groups one variable at a time. Events were taken to be independent."
        ),
    )
