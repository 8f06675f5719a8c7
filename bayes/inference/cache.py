"""Machine code kept between runs, in a folder private to the user.

An entry is keyed by the graph, the library versions, the processor and the code generator, and starts with a
checksum. It is written under a temporary name and renamed, so runs at the same time are safe. An entry that
cannot be used is compiled again.
"""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
import pytensor
from filelock import FileLock
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from bayes.inference import codegen
from bayes.inference.graph import Density, fingerprint
from bayes.report.files import write_files

log = logging.getLogger("bayes")
_LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_loaded: dict[str, Any] = {}


@global_compiler_lock
def compiled(density: Density) -> Any:
    """Return the density's compile result: from memory, from disk, or newly compiled."""
    graph = fingerprint(density)
    if graph is None:
        return codegen.compile_density(density)
    key = hashlib.sha256(f"{graph} {_environment()} {pytensor.config.numba__fastmath}".encode()).hexdigest()
    if key not in _loaded:
        folder = private_folder()
        with _alone(folder, key):
            result = _load(folder / key) if folder else None
            if result is None:
                log.info("Compiling the model, which is needed once on each machine")
                result = codegen.compile_density(density)
                if folder:
                    _store(folder / key, result)
        _loaded[key] = result
    return _loaded[key]


@contextmanager
def _alone(folder: Path | None, key: str) -> Iterator[None]:
    """Let one process compile while others wait for its result."""
    with ExitStack() as stack:
        if folder:
            with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
                stack.enter_context(FileLock(folder / f"{key}.lock", timeout=600))
        yield


def private_folder() -> Path | None:
    """Return the cache's folder, or None where someone else could write to it: its entries run as code."""
    root = os.environ.get("BAYES_CACHE_DIR") or platformdirs.user_cache_dir("bayes-events")
    folder = Path(root) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


@cache
def _environment() -> str:
    generator = hashlib.sha256(Path(codegen.__file__).read_bytes()).hexdigest()
    processor = cpu_target.target_context.codegen().magic_tuple()
    return f"{sys.version} {[version(name) for name in _LIBRARIES]} {processor} {generator}"


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _load(path: Path) -> Any:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:32], stored[32:]
    if checksum != _checksum(path, payload):
        return None
    try:
        cpu_target.target_context.refresh()
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(payload))
    except Exception as error:  # whatever went wrong, compiling again is the remedy
        log.debug("Cache entry %s could not be used: %r", path.name, error)
        return None


def _store(path: Path, result: Any) -> None:
    if result.library.has_dynamic_globals:  # it holds addresses that are good in this process alone
        return
    payload = dumps(result._reduce())
    with suppress(OSError):
        write_files({path: _checksum(path, payload) + payload})
