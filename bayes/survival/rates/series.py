"""A time series: its trend, its season, and what changes at an interruption."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes.inference import Regression, independent_columns
from bayes.survival.rates import times
from bayes.survival.rates.data import RateData
from bayes.survival.rates.requests import same_column
from bayes.survival.rates.settings import Settings
from bayes.tables import cells, dates
from bayes.tables.problems import InputError, refuse

TREND, LEVEL, SLOPE = "trend", "level_change", "slope_change"
_HARMONICS = 2
_FEWEST_TIMES = 8
_FEWEST_ON_A_SIDE = 3
_FEWEST_SPARE = 3


@dataclass(frozen=True, eq=False)
class Series:
    """Arrays are in the order of the table's rows, and ``order`` puts them in order of time."""

    data: RateData
    settings: Settings
    regression: Regression | None

    @cached_property
    def time(self) -> np.ndarray:
        return self.data.table["time"].to_numpy(float)

    @cached_property
    def order(self) -> np.ndarray:
        return np.argsort(self.time)

    @cached_property
    def step(self) -> float:
        """The usual time from one row to the next. Of two middle gaps it is the shorter, so it is one that occurs."""
        return float(np.quantile(np.diff(self.time[self.order]), 0.5, method="lower"))

    @property
    def gaps(self) -> np.ndarray:
        """The steps from each time to the next, in order of time."""
        return np.diff(self.time[self.order]) / self.step

    @property
    def unit(self) -> float:
        """The time for which a trend is reported: a year for dates, and otherwise 1."""
        return dates.YEAR if self.data.dated else 1.0

    @cached_property
    def interruption(self) -> float | None:
        text, dated = self.settings.interruption, self.data.dated
        if text is None:
            return None
        if dated:
            return times.day(text, self.settings.date_order) if self._is_date(text) else self._unlike(text)
        return cells.number(text, ".") if cells.is_number(text) else self._unlike(text)

    @cached_property
    def after(self) -> np.ndarray:
        return self.time >= (np.inf if self.interruption is None else self.interruption)

    @property
    def changes(self) -> list[str]:
        if self.interruption is None:
            return []
        return {"level": [LEVEL], "slope": [SLOPE], "both": [LEVEL, SLOPE]}[self.settings.change or "level"]

    @cached_property
    def cycle(self) -> float | None:
        """The length of the seasonal cycle, in the units of ``time``."""
        text = self.settings.season
        if text is None:
            return None
        if self.data.dated:
            if text.casefold() not in ("year", "week"):
                raise refuse(f"`season` is '{text}', but '{self.settings.time}' holds dates", "Give 'year' or 'week'.")
            return dates.YEAR if text.casefold() == "year" else 7.0
        if not cells.is_number(text):
            remedy = (
                "Give the length of the cycle, such as 12 if the times count months. For a level in each month, write "
                "factor(month) in the formula."
            )
            raise refuse(f"`season` is '{text}', but '{self.settings.time}' holds numbers", remedy)
        return cells.number(text, ".")

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The series' own covariates. A slope is for the whole span, so that no result depends on the unit of time."""
        found, span = {}, np.ptp(self.time)
        if not self.formula_has_time:
            found[TREND] = (self.time - self.time.min()) / span
        for number, length in self._waves.items():
            angle, steps = 2 * np.pi * self.time / length, length / self.step
            if steps > 2.2:
                found |= {f"season sine {number}": np.sin(angle), f"season cosine {number}": np.cos(angle)}
            elif steps > 1.8:  # a wave of two steps can only alternate
                found[f"season cosine {number}"] = np.cos(angle - angle[self.order[0]])
        if self.interruption is not None:
            changes = {LEVEL: self.after * 1.0, SLOPE: self.after * (self.time - self.interruption) / span}
            found |= {name: changes[name] for name in self.changes}
        return found

    @property
    def _waves(self) -> dict[int, float]:
        """The length of each harmonic of the season, by its number."""
        return {number: self.cycle / number for number in range(1, _HARMONICS + 1)} if self.cycle else {}

    @property
    def formula_has_time(self) -> bool:
        """Whether the formula has a term in time alone, which then takes the place of the straight trend."""
        if not self.regression:
            return False
        design = self.regression.design
        alone = (design.formula.factors[term[0]] for term in design.formula.terms if len(term) == 1)
        return any(
            all(same_column(name, self.settings.time) for name in factor.columns)
            and len(np.unique(design.values(factor.label, design.rows))) > 2
            for factor in alone
        )

    @cached_property
    def x(self) -> np.ndarray:
        """The formula's scaled columns, followed by the series' own, all centred."""
        own = np.reshape(list(self.columns.values()), (len(self.columns), len(self.time))).T
        own = own - own.mean(axis=0)
        return np.c_[self.regression.scaled[self.data.table["pattern"]], own] if self.regression else own

    def place(self, name: str) -> int:
        """Return the column of ``x`` that holds one of the series' own covariates."""
        return self.x.shape[1] - len(self.columns) + list(self.columns).index(name)

    def scale(self, name: str) -> float:
        """Return what turns that column's coefficient into the log ratio that is reported."""
        return 1.0 if name == LEVEL else self.unit / float(np.ptp(self.time))

    @property
    def reported(self) -> list[str]:
        return [name for name in (LEVEL, SLOPE, TREND) if name in self.columns]

    def change(self, effects: np.ndarray) -> np.ndarray:
        """Return, by draw and row, the log ratio of the rate to what it would have been with no interruption."""
        found = np.zeros((len(effects), len(self.time)))
        for name in self.changes:
            found += effects[:, self.place(name), None] * self.columns[name]
        return found

    def written(self, time: float) -> str:
        return dates.iso(time) if self.data.dated else f"{time:.10g}"

    def check(self) -> None:
        """Refuse a series that cannot answer the question."""
        if len(self.time) < _FEWEST_TIMES:
            remedy = f"A time series needs at least {_FEWEST_TIMES}. Compare the periods with `by` instead."
            raise refuse(f"'{self.settings.time}' has only {len(self.time)} times", remedy)
        extent = f"The series runs from {self.written(self.time.min())} to {self.written(self.time.max())}."
        for side, rows in {"before": ~self.after, "from": self.after}.items():
            if self.interruption is not None and rows.sum() < _FEWEST_ON_A_SIDE:
                message = (
                    f"the series has {rows.sum()} of its times {side} the interruption, {self.settings.interruption}"
                )
                raise refuse(message, f"At least {_FEWEST_ON_A_SIDE} are needed on each side. {extent}")
        if self.cycle is not None and not 1.8 * self.step < self.cycle <= np.ptp(self.time) + 1.1 * self.step:
            remedy = f"A cycle must last at least two rows, and no longer than the series. {extent}"
            raise refuse(f"the series cannot show a `season` of {self.settings.season}", remedy)
        x = np.c_[np.ones(len(self.time)), self.x]
        kept = independent_columns(x.T @ x)
        if len(self.time) - kept.sum() < _FEWEST_SPARE:
            message = f"the series has {len(self.time)} times, which are too few for its {kept.sum()} coefficients"
            raise refuse(message, "Use a shorter formula, or leave out `season`.")
        for name in (name for name in self.columns if not kept[1 + self.place(name)]):
            what = (
                "the change at `interruption`" if name in self.changes else "the trend" if name == TREND else "`season`"
            )
            remedy = "Take that term out of the formula, since the time series has its own."
            raise refuse(f"the formula has a term that repeats {what}", remedy)

    def describe(self) -> list[str]:
        ends = f"from {self.written(self.time.min())} to {self.written(self.time.max())}"
        step = f"{self.step:.6g}{' days' if self.data.dated else ''}"
        lines = [
            f"A series of {len(self.time):,} times {ends}, usually {step} apart, with {np.sum(self.gaps > 1.5)} gaps"
        ]
        if self.interruption is not None:
            first = self.written(self.time[self.after].min())
            lines.append(f"Interruption: {np.sum(~self.after)} times before it, and {self.after.sum()} from {first} on")
        return [*lines, f"Terms of the series: {', '.join(self.columns).replace('_', ' ') or 'those of the formula'}"]

    def _is_date(self, text: str) -> bool:
        try:
            times.day(text, self.settings.date_order or "dmy")
        except InputError:
            return False
        return True

    def _unlike(self, text: str) -> float:
        kind = "dates" if self.data.dated else "numbers"
        remedy = f"Write it like one of the times, such as {self.written(self.time.min())}."
        raise refuse(f"`interruption` is '{text}', but '{self.settings.time}' holds {kind}", remedy)
