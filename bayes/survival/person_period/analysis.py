"""``bayes.PersonPeriod``: the parts of the person-period analysis, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import logit

from bayes.inference import Draws, Findings, Model, Posterior, PymcModel, Regression, Results, Variables, checks
from bayes.inference.infer import infer
from bayes.inference.units import block_labels
from bayes.remarks import Remark
from bayes.report.page import Content
from bayes.report.words import plural, with_interval
from bayes.sides import USUAL
from bayes.survival import phrases
from bayes.survival.fit import RegressionFit, effects_in
from bayes.survival.person_period import comparison
from bayes.survival.person_period.data import Cells, formulas, read_cells
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.screening import screen
from bayes.survival.person_period.settings import Settings
from bayes.survival.person_period.standardize import posterior_rates
from bayes.tables import durations
from bayes.tables.design import Design
from bayes.tables.levels import in_order, levels_of, phase, with_reference
from bayes.tables.problems import refuse
from bayes.tables.read import Source

_MAX_PERIODS = 20
_MOST_UNREACHED = 0.25


class PersonPeriod(Model[RegressionFit]):
    """Logistic hazards per person-period, with screening and standardized rates (Schoenbaum et al. 2014).

    Parameters
    ----------
    data : path or DataFrame
        One row for each period that each person was at risk.
    """

    name = "person-period"
    title = "Person-period survival"
    fit_type = RegressionFit
    sides = USUAL
    log_ratios = ("coef", "contrast[")
    data: Cells
    settings: Settings

    def read(self, source: Source) -> Cells:
        return read_cells(source, self.settings, self.remarks)

    def prepare(self, data: Any) -> None:
        self.data = data
        if self.settings.period and not 1 < len(self.periods) <= _MAX_PERIODS:
            message = f"'{self.settings.period}' has {plural(len(self.periods), 'period')}"
            raise refuse(message, f"Name a column of 2 to {_MAX_PERIODS} eras; a row's own month belongs in `time`.")
        chosen = self.settings.period in (self.settings.reference or {})
        if self.periods and not self.periods[0][0].isdigit() and not chosen:
            first = self.periods[0]
            text = f"'{first}' was taken as the first period. If it is not, name the first in `reference`."
            self.remarks.append(Remark("reference_assumed", text))
        if self.periods and self.settings.time and not self.calendar_time:
            text = (
                f"The periods cover much the same values of {self.settings.time}, so it counts as part of their "
                "composition, as time in service would. If it is calendar time, leave `time` out to standardize."
            )
            self.remarks.append(Remark("time_is_composition", text))
        if not self.data.offset_serves(formulas(self.settings)[0].columns):
            text = (
                "The sampling fraction depends on more than the formula's groups, so rows without an event were "
                "reweighted, and the intervals are approximate. For exact ones, put the columns by which rows were "
                "sampled in the formula."
            )
            self.remarks.append(Remark("sampling_reweighted", text))
        self.remarks += self.regression.slow(len(self.logistic.block), bool(self.settings.laplace))

    @cached_property
    def periods(self) -> list[str]:
        column = self.settings.period
        if column is None:
            return []
        levels = sorted(in_order(self.data.covariates[column].unique()), key=phase)
        return with_reference(levels, (self.settings.reference or {}).get(column), column)

    @cached_property
    def calendar_time(self) -> bool:
        """Whether a later period lacks the times of much of the first. Its trend cannot be carried back to them."""
        formula, time_terms = formulas(self.settings)
        if self.settings.period is None:
            return False
        period, weights = levels_of(self.data.covariates[self.settings.period], self.periods)[0], self.data.periods
        for column, later in product(formula.only(time_terms).columns, range(1, len(self.periods))):
            times = self.data.covariates[column]
            own = times[period == later]
            reached = times.isin(own) if times.dtype == object else times.between(own.min(), own.max())
            if np.average(~reached[period == 0], weights=weights[period == 0]) > _MOST_UNREACHED:
                return True
        return False

    @cached_property
    def logistic(self) -> Logistic:
        formula, asked = formulas(self.settings)[0], self.settings.asked
        cells = self.data.to_fit(formula.columns)
        design = Design(formula, cells.covariates, self.settings.reference, cells.periods)
        return Logistic(cells, Regression(design, cells.periods, asked), np.zeros(len(cells.counts), int))

    @property
    def regression(self) -> Regression:
        return self.logistic.regression

    def by_period(self) -> "_ByPeriod":
        return _ByPeriod.restore(self.data, self.settings, self.priors, [])

    def size(self) -> str:
        years = self.data.periods.sum() * durations.years(self.settings.row_length)
        return f"{years:,.0f} person-years with {plural(self.data.counts['events'].sum(), 'event')}"

    def describe(self) -> str:
        length = durations.in_words(durations.years(self.settings.row_length))
        lines = [f"{plural(self.data.counts['rows'].sum(), 'row')} of {length}, which stand for {self.size()}."]
        lines += [f"Collapsed to {plural(len(self.logistic.block), 'cell')}.", *self.regression.design.describe()]
        return "\n".join(lines + [f"Periods: {', '.join(self.periods)}"] * bool(self.periods))

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        coords = self.regression.coords | {"unit": block_labels(list(range(1, len(self.logistic.block) + 1)))}
        return coords | {"period": ["all"], "group": self.data.groups[0]}

    @property
    def headline(self) -> list[str]:
        return self.regression.headline or ["overall_rate"]

    @property
    def effects(self) -> list[str]:
        return self.regression.headline

    def build(self) -> PymcModel:
        from bayes.survival.person_period.model import build

        return build(self.logistic, self.priors, self.coords)

    def start(self) -> dict[str, Any]:
        return {"intercept": logit(self.data.counts["events"].sum() / self.data.periods.sum())}

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        regression, years = self.regression, durations.years(self.settings.row_length)
        found = regression.estimates(draws["effect"], "odds_ratio")
        return found or {"overall_rate": ((), posterior_rates(self.logistic, draws, years)["rate"][1][:, 0])}

    def pymc_estimates(self, variables: Mapping[str, Any]) -> Variables:
        return {"coef": (("term",), self.regression.coefficients(variables["effect"]))} if self.effects else {}

    def observed(self) -> Variables:
        return {"events": (("group",), (self.data.groups[1] @ self.data.counts["events"].to_numpy()).astype(int))}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Variables:
        """Draw each cell's events, and add them up by each covariate, those outside the model included."""
        cells = self.data.position_in(self.logistic.cells)
        rows, offset = self.data.counts["rows"].to_numpy(int), self.data.offset
        chances = self.logistic.chances(draws, 0, cells, offset)
        runs = [rng.binomial(rows, chance) @ self.data.groups[1].T for chance in chances]
        return {"events": (("group",), np.vstack(runs).astype(int))}

    def frequentist(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        return self.regression.rows("logit", comparison.fit_block(self.logistic).slopes)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        check = checks.compare(self.coords["group"], self.observed()["events"][1], replicates["events"][1])
        tables = {"predictive_check": check, "splines": self.regression.spline_curves(posterior["effect"])}
        posteriors = {"posterior_by_period": infer(self.by_period(), "each period")} if self.periods else {}
        return Findings([], tables, checks.misfit(check, "groups' events"), posteriors)

    def comparison(self, results: Results) -> Findings:
        found = comparison.overall(self.logistic, effects_in(results))
        found.tables |= screen(self.data, self.settings)
        if self.periods:
            found.add(comparison.by_period(self.by_period().logistic, self.periods, results))
        return found

    def sentence(self, fit: Results) -> str:
        if not self.periods:
            labels = phrases.ratio_labels(self.regression, "odds_ratio")
            return f"In {self.size()}, {phrases.ratio_sentence(fit, labels, 'odds ratio')}."
        summary, first, last = fit.summary(), self.periods[0], self.periods[-1]
        return (
            f"The rate per 100,000 person-years was {with_interval(summary.loc[f'rate[{first}]'], spelled=True)} in "
            f"{first} and {with_interval(summary.loc[f'rate[{last}]'])} in {last}; with the composition of {first}, "
            f"the rate in {last} would have been {with_interval(summary.loc[f'standardized_rate[{last}]'])}."
        )

    def content(self, fit: Results) -> Content:
        from bayes.survival.person_period.report import content

        by_period = self.by_period().regression if self.periods else None
        return content(fit, self.regression, by_period, self.periods, self.calendar_time)


class _ByPeriod(PersonPeriod):
    """The model in which each period has its own intercept and coefficients."""

    @cached_property
    def logistic(self) -> Logistic:
        formula, time_terms = formulas(self.settings)
        if self.calendar_time:
            timed = {label for term in time_terms for label in term}
            formula = formula.only([term for term in formula.terms if not timed & set(term)])
        period = str(self.settings.period)
        per = {name: amount for name, amount in self.settings.asked.per.items() if name in formula.factors}
        cells = self.data.to_fit([*formula.columns, period])
        design = Design(formula, cells.covariates, self.settings.reference, cells.periods)
        regression = Regression(design, cells.periods, replace(self.settings.asked, contrasts={}, tests={}, per=per))
        return Logistic(cells, regression, levels_of(cells.covariates[period], self.periods)[0])

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        columns = [f"{period}, {name}" for period in self.periods for name in self.regression.design.names]
        return super().coords | {"period": self.periods, "later_period": self.periods[1:], "column": columns}

    def estimates(self, draws: Draws, rng: np.random.Generator) -> Variables:
        found = posterior_rates(self.logistic, draws, durations.years(self.settings.row_length))
        if self.regression.weights:
            coefficients = self.regression.estimates(self.logistic.effects(draws), "odds_ratio")["coef"][1]
            found["coef_by_period"] = (("period", "term"), coefficients)
        return found
