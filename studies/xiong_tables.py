"""Repeats two simulations of Xiong, Hu and Rosychuk (2024) with this package's estimating equations."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import bayes
from bayes.survival.recurrent.simulate import SETTINGS, TRUTH, simulate

SETTING_1 = {"truth": TRUTH}
SETTING_2 = {"truth": dict(zip(TRUTH, (0.6, 0.7, 0.35), strict=True)), "generations": True}
# Means and ESE(b) of (B.1.4) in Table 4, and of (B.2.4) in Table 5.
PRINTED = {
    "Setting 1, Case 2": (SETTING_1, [0.2969, 0.6967, 0.1521], [0.0424, 0.0360, 0.0485]),
    "Setting 2": (SETTING_2, [0.2434, 0.8602, 0.1346], [0.0387, 0.0318, 0.0435]),
}


def run(setting: dict[str, Any], replicates: int) -> pd.DataFrame:
    """Return the mean estimate, its SD and the mean SE with the census, and the mean estimate without it."""
    rng, fits = np.random.default_rng(1), []
    for _ in range(replicates):
        made = simulate(rng, **setting)
        models = (bayes.Recurrent(**SETTINGS, **made), bayes.Recurrent(made["data"], **SETTINGS))
        fits.append([[(row["estimate"], row["se"]) for row in model.frequentist(rng)[:3]] for model in models])
    (estimates, errors), (cohort, _) = np.transpose(fits, (1, 3, 0, 2))
    columns = {"mean": estimates.mean(axis=0), "sd": estimates.std(axis=0, ddof=1), "se": errors.mean(axis=0)}
    return pd.DataFrame(columns | {"cohort_mean": cohort.mean(axis=0)}, index=list(TRUTH))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    for title, (setting, means, errors) in PRINTED.items():
        table = run(setting, parser.parse_args().replicates).assign(printed_mean=means, printed_se=errors)
        print(title, table.round(4).to_string(), sep="\n", flush=True)
