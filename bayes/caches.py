"""Somewhere for compiled code to go, where the user's home cannot be written."""

import os
import sys
import tempfile
from pathlib import Path

from bayes import scratch


def redirect_if_homeless() -> None:
    """Point the libraries' caches, before they load, at BAYES_CACHE_DIR or else at a private temporary folder."""
    home = os.path.expanduser("~")  # noqa: PTH111 - unlike Path.home(), it does not raise for a user with no home
    if home != "~" and _writable(Path(home)) and _writable(Path(os.environ.get("XDG_CACHE_HOME") or f"{home}/.cache")):
        return
    chosen = os.environ.get("BAYES_CACHE_DIR")
    folder = Path(chosen) if chosen and _writable(Path(chosen)) else _private_folder()
    os.environ["BAYES_CACHE_DIR"] = str(folder)
    for name, library in (("NUMBA_CACHE_DIR", "numba"), ("MPLCONFIGDIR", "matplotlib")):
        os.environ.setdefault(name, str(folder / library))
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={folder / 'pytensor'}".lstrip(",")
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _writable(folder: Path) -> bool:
    try:
        scratch.probe(next(each for each in (folder, *folder.absolute().parents) if each.exists()))
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """Return the same folder in every run, unless someone else could write to it: its entries run as code."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"bayes-events-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="bayes-events-"))
