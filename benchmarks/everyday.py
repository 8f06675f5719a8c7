"""The benchmarks on data that people really have, against metafor, coxph and the first release."""

import csv
import gzip
import io
import os
import random
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache, partial
from pathlib import Path

from measure import (
    HERE,
    OUT,
    WORK,
    Run,
    bayes,
    fit,
    generated,
    has_r,
    least_ess_a_second,
    printed,
    process,
    row,
    script,
    side_by_side,
    until_it_prints,
)

RELEASE = "72e2b91"
ROOT = HERE.parent
SELF_HARM, NAFLD = ROOT / "models/self_harm/trials.csv", ROOT / "tests/data/nafld.csv.gz"
RUN = ("--seed", 1, "--out", OUT)
COHORT = ("--stop", "futime", "--event", "status", "--formula", "age + male + bmi", "--drop-missing", *RUN)


def _folder() -> Path:
    return Path(tempfile.mkdtemp(dir=WORK.name))


@cache
def _catheters() -> Path:
    """Return metadat's table, after a run that warms the caches for it."""
    script("metafor.R", "table", path := _folder() / "catheters.csv")
    bayes("trials", path, "--skip", "all", *RUN)
    return path


def _checkout(commit: str) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder := _folder(), filter="data")
    return folder


def _importable(commit: str) -> Path:
    folder = _checkout(commit)
    for name in ("priors", "models"):
        shutil.copytree(folder / name, folder / f"bayes/bundled_{name}")
    process(sys.executable, "-m", "compileall", "-q", folder / "bayes")
    return folder


def _cold() -> list[str]:
    """Return the start of a command that finds nothing compiled."""
    folder = _folder()
    return ["env", f"BAYES_CACHE_DIR={folder}", f"NUMBA_CACHE_DIR={folder}", f"PYTENSOR_FLAGS=base_compiledir={folder}"]


def _trials_in(folder: Path, table: Path, *before: str) -> Run:
    return process(*before, sys.executable, "-m", "bayes", "trials", table, *RUN, folder=folder)


def metafor(repeats: int) -> None:
    if not (has_r("metafor") and has_r("lme4")):
        return
    table = _catheters()

    def whole() -> Run:
        return bayes("trials", table, *RUN)

    def theirs() -> Run:
        return script("metafor.R", "whole")

    def answer() -> Run:
        return until_it_prints(sys.executable, "-m", "bayes", "trials", table, *RUN)

    side_by_side("Catheter trials, whole command / metafor's script", "at most 2", whole, theirs, repeats)
    side_by_side("Until it prints its answer / the same", "at most 1", answer, theirs, repeats)
    side_by_side(
        "A refit with another `r_hyp` / `rma.glmm` with UM.RS",
        "at most 1",
        lambda: printed(script("peers.py", "refit", table)),
        lambda: printed(script("metafor.R", "refit")),
        repeats,
    )
    if sparse := os.environ.get("ROSIGLITAZONE"):  # the table of Tian et al. (2009), which older metadat lacks
        side_by_side(
            "Rosiglitazone / catheter trials", "at most 3", lambda: bayes("trials", sparse, *RUN), whole, repeats
        )


def entry_rules(repeats: int) -> None:
    old = _importable(RELEASE)
    runs = (lambda: _trials_in(ROOT, SELF_HARM)), (lambda: _trials_in(old, SELF_HARM))
    runs[0](), runs[1]()
    side_by_side(f"Self-harm trials, whole command / {RELEASE}", "at most 0.5", *runs, repeats)


def large_review(repeats: int) -> None:
    many, few = (generated("trials", 1, f"trials={count}") / "data.csv" for count in (250, 25))
    bayes("trials", few, "--skip", "all", *RUN)
    _trials_in(old := _importable(RELEASE), few)
    runs = [(_trials_in(ROOT, many), _trials_in(ROOT, few), _trials_in(old, many)) for _ in range(repeats)]
    row("250 simulated trials with entry rules / 25", "at most 10; under 1 GB", [each[:2] for each in runs])
    row(f"The same / {RELEASE}", "at most 1.2", [each[::2] for each in runs])


def _both_releases(data: Path) -> tuple[Path, Path]:
    """Return where each can be run, after a fit of these data that warms its caches."""
    for folder in (folders := (ROOT, _importable(RELEASE))):
        fit(data, folder=folder)
    return folders


def person_months(repeats: int) -> None:
    folders = _both_releases(generated("person-period", 1, "people=4870", "logit=-8"))
    large = generated("person-period", 10, "people=48700", "logit=-11.3")
    runs = [partial(fit, large, folder=folder) for folder in folders]
    side_by_side(f"Person-period, 35 million rows / {RELEASE}", "at most 1.2; under 4 GB", *runs, repeats)


def frailty(repeats: int) -> None:
    small, large = generated("frailty", 1, "people=5300", "rate=0.01"), generated("frailty", 1, "people=520000")
    folders = _both_releases(small)
    runs = [least_ess_a_second(small, folder) for folder in folders]
    side_by_side(f"Frailty, 20,000 rows, least ESS a second / {RELEASE}", "at least 0.83", *runs, repeats)
    runs = [partial(fit, large, folder=folder) for folder in folders]
    side_by_side(f"Frailty, 2 million rows / {RELEASE}", "at most 1.2", *runs, repeats)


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


def _with_followup(table: Path) -> Path:
    """Give every trial a week, as the first release refuses a table with no follow-up."""
    header, *rows = table.read_text().splitlines()
    (path := _folder() / table.name).write_text("\n".join([f"{header},followup", *(f"{row},1 week" for row in rows)]))
    return path


def first_fit(repeats: int) -> None:
    old = _importable(RELEASE)
    tables = {"catheter": _with_followup(_catheters())} if has_r("metafor") else {}
    for name, table in (tables | {"self-harm": SELF_HARM}).items():
        runs = [lambda folder=folder, table=table: _trials_in(folder, table, *_cold()) for folder in (ROOT, old)]
        side_by_side(f"The first fit on a machine, {name} trials / {RELEASE}", "at most 0.5", *runs, repeats)


def fresh_demo(repeats: int) -> None:
    runs = [
        lambda commit=commit: process(*_cold(), "make", "demo", folder=_checkout(commit))
        for commit in ("HEAD", RELEASE)
    ]
    side_by_side(f"`make demo` in a fresh checkout / {RELEASE}", "at most 0.5", *runs, repeats)


ALL = (metafor, entry_rules, large_review, person_months, frailty, covariates, first_fit, fresh_demo)
