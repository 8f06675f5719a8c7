"""The benchmarks: run.py [--repeats N] [NAME ...]. All data but the bundled trials are simulated."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from measure import Run, alone, bayes, has_r, script, side_by_side

WORK = tempfile.TemporaryDirectory(prefix="bayes-bench-")
OUT = Path(WORK.name) / "out"


@cache
def generated(model: str, parts: int, *design: str) -> Path:
    folder = Path(WORK.name) / "_".join([model, str(parts), *design])
    script("generate.py", model, folder, parts, *design)
    return folder


def fit(folder: Path) -> Run:
    return bayes("fit", folder / "model.toml", "--out", OUT)


def printed(run: Run) -> Run:
    """Compare the figure that a script printed last, in place of its whole time."""
    return replace(run, value=float(run.printed.split()[-1]))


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


def person_months(repeats: int) -> None:
    alone(
        "Person-period, 35 million rows, whole command",
        "under 4 GB",
        fit(generated("person-period", 10, "people=48700", "logit=-11.3")),
    )


BENCHMARKS: dict[str, Callable[[int], None]] = {each.__name__: each for each in (cohort, person_months)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of: {', '.join(BENCHMARKS)}.")
    parser.add_argument("--repeats", type=int, default=3)
    chosen = parser.parse_args()
    print("| Measure | Ours (peak memory) | Against | Median ratio | Target |\n|---|---|---|---|---|")
    with WORK:
        for name in chosen.names or BENCHMARKS:
            BENCHMARKS[name](chosen.repeats)
