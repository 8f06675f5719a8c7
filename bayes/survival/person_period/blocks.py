"""The rows of each block of people, from which cross-validation gets units that do not depend on the formula."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from bayes.inference import Draws, few_at_a_time, summing
from bayes.survival import people
from bayes.tables.store import Store


@dataclass(frozen=True)
class Blocks:
    """The rows with ``events`` and the ``others``, each by block and cell."""

    labels: list[str]
    events: sparse.csr_array
    others: sparse.csr_array

    @classmethod
    def of(cls, store: Store, cell_of_group: np.ndarray, *, has_ids: bool) -> Self:
        count = int(store.query("SELECT count(DISTINCT person) FROM rows").iloc[0, 0]) if has_ids else None
        labels = people.deal(store, count)
        found = store.query("SELECT block, g, sum(event) AS events, sum(1 - event) AS others FROM dealt GROUP BY ALL")
        places, shape = (found["block"], cell_of_group[found["g"]]), (len(labels), cell_of_group.max() + 1)
        events, others = (
            sparse.csr_array((found[name].to_numpy(float), places), shape) for name in ("events", "others")
        )
        events.eliminate_zeros()
        return cls(labels, events, others)

    def log_likelihood(
        self, draws: Draws, x: np.ndarray, offset: np.ndarray, position: np.ndarray, others: np.ndarray
    ) -> np.ndarray:
        """Return the log-likelihood by draw and block, for a fit in which each of our cells has this ``position``.

        The fit's cells have covariates ``x``, an ``offset``, and so many ``others``, which may have been reweighted.
        """
        into_fit = summing(position).T
        events, counted = self.events @ into_fit, self.others @ into_fit
        rows = events + counted * (others / np.maximum(counted.sum(axis=0), 1))
        rows = rows.toarray() if rows.nnz > 0.05 * np.prod(rows.shape) else sparse.csr_array(rows)
        runs = []
        for run in few_at_a_time(len(draws["effect"]), len(x)):
            logit = draws["intercept"][run, 0] + x @ draws["effect"][run].T + offset[:, None]
            runs.append(events @ logit - rows @ np.logaddexp(0, logit))
        return np.hstack(runs).T
