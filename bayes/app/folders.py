"""The work folder. Each analysis is a folder in it, which `bayes fit` can run as it stands."""

import io
import json
import re
import shutil
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from bayes import registry
from bayes.app.document import ORIGINALS, Document
from bayes.app.grid import Grid
from bayes.inference.priors import bundled
from bayes.report.files import write_files
from bayes.settings import changes_by_scenario
from bayes.tables.problems import refuse
from bayes.tables.toml import read_toml

MODEL_FILE, NOTES_FILE = "model.toml", "workbench.json"
_LAST = "last-opened.txt"


@dataclass
class Notes:
    """What the workbench remembers beside the analysis. None of it changes a result."""

    confirmed: list[str] = field(default_factory=list)
    pins: list[dict[str, Any]] = field(default_factory=list)
    outcome: str = ""
    is_model_guessed: bool = False
    earlier_settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The settings that each other kind of analysis had, when the user last left it."""


@dataclass(frozen=True)
class Folder:
    """The folder of one analysis."""

    path: Path

    def load(self) -> tuple[Document, Notes]:
        settings, noted = read_toml(self.path / MODEL_FILE), json.loads((self.path / NOTES_FILE).read_text("utf-8"))
        model, data = settings.pop("model", None), settings.pop("data", None)
        registry.entry(model, MODEL_FILE)
        notes = Notes(**{item.name: noted[item.name] for item in fields(Notes) if item.name in noted})
        if data not in ("table.csv", "table.tsv"):
            return Document(model, settings, data), notes
        grid = Grid.from_text((self.path / data).read_text("utf-8-sig"), noted["delimiter"])
        return Document(model, settings, noted["original"], grid), notes

    def save(self, document: Document, notes: Notes) -> None:
        noted = {"original": document.original, "delimiter": document.edited and document.edited.delimiter}
        contents = self._stated(document) | {
            NOTES_FILE: json.dumps(asdict(notes) | noted, indent=1, default=str).encode()
        }
        write_files({self.path / name: content for name, content in contents.items()})

    def attach(self, name: str, content: bytes) -> str:
        """Keep a copy of one of the user's files, and return its path from the analysis's folder."""
        plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PurePosixPath(name.replace("\\", "/")).name).strip(". ")[-100:]
        names = (f"{ORIGINALS}/{'' if number == 1 else f'{number}-'}{plain or 'table'}" for number in count(1))
        free = next(each for each in names if not (self.path / each).exists())
        write_files({self.path / free: content})
        return free

    def attached(self, name: str) -> Path:
        """Return the path of an attached file. No setting can reach any other file on the computer."""
        path = (self.path / name).resolve()
        if path.parent != self.path.resolve() / ORIGINALS or not path.is_file():
            raise refuse(f"'{name}' is not a file of this analysis", "Choose the file under All settings.")
        return path

    def zipped(self, document: Document) -> bytes:
        """Return the model.toml with every file that it names, as a zip that holds one folder."""
        contents = self._stated(document)

        def add(name: str) -> str:
            contents[name] = self.attached(name).read_bytes()
            return name

        with_files_as(document.model, document.settings, add)
        if document.original and not document.edited:
            add(document.original)
        return as_zip({f"{self.path.name}/{name}": content for name, content in contents.items()})

    def _stated(self, document: Document) -> dict[str, bytes]:
        # The byte order mark tells Excel that the text is UTF-8.
        table = {str(document.data): document.edited.text.encode("utf-8-sig")} if document.edited else {}
        return table | {MODEL_FILE: document.toml.encode()}


@dataclass(frozen=True)
class Work:
    """The folder that holds every analysis. A folder in it that the workbench did not make is never opened."""

    path: Path

    def names(self) -> list[str]:
        """Return the analyses, with the one that was changed last at the start."""
        found = [each for each in self.path.glob(f"*/{NOTES_FILE}") if not each.parent.is_symlink()]
        return [each.parent.name for each in sorted(found, key=lambda each: -each.stat().st_mtime)]

    def folder(self, name: str) -> Folder:
        if name not in self.names():
            raise refuse(f"there is no analysis '{name}' in the work folder", "Choose one from the list.")
        return Folder(self.path / name)

    def create(self, title: str, fill: Callable[[Folder], tuple[Document, Notes]]) -> Folder:
        """Make the folder of a new analysis. If it cannot be filled, nothing is left behind."""
        stem = re.sub(r"[\W_]+", "-", title)[:50].strip("-") or "analysis"
        paths = (self.path / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
        folder = Folder(next(path for path in paths if not path.exists()))
        folder.path.mkdir()
        try:
            folder.save(*fill(folder))
        except BaseException:
            shutil.rmtree(folder.path)
            raise
        return folder

    def last_opened(self) -> str | None:
        name = (self.path / _LAST).read_text("utf-8") if (self.path / _LAST).exists() else None
        return name if name in self.names() else None

    def remember(self, name: str) -> None:
        write_files({self.path / _LAST: name.encode()})


def with_files_as(model: str, settings: Mapping[str, Any], change: Callable[[str], Any]) -> dict[str, Any]:
    """Return the settings with each name of a file changed, in the scenarios too."""
    of_files = {item.name for item in fields(registry.entry(model).settings()) if item.metadata.get("path")}

    def changed(own: Mapping[str, Any]) -> dict[str, Any]:
        named = {name: value for name, value in own.items() if name in of_files and not isinstance(value, dict)}
        return {**own, **{name: change(str(value)) for name, value in named.items() if str(value) not in bundled()}}

    found = changed(settings)
    if isinstance(scenarios := settings.get("scenarios"), dict):
        found["scenarios"] = {name: changed(own) for name, own in changes_by_scenario(scenarios).items()}
    return found


def as_zip(contents: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return buffer.getvalue()
