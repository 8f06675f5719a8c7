"""Do the intervals cover? Many simulated data sets, refitted, with a log that lets a run resume."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes.calibration.replicate import COVERAGE, RANK, RANKS, Task, run_task
from bayes.calibration.scenario import Scenario
from bayes.calibration.settings import CalibrationSettings
from bayes.calibration.workers import each_result
from bayes.deferred import Deferred
from bayes.inference import Model
from bayes.report.files import write_files
from bayes.tables.problems import refuse

_console, _progress = Deferred("rich.console"), Deferred("rich.progress")

BINS = 10
LOG = "replicates.jsonl"


@dataclass(frozen=True)
class Calibration:
    """The records of all replicates, and their summaries."""

    model: str
    scenario: Scenario
    settings: CalibrationSettings
    records: list[dict[str, Any]]

    def coverage(self) -> pd.DataFrame:
        """Return bias, error, coverage and width at the fixed truth. A failed fit counts as a miss."""
        rows, total = self._rows(COVERAGE)
        table = []
        for (name, method), found in rows.groupby(["name", "method"], sort=False):
            usable = found[found["estimate"].notna() & (found["converged"] | (method != "posterior"))]
            error = usable["estimate"] - usable["truth"]
            covered = (usable["lower"] <= usable["truth"]) & (usable["truth"] <= usable["upper"])
            table.append(
                {
                    "name": name,
                    "method": method,
                    "truth": self.scenario.truth[name],
                    "replicates": total,
                    "failed": total - len(usable),
                    "approximate": int(usable["approximate"].eq(True).sum()),
                    "bias": error.mean(),
                    "rmse": np.sqrt((error**2).mean()),
                    "se": usable["se"].mean(),
                    "coverage": covered.sum() / total if usable["lower"].notna().any() or usable.empty else np.nan,
                    "width": (usable["upper"] - usable["lower"]).mean(),
                }
            )
        order = {name: i for i, name in enumerate(self.scenario.judged)}
        return pd.DataFrame(sorted(table, key=lambda row: order[row["name"]]))

    def ranks(self) -> pd.DataFrame:
        """Return each estimate's rank histogram (Talts et al. 2018), and a test that it is flat."""
        rows, total = self._rows(RANK)
        table = []
        for name, found in rows.groupby("name", sort=False):
            counts = np.bincount(found["rank"].to_numpy(int) * BINS // RANKS, minlength=BINS)
            failed = total - int(found["converged"].sum())
            test = {"counts": counts.tolist(), "p_value": scipy.stats.chisquare(counts).pvalue}
            table.append({"name": name, "replicates": total, "failed": failed} | test)
        return pd.DataFrame(table)

    def problems(self) -> list[str]:
        """Return what is beyond chance: poor coverage, uneven ranks, or 2% of fits failing."""
        found = []
        for row in self.coverage().to_dict("records"):
            hits = round(np.nan_to_num(row["coverage"]) * row["replicates"])
            if row["method"] == "posterior" and scipy.stats.binomtest(hits, row["replicates"], 0.95).pvalue < 0.002:
                found.append(f"The intervals for {row['name']} covered {row['coverage']:.0%} of the time.")
        for row in self.ranks().to_dict("records"):
            if row["p_value"] < 0.002:
                found.append(f"The ranks of {row['name']} are not uniform.")
        failed = [record for record in self.records if not record.get("converged")]
        if len(failed) >= 0.02 * len(self.records):
            cause = failed[0]["error"] or "not converged"
            found.append(f"{len(failed)} of {len(self.records)} fits failed. The first: {cause}")
        return found

    def _rows(self, kind: str) -> tuple[pd.DataFrame, int]:
        records = [record for record in self.records if record["kind"] == kind]
        rows = [row | {"converged": record["converged"]} for record in records for row in record["rows"]]
        numbers = ["estimate", "se", "lower", "upper", "truth", "rank"]
        frame = pd.DataFrame(rows, columns=["name", "method", "converged", "approximate", *numbers])
        return frame.astype(dict.fromkeys(numbers, float)), len(records)


def calibrate(
    model: type[Model], scenario: Scenario, settings: CalibrationSettings, folder: Path | None = None
) -> Calibration:
    """Run the replicates that the folder's log does not already hold."""
    ranked = settings.replicates if settings.rank_replicates is None else settings.rank_replicates
    sizes = {COVERAGE: settings.replicates, RANK: ranked if scenario.priors is not None else 0}
    wanted = [(kind, number) for kind, size in sizes.items() for number in range(size)]
    header = {
        "model": model.name,
        "scenario": settings.scenario,
        "seed": settings.seed,
        "chains": settings.chains,
        "version": version("bayes-events"),
    }
    done = {(record["kind"], record["number"]): record for record in _resume(folder, header)}
    scenario = replace(scenario, settings={**scenario.settings, "chains": settings.chains})
    left = [key for key in wanted if key not in done]
    tasks = [Task(model, scenario, kind, settings.seed, number) for kind, number in left]

    with closing(each_result(run_task, tasks, settings.workers, settings.scheduler)) as results:  # type: ignore[type-var]
        console, first = _console.Console(stderr=True), len(wanted) - len(tasks)
        shown = _progress.track(
            results, "Calibrating", len(wanted), first, console=console, disable=not console.is_terminal
        )
        for count, record in enumerate(shown, start=first + 1):
            done[record["kind"], record["number"]] = record
            if folder:
                with (folder / LOG).open("a", encoding="utf-8") as file:
                    file.write(json.dumps(record) + "\n")
            if not console.is_terminal and count % max(1, len(wanted) // 10) == 0:
                console.print(f"Calibrating: {count} of {len(wanted)}")
    return Calibration(model.name, scenario, settings, [done[key] for key in wanted])


def _resume(folder: Path | None, header: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the finished replicates, dropping a last line that an interruption cut short."""
    if folder is None:
        return
    log = folder / LOG
    lines = log.read_text(encoding="utf-8").split("\n")[:-1] if log.exists() else [json.dumps(header)]
    try:
        stored, *records = map(json.loads, lines)
    except ValueError:
        raise refuse(
            "the file that records the finished simulations is damaged", "Delete it, or choose another --out.", str(log)
        ) from None
    if stored != header:
        raise refuse(f"the folder holds another calibration, {stored}", "Choose another --out.", str(folder))
    write_files({log: "".join(f"{line}\n" for line in lines).encode()})
    yield from records
