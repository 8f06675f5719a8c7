"""Writing outputs so that an interrupted run leaves earlier ones whole."""

import errno
import os
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file under a temporary name, and rename them only once all are complete."""
    partial = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part") for path in contents}
    try:
        for path, temporary in partial.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with temporary.open("xb") as file:
                    file.write(contents[path])
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
        for path, temporary in partial.items():
            temporary.replace(path)
    finally:
        for temporary in partial.values():
            if temporary.exists():
                temporary.unlink()


def check_writable(folder: Path) -> None:
    """Raise OSError now if files could not be written to the folder later. Creates nothing."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "It is a file, not a folder", str(nearest))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
