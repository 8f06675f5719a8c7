"""What the benchmarks run in a process of its own: peers.py NAME TABLE. Each prints one figure last."""

import sys
import time

import numpy as np
import pandas as pd

import bayes


def nutpie_compile(table: str) -> float:
    import nutpie

    model = bayes.Trials(table).pymc
    began = time.perf_counter()
    nutpie.compile_pymc_model(model)
    return time.perf_counter() - began


def pm_sample(table: str) -> float:
    import pymc as pm

    with bayes.Trials(table).pymc:
        return pm.sample(random_seed=1).posterior.sizes["chain"]


def refit(table: str) -> float:
    model = bayes.Trials(table, skip="all", seed=1, progress=False)
    model.fit()
    began = time.perf_counter()
    model.variant(measure="odds_ratio").fit()
    return time.perf_counter() - began


def row_by_row(table: str) -> float:
    """Return the least ESS of the same model with a Poisson term for each row and interval, and sampled frailties."""
    import arviz as az
    import pymc as pm

    rows = pd.read_csv(table)
    x = pd.get_dummies(rows[["sex", "age", "marital", "mood"]], drop_first=True).to_numpy(float)
    cluster, names = pd.factorize(rows["base"])
    start, stop, event = rows[["start", "stop", "event"]].to_numpy().T
    edges = np.r_[0, np.quantile(stop[event == 1], np.arange(1, 12) / 12), stop.max()]
    overlap = np.minimum(stop[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1])
    row, interval = np.nonzero(overlap > 0)
    with pm.Model():
        # Gamma frailties, sampled as standard scores of their logs: sampled directly, they give an ESS of about 20.
        sd, score = pm.HalfNormal("sd", 1), pm.Flat("score", shape=len(names))
        log_frailty = sd * score
        density = pm.logp(pm.Gamma.dist(sd**-2, sd**-2), pm.math.exp(log_frailty))
        pm.Potential("frailty", density + log_frailty + pm.math.log(sd))
        baseline = pm.Normal("baseline", pm.Normal("level", -4, 4), 2, shape=len(edges) - 1)
        linear = log_frailty[cluster] + (x - x.mean(axis=0)) @ pm.Normal("coef", 0, 2.5, shape=x.shape[1])
        expected = pm.math.exp(linear[row] + baseline[interval]) * overlap[row, interval]
        pm.Poisson("event", expected, observed=event[row] * (stop[row] <= edges[interval + 1]))
        draws = pm.sample(chains=4, cores=2, random_seed=1)
    summary = az.summary(draws, round_to="none")
    if draws["sample_stats"]["diverging"].any() or summary["r_hat"].max() > 1.01:
        raise RuntimeError("The row-by-row model did not converge, so its ESS is no fair comparison")
    return float(summary["ess_bulk"].min())


def _bootstrap(table: str) -> list[tuple]:
    rng, equations = np.random.default_rng(1), bayes.Trials(table).likelihood.equations
    return [(each, each.bootstrap(1000, rng)) for each in equations]


def batched_refits(table: str) -> float:
    trials, began = _bootstrap(table), time.perf_counter()
    for equations, figures in trials:
        equations.refit(figures)
    return time.perf_counter() - began


def scipy_refits(table: str) -> float:
    """Solve the same equations, with the same Jacobian and start, one replicate at a time."""
    from scipy.optimize import root

    def system(point: np.ndarray, equations, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return tuple(part[0] for part in equations.equations(point[None], targets[None]))

    def treated(rate: np.ndarray, equations, arm: int, point: np.ndarray, target: float) -> tuple:
        value, gradient = equations._residual(arm, np.r_[point[:2], rate][None], np.array([target]))
        return value, gradient[:, 2:]

    trials, began = _bootstrap(table), time.perf_counter()
    for equations, figures in trials:
        fitted = equations.solution
        start = np.r_[fitted.log_alpha, fitted.log_baseline_rate, fitted.log_control_rate]
        for targets in equations.targets(figures)[0]:
            point = root(system, start + max(0, -7 - start[0]), (equations, targets), jac=True).x
            for arm in equations.treated:
                root(treated, point[2:], (equations, arm, point, targets[arm]), jac=True)
    return time.perf_counter() - began


def gradient(table: str) -> float:
    """Return the microseconds that one gradient takes."""
    from bayes.sampler.run import kernel_of

    model = bayes.Trials(table)
    kernel = kernel_of(model.built, model.constraints)
    position, out = kernel.position(model.start()), np.empty(kernel.size + 1)
    arguments = kernel.size, position.ctypes.data, out.ctypes.data + 8, out.ctypes.data, kernel._table.ctypes.data
    began = time.perf_counter()
    for _ in range(10_000):
        kernel._call(*arguments)
    return (time.perf_counter() - began) * 100


if __name__ == "__main__":
    print(globals()[sys.argv[1]](sys.argv[2]))
