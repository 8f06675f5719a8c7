"""Machine code kept between runs, in a folder private to the user.

An entry is keyed by the graph, the library versions, the processor and the code generator, and starts with a
checksum. It is written under a temporary name and renamed, so runs at the same time are safe. An entry that
cannot be used is compiled again.
"""

import hashlib
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock

from bayes import progress, scratch
from bayes.sampler import codegen
from bayes.sampler.graph import Density, fingerprint

log = logging.getLogger("bayes")
_LIBRARIES = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_loaded: dict[str, Any] = {}


def compiled(density: Density) -> Any:
    """Return the density's compile result: from memory, from disk, or newly compiled."""
    graph = fingerprint(density)
    if graph is None:
        return codegen.compile_density(density)
    key = hashlib.sha256(f"{graph} {_environment()}".encode()).hexdigest()
    if key not in _loaded:
        folder = private_folder()
        with _alone(folder, key):
            result = _load(folder / key) if folder else None
            if result is None:
                log.info(step := "Compiling the model, which is needed once on each machine")
                progress.tell(step)
                result = codegen.compile_density(density)
                if folder and (payload := codegen.to_bytes(result)):
                    _store(folder / key, payload)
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
    return f"{sys.version} {[version(name) for name in _LIBRARIES]} {codegen.environment()}"


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _load(path: Path) -> Any:
    with suppress(Exception):  # whatever went wrong, compiling again is the remedy
        stored = path.read_bytes()
        return codegen.from_bytes(stored[32:]) if stored[:32] == _checksum(path, stored[32:]) else None
    return None


def _store(path: Path, payload: bytes) -> None:
    with suppress(OSError), scratch.folder_in(path.parent) as folder:
        Path(folder, path.name).write_bytes(_checksum(path, payload) + payload)
        Path(folder, path.name).replace(path)
