"""Running nutpie on a kernel: directly on its C function, or else through nutpie's interface for Python functions."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
import nutpie
import pyarrow
from numba import types
from nutpie.compiled_pyfunc import from_pyfunc

from bayes import progress
from bayes.remarks import Remark
from bayes.sampler import SamplingError
from bayes.sampler.kernel import Kernel
from bayes.sampler.plan import Plan, cores

_DOUBLES = types.CPointer(types.double)
_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
_LOW_RANK = {"adaptation": "low_rank", "mass_matrix_eigval_cutoff": 1.5}
_JITTER = 0.5
_TELL_EVERY = 0.2  # seconds


@dataclass(frozen=True)
class Chains:
    """Unconstrained positions, chain after chain, and the sampler's statistics by chain and draw."""

    positions: np.ndarray
    stats: dict[str, np.ndarray]


def sample(kernel: Kernel, start: np.ndarray, plan: Plan, seed: int) -> Chains:
    """Run NUTS from points scattered round ``start``."""

    def scattered(seed: int) -> np.ndarray:
        return start + np.random.default_rng(seed).uniform(-_JITTER, _JITTER, len(start))

    options = {name: getattr(plan, name) for name in ("draws", "tune", "chains", "target_accept")}
    options |= _LOW_RANK if kernel.size <= plan.low_rank_limit else {"adaptation": "diag"}
    options |= {"seed": seed, "progress_bar": plan.progress, "maxdepth": plan.max_depth}
    if kernel.native:
        try:
            return _directly(kernel, *kernel.native, scattered, options)
        except (AttributeError, TypeError, KeyError, ValueError) as error:
            kernel.native = None
            kernel.notes.append(slower("nutpie", error))
    model = from_pyfunc(
        kernel.size,
        lambda: kernel,
        lambda *seeds: lambda position: {"position": position},
        [np.dtype(float)],
        [(kernel.size,)],
        ["position"],
        make_initial_point_fn=scattered,
    )
    trace = _finished(model, cores=1, **options)  # a PyTensor function serves one thread at a time
    positions = trace["posterior"]["position"].to_numpy().reshape(-1, kernel.size)
    return Chains(positions, {name: trace["sample_stats"][name].to_numpy() for name in _STATS})


def slower(library: str, error: BaseException) -> Remark:
    cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:150]}"
    text = (
        f"The fast sampler could not use {library} here ({cause}). A slower method was used, which samples the same "
        "model."
    )
    return Remark("public_route", text)


@numba.cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def _keep_position(size: int, room: int, position: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = position[i]
    return 0


def _directly(kernel: Kernel, address: int, table: np.ndarray, scattered: Callable, options: dict[str, Any]) -> Chains:
    model = nutpie.compile_pymc.CompiledPyMCModel(
        dims={},
        compiled_logp_func=SimpleNamespace(address=address, keep_alive=kernel),
        compiled_expand_func=_keep_position,
        initial_point_func=scattered,
        shared_data={},
        shared_var_keys={},
        user_data=table,
        n_expanded=kernel.size,
        shape_info=(["position"], [slice(None)], [(kernel.size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=kernel.size,
        _shapes={"position": (kernel.size,)},
        _coords={},
    )
    trace = _finished(model, cores=min(cores(), options["chains"]), return_raw_trace=True, **options)
    draws, stats = trace.get_arrow_trace()

    def kept(batches: list[Any], name: str) -> np.ndarray:
        columns = [pyarrow.array(batch.column(name))[-options["draws"] :] for batch in batches]
        return np.array([(c.flatten() if name == "position" else c).to_numpy(False) for c in columns])

    return Chains(kept(draws, "position").reshape(-1, kernel.size), {name: kept(stats, name) for name in _STATS})


def _finished(model: Any, **options: Any) -> Any:
    # Not blocking, since nutpie would answer Ctrl-C by returning the draws so far as if they were complete.
    chains: list[Any] = []

    def keep(latest: list[Any]) -> None:
        chains[:] = latest

    sampler = nutpie.sample(
        model, blocking=False, progress_callback=keep if progress.has_listener() else None, **options
    )
    try:
        while progress.has_listener():
            with suppress(TimeoutError):
                return sampler.wait(timeout=_TELL_EVERY)
            done, total = sum(each.finished_draws for each in chains), sum(each.total_draws for each in chains)
            progress.tell("Sampling", done / total if total else None)
        return sampler.wait()
    except RuntimeError as error:
        raise SamplingError(f"The sampler failed: {str(error).splitlines()[0]}") from error
    except BaseException:
        sampler.cancel()
        raise
