"""Compressed files, unpacked into a temporary folder."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from bayes.tables import files
from bayes.tables.problems import InputError, refuse, suggest

MAX_BYTES = 1 << 30
_TEXT = (".csv", ".tsv", ".tab", ".dat")


@contextmanager
def unpacked(path: Path, wanted: str | None) -> Iterator[Path]:
    """Yield the table inside a .gz or .zip, or any other file as it is. ``wanted`` picks among several."""
    if path.suffix.lower() not in (".gz", ".zip") or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder:
        try:
            inner = _unpack(path, wanted, Path(folder))
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
            raise files.unreadable(path, error, "Unpack it yourself, or compress it again.") from None
        yield inner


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
        inner = folder / PurePosixPath(name.replace("\\", "/").replace(":", "_")).name
        with inner.open("wb") as file:
            while block := packed.read(1 << 22):
                if file.tell() + len(block) > MAX_BYTES:
                    raise _too_large(path.name)
                file.write(block)
    return inner


def _member(names: list[str], wanted: str | None, source: str) -> str:
    names = [
        name for name in names if not any(part[:1] in ("", ".") or part == "__MACOSX" for part in name.split("/")[-2:])
    ]
    known = (*_TEXT, *files.SPREADSHEETS, *files.STATISTICAL, ".parquet", ".pq")
    tables = [name for name in names if name.lower().endswith(known)] or names
    tables = [name for name in names if wanted in (name, PurePosixPath(name).name)] or tables
    if len(tables) != 1:
        remedy = f"Choose one with the `sheet` option. {suggest(wanted or '', tables)}" if tables else "Add one."
        raise refuse(f"the zip holds {len(tables)} tables", remedy, source)
    return tables[0]


def _too_large(source: str) -> InputError:
    return refuse(
        f"it unpacks to more than the limit of {MAX_BYTES / 2**30:g} GB", "Unpack it yourself, if you trust it.", source
    )
