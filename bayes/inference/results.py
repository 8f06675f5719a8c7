"""An analysis's results, apart from the model that gave them. Reports and side analyses take these."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from bayes.inference import export
from bayes.inference.posterior import Draws, Findings
from bayes.inference.priors import Priors
from bayes.inference.summary import finite_exp
from bayes.remarks import Remark, from_results
from bayes.report.page import Block
from bayes.tables.problems import refuse, suggest


@dataclass(frozen=True, kw_only=True)
class Side:
    """A side analysis. It takes the results so far and returns findings, so it runs as well on a loaded fit.

    ``title`` names it at the start of a sentence. Its warnings and its ``section`` go to one ``part`` of the report.
    If it has a ``heading``, that part is a section of its own. Its ``methods`` join the methods paragraph.
    """

    name: str
    title: str
    part: str
    heading: str = ""
    needs: tuple[str, ...] = ()
    """The side analyses whose findings it uses."""
    suits: Callable[[Any], bool] = lambda model: True
    run: "Callable[[Any, Results], Findings]"
    section: "Callable[[Results], list[Block]]" = lambda results: []
    for_paper: "Callable[[Results], bool]" = lambda results: False
    """Whether its own section goes into the Word file for a paper, and not into the supplement."""
    beside_answer: bool = False
    """Whether that section stands open, directly under the first screen."""
    methods: str = ""
    references: tuple[str, ...] = ()


@dataclass(frozen=True)
class About:
    """What was analysed, and what the estimates are called. ``labels`` are the headline's, in its order.

    ``main`` has the labels of the estimates that a reader is given.
    """

    title: str
    data: Any
    settings: Any
    coords: dict[str, list[Any]]
    priors: Priors
    labels: dict[str, str]
    main: dict[str, str]
    effects: list[str]
    log_ratios: tuple[str, ...]
    checked: str
    outdated: list[Remark]
    sides: tuple[Side, ...]
    regression: Any
    subject: Any
    has_null: bool = True
    """Whether the main estimates have a value that means no effect. A prevalence has none."""

    @property
    def judged(self) -> list[str]:
        """The estimates whose sensitivity to the priors is put into words."""
        return self.effects if self.has_null else [*self.main, *self.effects]

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    def shown(self, name: str, values: Any) -> Any:
        """Return an estimate's values on the scale on which the report gives it."""
        return finite_exp(values) if name.startswith(self.log_ratios) else values


def _in_double(values: np.ndarray) -> np.ndarray:
    """Some draws are held in single precision, but nothing should be worked out in it."""
    return values.astype(float) if values.dtype == np.float32 else values


class _Arrays(dict[str, np.ndarray]):
    def __getitem__(self, name: str) -> np.ndarray:
        return _in_double(super().__getitem__(name))

    def __missing__(self, name: str) -> NoReturn:
        raise KeyError(f"This fit has no variable '{name}'. {suggest(name, self)}")


@dataclass(eq=False, repr=False)
class Results:
    """``idata`` holds the draws, for any ArviZ function, and ``record`` all else in JSON's types."""

    about: About
    idata: xr.DataTree
    record: dict[str, Any]
    _summary: pd.DataFrame | None = field(default=None, init=False)

    @property
    def converged(self) -> bool:
        """Whether there was no divergence, R-hat is at most 1.01, and bulk and tail ESS are at least 400."""
        return bool(self.record["diagnostics"]["converged"])

    @property
    def remarks(self) -> list[Remark]:
        """Every warning, with its ``code``, ``text`` and ``part``."""
        return [*self.about.outdated, *from_results(self.record)]

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.remarks]

    @property
    def doubts(self) -> list[str]:
        """The warnings that bear on the main answer: a failed check, or an assumption that decides it."""
        return [each.text for each in self.remarks if each.is_doubt]

    def summary(self) -> pd.DataFrame:
        """Return each estimate's mean, SD, median, 95% equal-tailed interval, ESS and R-hat, by name."""
        rows = self.record["estimates"]
        if self._summary is None or len(self._summary) != len(rows):  # a side analysis only adds rows
            self._summary = export.frame(rows).set_index("name")
        return self._summary.copy()

    def draws(self, name: str) -> np.ndarray:
        """Return the draws, by chain and draw, of an estimate named as in the summary."""
        variable, _, label = name.partition("[")
        for group in self.idata.children:
            if group.startswith("posterior") and variable in self.idata[group].data_vars:
                values = self.idata[group].to_dataset()[variable]
                labels = [", ".join(map(str, row)) for row in product(*(values[dim].values for dim in values.dims[2:]))]
                if label[:-1] in labels:
                    return _in_double(values.to_numpy().reshape(*values.shape[:2], -1)[:, :, labels.index(label[:-1])])
        raise refuse(f"this fit has no draws of '{name}'", suggest(name, self.summary().index))

    def flat_draws(self, variable: str) -> np.ndarray:
        """Return a whole posterior variable with all chains along the first axis."""
        return self.arrays()[variable]

    def arrays(self, group: str = "posterior") -> Draws:
        """Return a group's variables, with all chains along the first axis."""
        own = self.idata[group].to_dataset()
        size = own.sizes["chain"] * own.sizes["draw"]
        found = {str(name): values.to_numpy().reshape(size, *values.shape[2:]) for name, values in own.items()}
        return _Arrays(found)

    def compare(self) -> pd.DataFrame:
        """Return every frequentist estimate, one row a method, beside the posterior of the same name."""
        frequentist = export.frame(self.record["frequentist"])
        if frequentist.empty:
            frequentist = pd.DataFrame(columns=["name", "method", "estimate", "se", "lower", "upper"])
        posterior = self.summary()[["mean", "sd", "lower", "upper"]].add_prefix("posterior_")
        return frequentist.join(posterior, on="name")

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the further tables that results.json holds under "tables"."""
        tables = self.record["tables"]
        if name not in tables:
            lacking = any(self.lacks(side.name) for side in self.about.sides)
            hint = " It may come of a side analysis: call run()." if lacking else ""
            raise refuse(f"this fit has no table '{name}'", suggest(name, tables) + hint)
        return export.frame(tables[name])

    def has_table(self, name: str) -> bool:
        return bool(self.record["tables"].get(name))

    def lacks(self, side: str) -> bool:
        """Say whether a side analysis was skipped or has failed."""
        return self.record.get("stages", {}).get(side) in ("skipped", "failed")
