"""An analysis as a line of stages: sample and estimate, which give the answer, and then each side analysis.

A side analysis takes the results so far and returns findings, so it runs as well on a fit that was loaded.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayes.inference import prior_checks, sensitivity
from bayes.inference.analysis import Analysis
from bayes.inference.export import FORMAT, plain, with_wald_limits
from bayes.inference.infer import all_coords, infer, named
from bayes.inference.posterior import Draws, Findings, Posterior, dataset, stream
from bayes.inference.priors import LOG_PRIOR
from bayes.inference.results import SIDES, Results
from bayes.inference.summary import Variables
from bayes.sampler.plan import Diagnostics
from bayes.tables import remarks
from bayes.tables.problems import refuse, suggest

log = logging.getLogger("bayes")
_LIBRARIES = ("bayes-events", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas")
_NEEDS = {"influence": "trials_alone", "inconsistency": "trials_alone"}


def answer(model: Analysis, warnings: list[str]) -> Results:
    """Sample, estimate and check. Every side analysis stands as skipped."""
    began, settings = time.perf_counter(), model.settings

    def everything(draws: Draws, rng: np.random.Generator) -> Variables:
        return model.estimates(draws, rng) | model.details(draws, rng)

    posterior = infer(model, estimate=everything)
    replicates = model.replicate(posterior.draws, stream(settings, "replicates"))
    found = model.findings(posterior, replicates)
    diagnostics = Diagnostics.worst(each.diagnostics for each in (posterior, *found.posteriors.values()))
    found.warnings += [*remarks.placed(model.notes, "data"), *warnings, *remarks.placed(posterior.notes, "diagnostics")]
    if not diagnostics.converged:
        faults = " and ".join(diagnostics.faults())
        remedy = "Try more draws." if diagnostics.k_hat is None else "Sample exactly, without `laplace`."
        found.warnings.insert(0, remarks.doubt(f"NOT CONVERGED: {faults}. Do not report these estimates. {remedy}"))
    record = {
        "format": FORMAT,
        "model": model.name,
        "estimates": model.refine(posterior).reset_index(),
        "frequentist": [],
        "diagnostics": {
            "converged": diagnostics.converged,
            **{name: value for name, value in asdict(diagnostics).items() if name != "k_hat" or value is not None},
            **{name: getattr(posterior.plan, name) for name in ("draws", "chains", "target_accept")},
        },
        "reading": model.reading,
        "sensitivity": [],
        "stages": {side: "skipped" for side in SIDES if side in (*model.sides(), "prior_checks")},
        "tables": {},
        "settings": settings.to_dict(),
        "priors": [asdict(prior) | {"implies": prior.implies()} for prior in model.used_priors().values()],
        "versions": {name: version(name) for name in _LIBRARIES},
        "seconds": {"read": model.read_seconds, **posterior.seconds},
    }
    results = Results(model.about, _tree(model, posterior, replicates), plain(record))
    _add(model, results, found, "diagnostics")
    results.record["seconds"]["total"] = model.read_seconds + time.perf_counter() - began
    return results


def all_sides(model: Analysis, results: Results, skip: Sequence[str]) -> None:
    """Run each side analysis that is not to be skipped. One that fails is reported, and the rest go on."""
    for side in results.record["stages"]:
        if not {side, "all"} & set(skip) and not results.lacks(_NEEDS.get(side, "")):
            with survived(results, *SIDES[side]):
                results.record["stages"][side] = "failed"  # until it is done
                run_side(model, results, side)


@contextmanager
def survived(results: Results, title: str, part: remarks.Part) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.debug("%s failed", title, exc_info=True)
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        remarks.add_to(
            results.record, [remarks.Remark(f"{title} failed ({cause}). The answer was found without it.", part)]
        )


def wanting(results: Results, sides: Sequence[str]) -> list[str]:
    """Return those of these side analyses, or of all, that are still to be run, after any that they need."""
    known = results.record.get("stages", SIDES)
    for side in set(sides) - {*known, "all"}:
        raise refuse(f"this fit has no side analysis '{side}'", suggest(side, known))
    wanted = {*sides, *map(_NEEDS.get, sides)} if sides and "all" not in sides else known
    return [side for side in known if side in wanted and results.lacks(side)]


def run_side(model: Analysis, results: Results, side: str) -> None:
    model, (title, part), record = _as_run(model, results), SIDES[side], results.record
    with _timed(results, side):
        found = prior_checks.check(model, results) if side == "prior_checks" else model.sides()[side](results)
        missed = [each for each in found.posteriors.values() if not each.diagnostics.converged]
        for each in missed:
            faults = " and ".join(each.diagnostics.faults())
            found.warnings.insert(0, f"{title} did not converge ({faults}). Do not report its estimates.")
            record.setdefault("unconverged", []).extend(model.refine(each).index)
        remarks.remove_from(record, f"{title} failed")
        _add(model, results, found, part)
        record["stages"][side] = "not converged" if missed else "done"


def refit(model: Analysis, results: Results) -> None:
    with _timed(results, "sensitivity"):
        rows, warnings = sensitivity.refit(_as_run(model, results), results)
        results.record["sensitivity"] = plain(rows)
        remarks.add_to(results.record, warnings)


def _as_run(model: Analysis, results: Results) -> Analysis:
    """Further models resemble the main one, so any care that it needed spares each of them a failed run."""
    care = {name: value for name, value in results.record["diagnostics"].items() if name == "target_accept"}
    return model.but(settings=model.settings.parse(results.record["settings"] | care))


@contextmanager
def _timed(results: Results, name: str) -> Iterator[None]:
    began, seconds = time.perf_counter(), results.record["seconds"]
    yield
    seconds[name] = time.perf_counter() - began
    seconds["total"] += seconds[name]


def _add(model: Analysis, results: Results, found: Findings, part: remarks.Part) -> None:
    """Put a stage's findings into the results. What the sampler says of its posteriors goes to this ``part``."""
    record, groups = results.record, dict(found.groups)
    for name, each in found.posteriors.items():
        # A view would keep all of that run's draws in memory.
        own = {key: (dims, np.ascontiguousarray(values)) for key, (dims, values) in each.estimates.items()}
        groups[name] = dataset(each.coords, own, each.plan.chains)
        record["estimates"] += plain(model.refine(each).reset_index())
        record["seconds"] |= {stage: record["seconds"][stage] + seconds for stage, seconds in each.seconds.items()}
        found.warnings += remarks.placed(
            [note for note in each.notes if note not in found.warnings + record.get("warnings", [])], part
        )
    results.idata = results.idata.assign({name: xr.DataTree(group) for name, group in groups.items()})
    record["frequentist"] += plain([with_wald_limits(row) for row in found.frequentist])
    record["tables"] |= plain(found.tables)
    remarks.add_to(record, remarks.placed(found.warnings, "estimates" if part == "diagnostics" else part))


def _tree(model: Analysis, posterior: Posterior, replicates: Variables) -> xr.DataTree:
    # Power-scaling must reach top-level priors and constraints alone, never the hierarchy below them.
    top_level = {*model.used_priors(), *model.constraints}
    own = {name: logp for name, logp in posterior.log_likelihood.items() if name in model.built.named_vars}
    added = {name: logp for name, logp in posterior.log_likelihood.items() if name not in own}
    drawn: dict[str, Any] = {
        "posterior": named(model, posterior.draws) | posterior.estimates,
        "sample_stats": {name: ((), values.ravel()) for name, values in posterior.stats.items()},
        "log_likelihood": model.pointwise(own) | named(model, added),
        "log_prior": named(
            model, {name: logp for name, logp in posterior.log_prior.items() if name in top_level}, LOG_PRIOR
        ),
        "posterior_predictive": replicates,
    }
    groups = {name: dataset(all_coords(model), each, posterior.plan.chains) for name, each in drawn.items()}
    return xr.DataTree.from_dict(groups | {"observed_data": dataset(model.coords, model.observed())})
