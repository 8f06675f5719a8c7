"""Repeats the simulation study of Wilson's thesis (section 2.1, appendix 5.2) with this package's MLE.

By default it runs a sample of the cells of his Tables 1 and 2, and prints them beside his figures. With --all it
runs all 972 settings and prints each one's bias and power. The data come from his multinomial recipe, written here
without the package's algebra.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import bayes

SCREENED, ENROLLING = 4000, 2099 / 3234
THETAS = (1, 5 / 6, 2 / 3)
# (theta_y, phi_y, psi, p_y, p_x): power, averaged over phi_x and theta_x.
TABLE_1 = {
    (5 / 6, 2, 1, 0.6, 0.6): 0.860,
    (5 / 6, 2, 1, 0.8, 0.8): 0.849,
    (5 / 6, 2, 1, 0.9, 0.9): 0.659,
    (5 / 6, 2, 1.5, 0.8, 0.6): 0.642,
    (5 / 6, 2, 1.5, 0.9, 0.8): 0.562,
    (5 / 6, 2, 10, 0.6, 0.9): 0.987,
    (5 / 6, 2, 10, 0.9, 0.6): 0.157,
    (5 / 6, 6, 1, 0.9, 0.6): 0.487,
    (5 / 6, 6, 1.5, 0.6, 0.8): 0.976,
    (5 / 6, 6, 10, 0.8, 0.6): 0.557,
    (5 / 6, 6, 10, 0.9, 0.9): 0.659,
    (2 / 3, 2, 1, 0.9, 0.6): 0.991,
    (2 / 3, 2, 10, 0.9, 0.6): 0.760,
    (2 / 3, 6, 10, 0.9, 0.6): 0.882,
}
# (psi off study, psi on study): bias, averaged over theta_y.
TABLE_2 = {
    (1.05, 1.5): 0.071,
    (1.05, 10): 0.420,
    (1.1, 2.5): 0.166,
    (1.2, 1.05): -0.027,
    (1.3, 5): 0.273,
    (1.5, 2): 0.058,
    (1.75, 1.2): -0.078,
    (2, 10): 0.315,
    (2.5, 1.1): -0.173,
    (5, 1.5): -0.275,
    (10, 1.05): -0.528,
    (10, 5): -0.159,
}
STATES = [(0, 0), (0, 1), (1, 0), (1, 1)]


def chain(outcomes: list[tuple[float, float, float]], psi: float) -> np.ndarray:
    """Return the transition matrix, given each outcome's off-study prevalence, phi and theta."""
    chances = []
    for prevalence, phi, theta in outcomes:
        odds = np.roots([phi * (1 - prevalence), 1 - 2 * prevalence, -prevalence]).max()  # equation (4)
        chances.append(expit(np.log(odds * theta * np.array([1, phi]))))

    def row(px: float, py: float) -> list[float]:
        both = brentq(lambda p: p * (1 - px - py + p) - psi * (px - p) * (py - p), max(0, px + py - 1), min(px, py))
        return [1 - px - py + both, py - both, px - both, both]

    return np.array([row(chances[0][x], chances[1][y]) for x, y in STATES])


class Study:
    """One compiled model, with every possible history once, whose counts are replaced for each simulation."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        histories = list(product((2, 3), range(4), range(4)))
        rows = [(i, visit, *STATES[state]) for i, each in enumerate(histories) for visit, state in enumerate(each)]
        table = pd.DataFrame(rows, columns=["id", "visit", "x", "y"])
        self.model = bayes.RtmBinary(table, x="x", y="y", screened=64, screened_positive=32)
        self.order = tuple((2 * self.model.data.x + self.model.data.y).T)
        self.mle = self.model.maximum_likelihood()
        self.effect = np.arange(self.mle.kernel.size)[self.mle.kernel.slices["study_effect"]][1]

    def run(self, x: tuple, y: tuple, psi_off: float, psi_on: float, simulations: int) -> tuple[float, float]:
        """Return the bias of gamma2, and the power of its Wald test."""
        before = np.linalg.matrix_power(chain([(*x[:2], 1), (*y[:2], 1)], psi_off), 500)[0]
        during = chain([x, y], psi_on)
        estimates, errors = np.empty(simulations), np.empty(simulations)
        for i in range(simulations):
            screened = self.rng.multinomial(SCREENED, before / before.sum())
            enrolled = np.rint(screened * ENROLLING * [0, 0, 1, 1]).astype(int)
            counts = self.rng.multinomial(self.rng.multinomial(enrolled, during), during)[self.order]
            self.mle.point = self.mle.refit(self.model.paths.weights(counts, SCREENED, screened[2:].sum()))
            self.mle.covariance = self.mle.inverse_information(self.mle.point)
            estimates[i], errors[i] = self.mle.point[self.effect], self.mle.covariance[self.effect, self.effect] ** 0.5
        return estimates.mean() - np.log(y[2]), np.mean(abs(estimates) > 1.96 * errors)

    def power(self, cell: tuple, simulations: int) -> float:
        theta, phi, psi, py, px = cell
        runs = [self.run((px, *x), (py, phi, theta), psi, psi, simulations) for x in product((2, 6), THETAS)]
        return float(np.mean(runs, axis=0)[1])

    def bias(self, cell: tuple, simulations: int) -> float:
        runs = [self.run((0.75, 6.63, 0.96), (0.72, 2.83, theta), *cell, simulations) for theta in THETAS]
        return float(np.mean(runs, axis=0)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="Run all 972 settings.")
    parser.add_argument("--simulations", type=int, default=1000, help="For each setting.")
    chosen = parser.parse_args()
    study = Study(seed=1)
    if chosen.all:
        print("p_x,phi_x,theta_x,p_y,phi_y,theta_y,psi,bias,power")
        outcomes = list(product((0.6, 0.8, 0.9), (2, 6), THETAS))
        for x, y, psi in product(outcomes, outcomes, (1, 1.5, 10)):
            print(*(f"{value:.4g}" for value in (*x, *y, psi, *study.run(x, y, psi, psi, chosen.simulations))), sep=",")
        return
    for title, table, measure in (("Table 1, power", TABLE_1, study.power), ("Table 2, bias", TABLE_2, study.bias)):
        found = {cell: measure(cell, chosen.simulations) for cell in table}
        for cell, value in found.items():
            print(
                f"{title} ({', '.join(f'{part:.3g}' for part in cell)}): printed {table[cell]:.3f}, found {value:.3f}"
            )
        print(
            f"{title}: largest gap {max(abs(found[cell] - table[cell]) for cell in table):.3f} over {len(table)} cells"
        )


if __name__ == "__main__":
    main()
