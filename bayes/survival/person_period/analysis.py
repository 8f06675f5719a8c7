"""``bayes.PersonPeriod``: the parts of the person-period analysis, put together."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import logit

from bayes.asked import Asked
from bayes.inference import Draws, Findings, Posterior, PymcModel, Regression, Results, Variables, checks
from bayes.inference.infer import infer
from bayes.inference.units import block_labels
from bayes.remarks import Remark
from bayes.report.opening import Opening
from bayes.report.page import Content
from bayes.report.words import plural
from bayes.sides import USUAL
from bayes.survival.cohort import CohortModel
from bayes.survival.fit import RegressionFit, effects_in
from bayes.survival.imputation import Copy
from bayes.survival.person_period import comparison, extra_variation, wording
from bayes.survival.person_period.blocks import Blocks
from bayes.survival.person_period.data import Cells, formulas, read_cells
from bayes.survival.person_period.logistic import Logistic
from bayes.survival.person_period.screening import screen
from bayes.survival.person_period.settings import Settings
from bayes.survival.person_period.standardize import posterior_rates
from bayes.tables import durations
from bayes.tables.design import Design
from bayes.tables.formula import Formula
from bayes.tables.levels import in_order, levels_of, phase, with_reference
from bayes.tables.problems import refuse
from bayes.tables.read import Source

_MAX_PERIODS = 20
_MOST_UNREACHED = 0.25


class PersonPeriod(CohortModel[RegressionFit]):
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
    blocks: Blocks | None = None
    """The rows of each block of people, which a saved fit does not keep."""

    def read_copy(self, source: Source, copy: Copy | None) -> Cells:
        cells, self.blocks = read_cells(source, self.settings, self.remarks, copy)
        return cells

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
                f"The periods cover much the same values of '{self.settings.time}'. It was therefore treated as a "
                "characteristic of the people in each period, as time in service would be, and the periods were "
                "standardized for it. If it is calendar time, leave out `time` when you standardize."
            )
            self.remarks.append(Remark("time_is_composition", text))
        if not self.data.offset_serves(formulas(self.settings)[0].columns):
            text = (
                "The intervals are approximate, because rows without an event had to be reweighted. The fraction of "
                "rows that was sampled depends on columns that are not in the formula. For exact intervals, add those "
                "columns to the formula."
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
        return Logistic(cells, self._regression(formula, cells, asked), np.zeros(len(cells.counts), int))

    def _regression(self, formula: Formula, cells: Cells, asked: Asked) -> Regression:
        if self._first:
            return self._first.regression.over(cells.covariates)
        design = Design(formula, cells.covariates, self.settings.reference, cells.periods)
        return Regression(design, cells.periods, asked)

    @property
    def regression(self) -> Regression:
        return self.logistic.regression

    def by_period(self) -> "_ByPeriod":
        model = _ByPeriod.restore(self.data, self.settings, self.priors, [])
        model.others = tuple(model.but(data=each.data) for each in self.others)
        return model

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
        coords = self.regression.coords | {"unit": self.blocks.labels if self.blocks else self._units_in_pymc}
        return coords | {"period": ["all"], "group": self.data.groups[0]}

    @property
    def _units_in_pymc(self) -> list[Any]:
        return block_labels(list(range(1, len(self.logistic.block) + 1)))

    @property
    def headline(self) -> list[str]:
        return self.regression.headline or ["overall_rate"]

    @property
    def effects(self) -> list[str]:
        return self.regression.headline

    def build(self) -> PymcModel:
        from bayes.survival.person_period.model import build

        return build(self.logistic, self.priors, self.coords | {"unit": self._units_in_pymc})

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

    def left_out(self, draws: Draws, log_likelihood: Draws) -> Variables:
        if not self.blocks:
            return self.pointwise(log_likelihood)
        cells = self.logistic.cells
        position, others = self.data.position_in(cells), (cells.counts["rows"] - cells.counts["events"]).to_numpy()
        found = self.blocks.log_likelihood(draws, self.regression.scaled, cells.offset, position, others)
        return {"events": (("unit",), found)}

    def frequentist_of_copy(self) -> list[dict[str, Any]]:
        return self.regression.rows("logit", comparison.fit_block(self.logistic).slopes)

    def findings(self, posterior: Posterior, replicates: Variables) -> Findings:
        check = checks.compare(self.coords["group"], self.observed()["events"][1], replicates["events"][1])
        tables = {"predictive_check": check, "splines": self.regression.spline_curves(posterior["effect"])}
        posteriors = {"posterior_by_period": infer(self.by_period(), "each period")} if self.periods else {}
        varying = extra_variation.doubts(self.data, self.logistic, posterior.draws, self.settings)
        return Findings([], tables, checks.misfit(check, "counts of events by group") + varying, posteriors)

    def comparison(self, results: Results) -> Findings:
        found = comparison.overall([copy.logistic for copy in self.copies], effects_in(results))
        if not self.others:  # likelihood-ratio tests of one imputed copy would be too sure
            found.tables |= screen(self.data, self.settings)
        if self.periods:
            found.add(comparison.by_period([copy.logistic for copy in self.by_period().copies], self.periods, results))
        return found

    @property
    def evidence(self) -> str:
        return self.size()

    def opening(self, fit: Results) -> Opening:
        if self.periods:
            return wording.opening_by_period(fit, self.regression, self.evidence, self.periods[0], self.periods[-1])
        return wording.opening(fit, self.regression, self.evidence)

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
        asked = replace(self.settings.asked, contrasts={}, tests={}, per=per, focus=None)
        regression = self._regression(formula, cells, asked)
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
