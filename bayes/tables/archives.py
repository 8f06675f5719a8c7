"""Compressed files, unpacked into a temporary folder."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from bayes.tables import files
from bayes.tables.problems import InputError, refuse, suggest

MAX_BYTES = 1 << 30
_MOST_NESTED = 3
_TEXT = (".csv", ".tsv", ".tab", ".dat")


@contextmanager
def unpacked(path: Path, wanted: str | None) -> Iterator[Path]:
    """Yield the table inside a .gz or .zip, or any other file as it is. ``wanted`` picks among several."""
    if not _is_packed(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder:
        inner = path
        for depth in range(_MOST_NESTED):
            if _is_packed(inner):
                with _readable(path):
                    inner = _unpack(inner, wanted, Path(folder, str(depth)))
        yield inner


@contextmanager
def members(path: Path, wanted: Callable[[str], bool]) -> Iterator[list[Path]]:
    """Yield the files whose names are wanted, from a zip and from any zips inside it."""
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder:
        found, waiting, room, copies = [], [(path, 1)], MAX_BYTES, 0
        while waiting:
            outer, depth = waiting.pop()
            with _readable(path), zipfile.ZipFile(outer) as archive:
                for name in _visible(archive.namelist()):
                    nested = name.lower().endswith(".zip") and depth < _MOST_NESTED
                    if not (nested or wanted(name)):
                        continue
                    copies, room = copies + 1, room - archive.getinfo(name).file_size
                    if room < 0:
                        raise _too_large(path.name)
                    with archive.open(name) as packed:
                        copy = _copy(packed, name, Path(folder, str(copies)), path.name)
                    if not nested:
                        found.append(copy)
                    elif zipfile.is_zipfile(copy):
                        waiting.append((copy, depth + 1))
        yield found


def _is_packed(path: Path) -> bool:
    return path.suffix.lower() in (".gz", ".zip") and not path.is_dir()


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise files.unreadable(path, error, "Unpack it yourself, or compress it again.") from None


def check_size(archive: zipfile.ZipFile, source: str) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise _too_large(source)


def _unpack(path: Path, wanted: str | None, folder: Path) -> Path:
    with ExitStack() as stack:
        if path.suffix.lower() == ".gz":
            name, packed = path.stem, stack.enter_context(gzip.open(path))
        else:
            archive = stack.enter_context(zipfile.ZipFile(path))
            check_size(archive, path.name)
            name = _member(archive.namelist(), wanted, path.name)
            packed = stack.enter_context(archive.open(name))  # type: ignore[assignment]
        return _copy(packed, name, folder, path.name)


def _copy(packed: IO[bytes] | gzip.GzipFile, name: str, folder: Path, source: str) -> Path:
    folder.mkdir()
    inner = folder / PurePosixPath(name.replace("\\", "/").replace(":", "_")).name
    with inner.open("wb") as file:
        while block := packed.read(1 << 22):
            if file.tell() + len(block) > MAX_BYTES:
                raise _too_large(source)
            file.write(block)
    return inner


def _visible(names: list[str]) -> list[str]:
    """Leave out folders, hidden files and the copies that macOS adds."""
    return [
        name for name in names if not any(part[:1] in ("", ".") or part == "__MACOSX" for part in name.split("/")[-2:])
    ]


def _member(names: list[str], wanted: str | None, source: str) -> str:
    names = _visible(names)
    known = (*_TEXT, *files.SPREADSHEETS, *files.STATISTICAL, ".parquet", ".pq")
    tables = [name for name in names if name.lower().endswith(known)]
    tables = tables or [name for name in names if name.lower().endswith(".zip")] or names
    tables = [name for name in names if wanted in (name, PurePosixPath(name).name)] or tables
    if len(tables) != 1:
        remedy = f"Choose one with the `sheet` option. {suggest(wanted or '', tables)}" if tables else "Add one."
        raise refuse(f"the zip holds {len(tables)} tables", remedy, source)
    return tables[0]


def _too_large(source: str) -> InputError:
    return refuse(
        f"it unpacks to more than the limit of {MAX_BYTES / 2**30:g} GB", "Unpack it yourself, if you trust it.", source
    )
