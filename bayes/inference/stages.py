"""An analysis as a line of stages: infer and estimate, which give the answer, and then each side analysis."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any, get_args

import numpy as np
import xarray as xr

from bayes import progress, remarks
from bayes.inference import sensitivity
from bayes.inference.export import FORMAT, plain, with_wald_limits
from bayes.inference.infer import all_coords, free_parameters, infer, named
from bayes.inference.model import Model
from bayes.inference.posterior import Findings, Posterior, dataset, stream
from bayes.inference.priors import LOG_PRIOR
from bayes.inference.results import Results, Side
from bayes.inference.summary import Variables
from bayes.remarks import Remark
from bayes.report.words import listing
from bayes.sampler.plan import MAX_GRID_ERROR, Diagnostics
from bayes.settings import RUN_SETTINGS, SideName
from bayes.tables.problems import refuse, suggest

log = logging.getLogger("bayes")
_LIBRARIES = ("bayes-events", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas")


def answer(model: Model, warnings: list[Remark], before_details: Callable[[Posterior], None] | None = None) -> Results:
    """Find the posterior, estimate and check. Every side analysis stands as skipped. See ``infer`` for the callback."""
    began, settings = time.perf_counter(), model.settings
    posterior = infer(model, details=True, before_details=before_details)
    method, plan = posterior.diagnostics.method, settings.plan
    if method != "quadrature":  # the record states what the sampler used, and the side analyses then use it too
        model = model.for_run(tune=plan.tune, target_accept=plan.target_accept)
    replicates = model.replicate(posterior.draws, stream(settings, "replicates"))
    found = model.findings(posterior, replicates)
    diagnostics = Diagnostics.worst(each.diagnostics for each in (posterior, *found.posteriors.values()))
    found.warnings += [
        *remarks.placed(model.remarks, "data"),
        *warnings,
        *remarks.placed(posterior.notes, "diagnostics"),
    ]
    if not diagnostics.converged:
        faults, remedy = listing(diagnostics.faults()), "Run the analysis again with more draws."
        if (diagnostics.grid_error or 0) > MAX_GRID_ERROR:
            remedy = "Run the analysis again by sampling. To do so, set `sampler` to fast."
        elif diagnostics.k_hat is not None:
            remedy = "Run the analysis again without the quick approximation. To do so, turn off `laplace`."
        text = (
            f"NOT CONVERGED: the computation did not reach a reliable answer. Its checks found {faults}. Do not report "
            f"these estimates. {remedy}"
        )
        found.warnings.insert(0, remarks.doubt("not_converged", text))
    results = Results(model.about, _tree(model, posterior, replicates), _record(model, posterior, diagnostics))
    _add(model, results, found, "diagnostics")
    results.record["seconds"]["total"] = model.read_seconds + time.perf_counter() - began
    return results


def for_opening(model: Model, posterior: Posterior) -> Results | None:
    """Return results that hold only what the first screen needs, if the model can give that before its checks."""
    if not posterior.diagnostics.converged or (found := model.for_opening(posterior)) is None:
        return None
    tree = xr.DataTree.from_dict({"posterior": dataset(posterior.coords, posterior.estimates, posterior.plan.chains)})
    results = Results(model.about, tree, _record(model, posterior, posterior.diagnostics))
    _add(model, results, found.add(Findings(warnings=remarks.placed(model.remarks, "data"))), "diagnostics")
    return results


def _record(model: Model, posterior: Posterior, diagnostics: Diagnostics) -> dict[str, Any]:
    record = {
        "format": FORMAT,
        "model": model.name,
        "estimates": model.refine(posterior).reset_index(),
        "frequentist": [],
        "diagnostics": {
            "converged": diagnostics.converged,
            "method": posterior.diagnostics.method,
            **{name: value for name, value in asdict(diagnostics).items() if value is not None},
            **{name: getattr(posterior.plan, name) for name in ("draws", "chains", "target_accept")},
        },
        "reading": model.reading,
        "sensitivity": [],
        "stages": {side.name: "skipped" for side in model.sides if side.suits(model)},
        "tables": {},
        "settings": model.settings.to_dict(),
        "priors": [asdict(prior) | {"implies": prior.implies()} for prior in model.used_priors().values()],
        "versions": _versions(),
        "seconds": {"read": model.read_seconds, **posterior.seconds},
    }
    return plain(record)


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def all_sides(model: Model, results: Results, skip: Sequence[str]) -> None:
    """Run each side analysis that is not to be skipped. One that fails is reported, and the rest go on."""
    for side in wanting(results, ()):
        if not {side.name, "all"} & set(skip) and not any(map(results.lacks, side.needs)):
            with survived(results, side.name, side.title, side.part):
                results.record["stages"][side.name] = "failed"  # until it is done
                run_side(model, results, side)


@contextmanager
def survived(results: Results, name: str, title: str, part: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.debug("%s failed", title, exc_info=True)
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        text = f"{title} failed ({cause}). The main result does not depend on it."
        _warn(results, [Remark(f"{name}_failed", text, part)])


def wanting(results: Results, names: Sequence[str]) -> list[Side]:
    """Return those of these side analyses, or of all, that are still to be run, after any that they need."""
    sides = results.about.sides
    known = results.record.get("stages", get_args(SideName))  # format 1 ran them all, and did not list them
    for name in set(names) - {*known, "all"}:
        raise refuse(f"this fit has no side analysis '{name}'", suggest(name, known))
    asked = [side for side in sides if side.name in names or "all" in names or not names]
    wanted = {name for side in asked for name in (side.name, *side.needs)}
    return [side for side in sides if side.name in wanted and results.lacks(side.name)]


def run_side(model: Model, results: Results, side: Side) -> None:
    model, record = _as_run(model, results), results.record
    progress.tell(side.title)
    with _timed(results, side.name):
        found = side.run(model, results)
        missed = [each for each in found.posteriors.values() if not each.diagnostics.converged]
        for each in missed:
            faults = " and ".join(each.diagnostics.faults())
            text = f"{side.title} did not converge ({faults}). Do not report its estimates."
            found.warnings.insert(0, Remark("refit_not_converged", text))
            record.setdefault("unconverged", []).extend(model.refine(each).index)
        record |= remarks.as_results(
            [each for each in remarks.from_results(record) if not _tells_of_failure(each, side)]
        )
        _add(model, results, found, side.part)
        record["stages"][side.name] = "not converged" if missed else "done"


def _tells_of_failure(remark: Remark, side: Side) -> bool:
    if remark.code == remarks.UNCODED:
        return remark.text.startswith(f"{side.title} failed")
    return remark.code == f"{side.name}_failed"


def refit(model: Model, results: Results) -> None:
    progress.tell("The refit under other assumptions")
    with _timed(results, "sensitivity"):
        model = _as_run(model, results)
        found, earlier = sensitivity.refit(model, model.alternatives(), results), remarks.from_results(results.record)
        results.record |= remarks.as_results(
            [each for each in earlier if each.code != "conclusion_depends_on_assumptions"]
        )
        _add(model, results, found, "sensitivity")


def _as_run(model: Model, results: Results) -> Model:
    """Further models resemble the main one, so any care that it needed spares each of them a failed run."""
    used, fared = dict(results.record["settings"]), results.record["diagnostics"]
    if fared.get("method") != "quadrature":
        used["target_accept"] = fared.get("target_accept") or model.settings.plan.target_accept
    return model.for_run(**{name: used[name] for name in RUN_SETTINGS if used.get(name) is not None})


def _warn(results: Results, more: list[Remark]) -> None:
    results.record |= remarks.as_results(remarks.from_results(results.record) + more)


@contextmanager
def _timed(results: Results, name: str) -> Iterator[None]:
    began, seconds = time.perf_counter(), results.record["seconds"]
    yield
    seconds[name] = time.perf_counter() - began
    seconds["total"] += seconds[name]


def _add(model: Model, results: Results, found: Findings, part: str) -> None:
    """Put a stage's findings into the results. What the sampler says of its posteriors goes to this ``part``."""
    record, groups = results.record, dict(found.groups)
    for name, each in found.posteriors.items():
        # A view would keep all of that run's draws in memory.
        kept = model.kept(each.estimates, ())
        own = {key: (dims, np.ascontiguousarray(values)) for key, (dims, values) in kept.items()}
        groups[name] = dataset(each.coords, own, each.plan.chains)
        record["estimates"] += plain(model.refine(each).reset_index())
        record["seconds"] |= {stage: record["seconds"][stage] + seconds for stage, seconds in each.seconds.items()}
        notes = remarks.placed(each.notes, part)
        found.warnings += [note for note in notes if note.text not in results.warnings and note not in found.warnings]
    if groups:
        results.idata = results.idata.assign({name: xr.DataTree(group) for name, group in groups.items()})
    record["frequentist"] += plain([with_wald_limits(row) for row in found.frequentist])
    record["tables"] |= plain(found.tables)
    record["sensitivity"] += plain(found.sensitivity)
    _warn(results, remarks.placed(found.warnings, "estimates" if part == "diagnostics" else part))


def _tree(model: Model, posterior: Posterior, replicates: Variables) -> xr.DataTree:
    # Power-scaling must reach top-level priors and constraints alone, never the hierarchy below them.
    top_level = {*model.used_priors(), *model.constraints}
    dims, by_hand = posterior.dims, model.as_built.additions(model.pymc) if model.edited else []
    own = {name: logp for name, logp in posterior.log_likelihood.items() if name not in by_hand}
    added = {name: logp for name, logp in posterior.log_likelihood.items() if name in by_hand}
    drawn: dict[str, Any] = {
        "posterior": named(dims, posterior.draws) | posterior.estimates,
        "sample_stats": {name: ((), values.ravel()) for name, values in posterior.stats.items()},
        "log_likelihood": (posterior.by_unit or model.left_out(posterior.draws, own)) | named(dims, added),
        "log_prior": named(
            dims, {name: logp for name, logp in posterior.log_prior.items() if name in top_level}, LOG_PRIOR
        ),
        "posterior_predictive": replicates,
    }
    # PyMC and ArviZ work from the free parameters and the log-likelihood, so those are never rounded.
    exact = {*free_parameters(model, posterior), *drawn["log_likelihood"]}
    groups = {
        name: dataset(all_coords(model), model.kept(each, () if name == "log_prior" else exact), posterior.plan.chains)
        for name, each in drawn.items()
    }
    return xr.DataTree.from_dict(groups | {"observed_data": dataset(model.coords, model.observed())})
