"""Writing outputs so that an interrupted run leaves earlier ones whole."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file, or else leave all of them as they were."""
    tag = uuid.uuid4().hex[:8]
    partial, earlier = (
        {path: path.with_name(f".{path.name}.{tag}.{end}") for path in contents} for end in ("part", "old")
    )
    replaced: list[Path] = []
    try:
        for path, temporary in partial.items():
            with _naming(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with temporary.open("xb") as file:
                    file.write(contents[path])
                    file.flush()
                    os.fsync(file.fileno())
                if len(contents) > 1 and path.exists():
                    _keep(path, earlier[path])
        for path, temporary in partial.items():
            with _naming(path):
                temporary.replace(path)
            replaced.append(path)
    except BaseException:
        for path in replaced if len(contents) > 1 else ():
            if earlier[path].exists():
                earlier.pop(path).replace(path)
            else:
                path.unlink()
        raise
    finally:
        for leftover in (*partial.values(), *earlier.values()):
            with suppress(OSError):
                leftover.unlink()


def _keep(path: Path, spare: Path) -> None:
    try:
        spare.hardlink_to(path)  # which takes neither time nor room
    except (OSError, NotImplementedError):
        shutil.copy2(path, spare)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def check_writable(folder: Path) -> None:
    """Raise OSError now if files could not be written to the folder later. Creates nothing."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "It is a file, not a folder", str(nearest))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
