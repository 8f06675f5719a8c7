"""Running whole processes side by side, and reporting medians."""

import itertools
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
_PER_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # of ru_maxrss
WORK = tempfile.TemporaryDirectory(prefix="bayes-bench-")
OUT = Path(WORK.name) / "out"


@dataclass(frozen=True)
class Run:
    """``value`` is what is compared: seconds, unless the benchmark says otherwise."""

    value: float
    megabytes: float
    printed: str = ""


def process(*command: object) -> Run:
    """Run a command, and return its wall-clock seconds and peak memory."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        child = subprocess.Popen([str(part) for part in command], stdout=out, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if child.returncode:
            raise RuntimeError(f"{command} exited {child.returncode}:\n{errors.read()[-2000:]}")
        return Run(seconds, usage.ru_maxrss / _PER_MEGABYTE, out.read())


def until_it_prints(*command: object) -> Run:
    """Return the seconds until a command's first line of output."""
    began = time.perf_counter()
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        line, seconds = child.stdout.readline(), time.perf_counter() - began
        os.kill(child.pid, signal.SIGKILL)
        if not line:
            raise RuntimeError(f"{command} printed nothing")
        return Run(seconds, os.wait4(child.pid, 0)[2].ru_maxrss / _PER_MEGABYTE)


def printed(run: Run) -> Run:
    """Compare the figure that a script printed last, in place of its whole time."""
    return replace(run, value=float(run.printed.split()[-1]))


@cache
def generated(model: str, parts: int, *design: str) -> Path:
    folder = Path(tempfile.mkdtemp(dir=WORK.name)) / model
    script("generate.py", model, folder, parts, *design)
    return folder


def bayes(*arguments: object) -> Run:
    return process(sys.executable, "-m", "bayes", *arguments)


def fit(data: Path, *flags: object) -> Run:
    return bayes("fit", data / "model.toml", "--out", OUT, *flags)


def recorded(run: Run, group: str, key: str) -> Run:
    """Compare a figure from the run's results.json."""
    return replace(run, value=json.loads((OUT / "results.json").read_text())[group][key])


def least_ess_a_second(data: Path) -> Callable[[], Run]:
    """Each run takes the next seed, since the least of a hundred ESS varies by a fifth between seeds."""
    seeds = itertools.count(1)

    def measured() -> Run:
        run = fit(data, "--seed", next(seeds))
        return replace(run, value=recorded(run, "diagnostics", "min_ess_bulk").value / run.value)

    return measured


def script(name: str, *arguments: object) -> Run:
    """Run one of the scripts in this folder."""
    return process(*(["Rscript"] if name.endswith(".R") else [sys.executable]), HERE / name, *arguments)


def has_r(package: str) -> bool:
    try:
        process("Rscript", "-e", f"stopifnot(nzchar(system.file(package='{package}')))")
    except (OSError, RuntimeError):
        return False
    return True


def side_by_side(title: str, target: str, ours: Callable[[], Run], theirs: Callable[[], Run], repeats: int) -> None:
    """Alternate the two, and print their row."""
    row(title, target, [(ours(), theirs()) for _ in range(repeats)])


def row(title: str, target: str, pairs: list[tuple[Run, Run]]) -> None:
    """Print a table row with the median ratio of each pair's first run to its second."""
    ratio = statistics.median(one.value / other.value for one, other in pairs)
    sides = [
        f"{statistics.median(run.value for run in side):.3g} ({max(run.megabytes for run in side):,.0f} MB)"
        for side in zip(*pairs, strict=True)
    ]
    print(f"| {title} | {sides[0]} | {sides[1]} | {ratio:.3g} | {target} |", flush=True)


def alone(title: str, target: str, run: Run) -> None:
    print(f"| {title} | {run.value:.3g} ({run.megabytes:,.0f} MB) | | | {target} |", flush=True)
