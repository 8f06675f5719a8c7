"""The benchmarks: run.py [--repeats N] [NAME ...]."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import everyday
from measure import (
    OUT,
    WORK,
    Run,
    alone,
    bayes,
    fit,
    generated,
    has_r,
    least_ess_a_second,
    printed,
    process,
    recorded,
    script,
    side_by_side,
)

TRIALS = Path(__file__).parents[1] / "models/self_harm/trials.csv"


def peer(name: str, table: Path) -> Run:
    return script("peers.py", name, table)


def one_fit() -> Run:
    return bayes("trials", TRIALS, "--seed", 1, "--out", OUT)


def compiling(repeats: int) -> None:
    folder = generated("trials", 1, "trials=25")
    one_fit(), peer("nutpie_compile", folder / "data.csv")
    side_by_side(
        "`seconds.compile` on a new table / `nutpie.compile_pymc_model`",
        "at most 0.2",
        lambda: recorded(fit(folder), "seconds", "compile"),
        lambda: printed(peer("nutpie_compile", folder / "data.csv")),
        repeats,
    )


def command(repeats: int) -> None:
    one_fit(), peer("pm_sample", TRIALS)
    side_by_side(
        "`bayes trials` / `pm.sample`, whole processes",
        "at most 0.5",
        one_fit,
        lambda: peer("pm_sample", TRIALS),
        repeats,
    )


def demo(repeats: int) -> None:
    one_fit()
    side_by_side(
        "`bayes demo` with its refits / one fit", "at most 3", lambda: bayes("demo", "--out", OUT), one_fit, repeats
    )


def bootstrap(repeats: int) -> None:
    side_by_side(
        "1,000 refits of 15 trials: a loop over SciPy's `root` / ours",
        "at least 30",
        lambda: printed(peer("scipy_refits", TRIALS)),
        lambda: printed(peer("batched_refits", TRIALS)),
        repeats,
    )


def many_trials(repeats: int) -> None:
    many, few = (generated("trials", 1, f"trials={count}") for count in (250, 25))
    side_by_side(
        "Microseconds a gradient: 250 trials / 25",
        "at most 15",
        lambda: printed(peer("gradient", many / "data.csv")),
        lambda: printed(peer("gradient", few / "data.csv")),
        repeats,
    )


def help_text(repeats: int) -> None:
    side_by_side(
        "`bayes --help` / `import pymc`",
        "at most 0.2",
        lambda: bayes("--help"),
        lambda: process(sys.executable, "-c", "import pymc"),
        repeats,
    )


def _against(title: str, target: str, theirs: Callable[[Path], Run], repeats: int) -> None:
    folder = generated("frailty", 1, "people=5300", "rate=0.01")
    fit(folder)

    def other() -> Run:
        run = theirs(folder / "data.csv")
        return replace(run, value=printed(run).value / run.value)

    title = f"Frailty, 20,000 rows, least ESS a second of the whole command / {title}"
    side_by_side(title, target, least_ess_a_second(folder), other, repeats)


def row_by_row(repeats: int) -> None:
    peer("row_by_row", generated("frailty", 1, "people=300", "rate=0.1") / "data.csv")
    _against("row-by-row PyMC", "at least 30", lambda table: peer("row_by_row", table), repeats)


def stan(repeats: int) -> None:
    if has_r("rstanarm"):
        _against("`stan_glmer`", "at least 100", lambda table: script("stan_glmer.R", table), repeats)


def cohort(repeats: int) -> None:
    folder = generated("frailty", 1, "people=520000")
    first = fit(folder)
    if not has_r("survival"):
        alone("Frailty, 2 million rows (R survival is not installed)", "", first)
        return
    side_by_side(
        "Frailty, 2 million rows, whole command / `coxph` with `frailty()` alone",
        "at most 0.5; under 2 GB",
        lambda: fit(folder),
        lambda: printed(script("coxph.R", folder / "data.csv")),
        repeats,
    )


def larger_cohort(repeats: int) -> None:
    large, small = (generated("frailty", parts, "people=520000") for parts in (10, 1))
    fit(generated("frailty", 1, "people=5300", "rate=0.01"))
    side_by_side(
        "Frailty, 20 million rows / 2 million",
        "at most 10; memory at most 2",
        lambda: fit(large),
        lambda: fit(small),
        repeats,
    )


def registry(repeats: int) -> None:
    design = ("alberta=true", 'set.formula="period * (sex + region)"', 'set.varying="all"')
    large, small = (generated("recurrent", parts, "people=1450000", *design) for parts in (10, 1))

    def sampling(folder: Path) -> Run:
        return recorded(fit(folder), "seconds", "sample")

    side_by_side(
        "Recurrent, every term varying, `seconds.sample`: ten times the visits / the smaller registry",
        "at most 3; the smaller under 2 GB",
        lambda: sampling(large),
        lambda: sampling(small),
        repeats,
    )


_TRIALS = (compiling, command, demo, bootstrap, many_trials, help_text)
_COHORTS = (row_by_row, stan, cohort, larger_cohort, registry)
BENCHMARKS: dict[str, Callable[[int], None]] = {each.__name__: each for each in (*everyday.ALL, *_TRIALS, *_COHORTS)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of: {', '.join(BENCHMARKS)}.")
    parser.add_argument("--repeats", type=int, default=3)
    chosen = parser.parse_args()
    print("| Measure | First (peak memory) | Second | Median ratio | Target |\n|---|---|---|---|---|")
    with WORK:
        for name in chosen.names or BENCHMARKS:
            BENCHMARKS[name](chosen.repeats)
