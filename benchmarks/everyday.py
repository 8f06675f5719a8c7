"""The benchmarks on data that people really have, against metafor and coxph."""

import csv
import gzip
import os
import random
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

from measure import (
    HERE,
    OUT,
    WORK,
    Run,
    alone,
    bayes,
    generated,
    has_r,
    printed,
    process,
    script,
    side_by_side,
    until_it_prints,
)

ROOT = HERE.parent
NAFLD = ROOT / "tests/data/nafld.csv.gz"
RUN = ("--seed", 1, "--out", OUT)
COHORT = ("--stop", "futime", "--event", "status", "--formula", "age + male + bmi", "--drop-missing", *RUN)


def _folder() -> Path:
    return Path(tempfile.mkdtemp(dir=WORK.name))


@cache
def _catheters() -> Path:
    """Return metadat's table, after a run that warms the caches for it."""
    script("metafor.R", "table", path := _folder() / "catheters.csv")
    bayes("trials", path, *RUN)
    return path


def _cold() -> list[str]:
    """Return the start of a command that finds nothing compiled."""
    folder = _folder()
    return ["env", f"BAYES_CACHE_DIR={folder}", f"NUMBA_CACHE_DIR={folder}", f"PYTENSOR_FLAGS=base_compiledir={folder}"]


def _metafor_script() -> Run:
    return script("metafor.R", "whole")


def metafor(repeats: int) -> None:
    if not (has_r("metafor") and has_r("lme4")):
        return
    table = _catheters()
    _metafor_script()

    def answer() -> Run:
        return until_it_prints(*_cold(), sys.executable, "-m", "bayes", "trials", table, *RUN)

    def writing(*outputs: str) -> Run:
        return bayes("trials", table, *RUN, "--outputs", *outputs)

    rows = (
        ("The catheter trials, until the answer, with nothing compiled / the metafor script", 0.75, answer),
        ("The same, with `--outputs report`", 1.5, partial(writing, "report")),
        ("The same, with every output", 3, partial(writing, "report", "word", "figures", "draws")),
    )
    for title, target, ours in rows:
        side_by_side(title, f"at most {target}", ours, _metafor_script, repeats)
    side_by_side(
        "A refit from Python, with the side analyses skipped / `rma.glmm` with UM.RS",
        "at most 0.1",
        lambda: printed(script("peers.py", "refit", table)),
        lambda: printed(script("metafor.R", "refit")),
        repeats,
    )


def review(repeats: int) -> None:
    if (path := os.environ.get("REVIEW")) and has_r("metafor") and has_r("lme4"):
        ours = partial(bayes, "review", path, *RUN, "--outputs", "report")
        title = f"{Path(path).name}, with `--outputs report` / the metafor script"
        side_by_side(title, "at most 6; under 1 GB", ours, _metafor_script, repeats)


def largest_table(repeats: int) -> None:
    rng, path = random.Random(1), _folder() / "largest.csv"
    lines = ["trial,ai,n1i,ci,n2i,followup"]
    for number in range(1000):
        risk = rng.uniform(0.02, 0.4)
        treated, control = (rng.binomialvariate(100, each) for each in (risk * rng.lognormvariate(-0.4, 0.2), risk))
        lines.append(f"Trial {number + 1},{treated},100,{control},100,1 year")
    path.write_text("\n".join(lines))
    alone("2,000 simulated arms, with every output", "under 2 GB", bayes("trials", path, *RUN))


def large_review(repeats: int) -> None:
    many, few = (generated("trials", 1, f"trials={count}") / "data.csv" for count in (250, 25))
    bayes("trials", few, "--skip", "all", *RUN)
    runs = [partial(bayes, "trials", table, *RUN) for table in (many, few)]
    side_by_side("250 simulated trials with entry rules / 25", "at most 10", *runs, repeats)


def _ten_nafld() -> Path:
    """Write it without pandas: a child's peak memory is never reported as less than this process's."""
    rng, path = random.Random(1), _folder() / "larger.csv"
    with gzip.open(NAFLD, "rt") as source, path.open("w", newline="") as target:
        rows = list(csv.DictReader(source))
        writer = csv.DictWriter(target, rows[0])
        writer.writeheader()
        writer.writerows(one | {"bmi": one["bmi"] and float(one["bmi"]) + rng.gauss(0, 0.1)} for one in rows * 10)
    return path


def covariates(repeats: int) -> None:
    def nafld() -> Run:
        return bayes("frailty", NAFLD, *COHORT)

    def kidney() -> Run:
        return bayes("fit", ROOT / "models/kidney/model.toml", "--out", OUT)

    nafld(), kidney()
    side_by_side("nafld with age, sex and BMI / the kidney example", "at most 3", nafld, kidney, repeats)
    if has_r("survival"):
        code = f"library(survival); coxph(Surv(futime, status) ~ age + male + bmi, read.csv('{NAFLD}'))"
        side_by_side("The same / an Rscript with `coxph`", "", nafld, lambda: process("Rscript", "-e", code), repeats)
    larger = _ten_nafld()
    title = "Ten copies of its rows, with noise added to BMI / nafld"
    side_by_side(title, "at most 10", lambda: bayes("frailty", larger, *COHORT), nafld, repeats)


ALL = (metafor, review, largest_table, large_review, covariates)
