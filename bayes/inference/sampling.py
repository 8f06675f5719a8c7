"""Running nutpie on a compiled model."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
import nutpie
from numba import types
from nutpie.compile_pymc import CompiledPyMCModel

from bayes.inference.errors import SamplingError
from bayes.inference.kernel import Kernel
from bayes.inference.settings import Settings
from bayes.inference.workers import cores

_DOUBLES = types.CPointer(types.double)
_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
_LOW_RANK = {"adaptation": "low_rank", "mass_matrix_eigval_cutoff": 1.5}
_JITTER = 0.5


@dataclass(frozen=True)
class Chains:
    """Unconstrained positions and the sampler's statistics, each by chain and draw."""

    positions: np.ndarray
    stats: dict[str, np.ndarray]


@numba.cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def _keep_position(size: int, room: int, position: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = position[i]
    return 0


def sample(kernel: Kernel, start: np.ndarray, settings: Settings, seed: int, *, low_rank: bool) -> Chains:
    """Run NUTS from points scattered round ``start``. Without ``low_rank`` the mass matrix is diagonal."""
    model = CompiledPyMCModel(
        dims={},
        compiled_logp_func=SimpleNamespace(address=kernel.address, keep_alive=kernel),
        compiled_expand_func=_keep_position,
        initial_point_func=lambda seed: start + np.random.default_rng(seed).uniform(-_JITTER, _JITTER, len(start)),
        shared_data={},
        shared_var_keys={},
        user_data=kernel.table,
        n_expanded=kernel.size,
        shape_info=(["position"], [slice(None)], [(kernel.size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=kernel.size,
        _shapes={"position": (kernel.size,)},
        _coords={},
    )
    # Not blocking, since nutpie would answer Ctrl-C by returning the draws so far as if they were complete.
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(cores(), settings.chains),
        seed=seed,
        target_accept=settings.target_accept,
        **(_LOW_RANK if low_rank else {"adaptation": "diag"}),
        progress_bar=settings.progress,
        return_raw_trace=True,
        blocking=False,
    )
    try:
        draws, stats = sampler.wait().get_arrow_trace()
    except RuntimeError as error:
        raise SamplingError(f"The sampler failed: {str(error).splitlines()[0]}") from error
    except BaseException:
        sampler.cancel()
        raise

    import pyarrow

    def kept(batches: list[Any], name: str) -> np.ndarray:
        columns = [pyarrow.array(batch.column(name))[-settings.draws :] for batch in batches]
        return np.array([(c.flatten() if name == "position" else c).to_numpy(False) for c in columns])

    positions = kept(draws, "position").reshape(settings.chains, settings.draws, kernel.size)
    return Chains(positions, {name: kept(stats, name) for name in _STATS})
