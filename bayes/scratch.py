"""Temporary files and folders in a place that may not be writable.

On Windows, `tempfile` takes a refusal for a clash of names and tries again some two thousand million times (CPython
issue 66305). These functions try one random name, once.
"""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def probe(folder: Path) -> None:
    """Raise OSError if a file cannot be made in the folder. Nothing is left behind."""
    path = folder / f".bayes-probe-{uuid.uuid4().hex}"
    path.touch(exist_ok=False)
    path.unlink()


def new_folder(parent: Path, prefix: str) -> Path:
    """Make a folder that only this user can read, and return its path."""
    folder = parent / f"{prefix}{uuid.uuid4().hex[:8]}"
    folder.mkdir(0o700)
    return folder


@contextmanager
def folder_in(parent: Path) -> Iterator[Path]:
    """Yield a new folder, and remove it afterwards with all that it holds."""
    folder = new_folder(parent, "tmp")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
