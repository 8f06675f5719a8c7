"""Running whole processes side by side, and reporting medians."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent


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
        return Run(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), out.read())


def bayes(*arguments: object) -> Run:
    return process(sys.executable, "-m", "bayes", *arguments)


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
    """Alternate the two, and print a table row with the median ratio of the first to the second."""
    pairs = [(ours(), theirs()) for _ in range(repeats)]
    ratio = statistics.median(one.value / other.value for one, other in pairs)
    sides = [
        f"{statistics.median(run.value for run in side):.3g} ({max(run.megabytes for run in side):,.0f} MB)"
        for side in zip(*pairs, strict=True)
    ]
    print(f"| {title} | {sides[0]} | {sides[1]} | {ratio:.3g} | {target} |", flush=True)


def alone(title: str, target: str, run: Run) -> None:
    print(f"| {title} | {run.value:.3g} ({run.megabytes:,.0f} MB) | | | {target} |", flush=True)
