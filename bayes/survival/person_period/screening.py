"""Each predictor on its own with a control for time, overall and by stratum (Schoenbaum et al. 2014)."""

from typing import Any

import numpy as np
import pandas as pd

from bayes.inference import Regression, wald
from bayes.inference.terms import Asked
from bayes.survival.exact import exact_rate
from bayes.survival.person_period.data import Cells, formulas
from bayes.survival.person_period.frequentist import fit_logit, likelihood_ratio
from bayes.survival.person_period.settings import Settings
from bayes.tables import durations
from bayes.tables.design import Design
from bayes.tables.levels import levels_of

OVERALL = "overall"


def screen(data: Cells, settings: Settings) -> dict[str, pd.DataFrame]:
    """Return the tests, odds ratios, rates, and tests that an association differs between strata."""
    (formula, time_terms), asked = formulas(settings), Asked(per=settings.asked.per)
    tables: dict[str, list[dict[str, Any]]] = {
        name: [] for name in ("screening", "screening_coefficients", "screening_rates", "stratum_differences")
    }
    for (label,) in (term for term in formula.terms if len(term) == 1 and term not in time_terms):
        own = formula.only([(label,), *time_terms])
        strata = settings.strata if settings.strata not in own.columns else None
        cells = data.to_fit([*own.columns, *filter(None, [strata])])
        pooled = cells if data.offset_serves(own.columns) else cells.evened()
        regression = Regression(Design(own, cells.covariates, settings.reference, cells.periods), cells.periods, asked)
        columns = np.isin(np.arange(len(regression.scale)), regression.design.terms[label])
        subsets = {OVERALL: np.ones(len(cells.counts), bool)}
        if strata:
            stratum, names = levels_of(cells.covariates[strata])
            subsets |= {name: stratum == i for i, name in enumerate(names)}

        fits = {}
        for name, rows in subsets.items():
            place = {"predictor": label, "stratum": name}
            fitted = pooled if name == OVERALL else cells
            fits[name] = fit = fit_logit(fitted, regression.scaled, rows)
            test = likelihood_ratio([fit], fit_logit(fitted, regression.scaled[:, ~columns], rows))
            own_part = fit.slopes.part(columns & ~np.isnan(fit.slopes.beta))
            by_wald = wald(own_part.beta, own_part.covariance)
            test |= {"wald_chi2": by_wald["chi2"], "wald_p_value": by_wald["p_value"]}
            tables["screening"].append(place | test)
            tables["screening_coefficients"] += [
                place | row
                for row, weights in zip(regression.rows("logit", fit.slopes), regression.weights.values(), strict=True)
                if weights[columns].any()
            ]
            rates = _rates(cells, regression.design, label, rows, settings)
            tables["screening_rates"] += [place | row for row in rates]
        if strata:
            # Under the null, each stratum keeps its own level and time trend, and all share the predictor's effect.
            base = np.c_[np.ones(len(stratum)), regression.scaled[:, ~columns]]
            by_stratum = [base * (stratum == i)[:, None] for i in range(len(names))]
            shared = fit_logit(cells, np.hstack([regression.scaled[:, columns], *by_stratum]), subsets[OVERALL])
            test = likelihood_ratio([fits[name] for name in names], shared)
            tables["stratum_differences"].append({"predictor": label} | test)
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _rates(cells: Cells, design: Design, label: str, rows: np.ndarray, settings: Settings) -> list[dict[str, Any]]:
    """Return crude rates by level, for a predictor with levels or with only a few values."""
    if label not in cells.covariates or (label not in design.levels and cells.covariates[label].nunique() > 5):
        return []
    level, names = levels_of(cells.covariates[label], design.levels.get(label))
    events = np.bincount(level[rows], cells.counts["events"][rows], len(names))
    years = np.bincount(level[rows], cells.periods[rows], len(names)) * durations.years(settings.row_length)
    return [
        {"level": name, "events": int(count), "person_years": time} | exact_rate(count, time)
        for name, count, time in zip(names, events, years, strict=True)
        if time > 0
    ]
