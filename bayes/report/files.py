"""Writing outputs so that no input is overwritten, and an interrupted run leaves earlier outputs whole."""

import errno
import os
import re
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from bayes import scratch
from bayes.tables.problems import refuse

_TEMPORARY = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.(part|old)")
_ABANDONED_AFTER = 3600  # seconds
_changed: ContextVar[list[Path] | None] = ContextVar("changed", default=None)


@contextmanager
def watching(changed: list[Path]) -> Iterator[None]:
    """Add to the list each file that is written and stays written, so that a run can say what it changed."""
    token = _changed.set(changed)
    try:
        yield
    finally:
        _changed.reset(token)


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, by whatever path or link it is reached."""
    inputs = [path for path in inputs if path.exists()]
    for output in outputs:
        if output.exists() and any(map(output.samefile, inputs)):
            remedy = "Choose another folder for the outputs, or rename the file."
            raise refuse("this file is an input of the analysis, and an output would overwrite it", remedy, str(output))


def write_files(contents: Mapping[Path, bytes], inputs: Iterable[Path] = ()) -> None:
    """Write every file, or else leave all of them as they were. None may be one of the ``inputs``."""
    refuse_inputs(contents, inputs)
    tag = uuid.uuid4().hex[:8]
    partial = {path: path.with_name(f".{path.name}.{tag}.part") for path in contents}
    earlier = {path: path.with_name(f".{path.name}.{tag}.old") for path in contents}
    try:
        for path, temporary in partial.items():
            with _naming(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with temporary.open("xb") as file:
                    file.write(contents[path])
                    file.flush()
                    os.fsync(file.fileno())
                if len(contents) > 1 and path.exists():  # one file alone is replaced in a single step
                    _keep(path, earlier[path])
        with _interrupt_held_back():
            _swap(partial, earlier)
    finally:
        with _interrupt_held_back():
            for leftover in (*partial.values(), *earlier.values()):
                with suppress(OSError):
                    leftover.unlink()
    _clear_leftovers(contents)


def _swap(partial: Mapping[Path, Path], earlier: dict[Path, Path]) -> None:
    """Put each new file in its place. If one fails, put the earlier files back."""
    if (changed := _changed.get()) is None:
        changed = []
    try:
        for path, temporary in partial.items():
            with _naming(path):
                temporary.replace(path)
    except BaseException:
        replaced = [path for path, temporary in partial.items() if not temporary.exists()]
        if len(partial) == 1:  # no earlier copy of it was kept
            changed += replaced
            raise
        for path in replaced:
            try:
                if earlier[path].exists():
                    earlier[path].replace(path)
                else:
                    path.unlink()
            except OSError:
                changed.append(path)
                del earlier[path]  # it is now the only copy of the earlier file, so it must not be cleared away
        raise
    changed += partial


@contextmanager
def _interrupt_held_back() -> Iterator[None]:
    """Let Ctrl-C take effect only after the block. Signals reach the main thread alone."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        usual(*pressed[0])


def _clear_leftovers(written: Iterable[Path]) -> None:
    """Remove the temporary files of a run that was killed. A recent one for another output may be a running one's."""
    written = set(written)
    for folder in {path.parent for path in written}:
        with suppress(OSError):
            for path in folder.iterdir():
                match = _TEMPORARY.fullmatch(path.name)
                if match and (
                    folder / match["name"] in written or time.time() - path.stat().st_ctime > _ABANDONED_AFTER
                ):
                    path.unlink(missing_ok=True)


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
    with _naming(folder):
        scratch.probe(nearest)
