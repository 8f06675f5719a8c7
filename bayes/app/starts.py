"""The ways to start an analysis. Each copies what it needs into the work folder, and leaves the source untouched."""

import io
import posixpath
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from bayes import api, registry
from bayes.app import tables
from bayes.app.document import Document
from bayes.app.folders import MODEL_FILE, Folder, Notes, Work, as_zip, with_files_as
from bayes.app.grid import Grid
from bayes.app.guard import MOST_MEGABYTES
from bayes.tables import files
from bayes.tables.problems import InputError, refuse
from bayes.tables.toml import read_toml

EMPTY_TABLES = {
    "Events in each arm": ("outcome", "trial", "arm", "control", "n", "events", "followup", "entry"),
    "Means in each arm": ("outcome", "trial", "arm", "control", "n", "mean", "sd"),
    "Estimates with intervals": ("outcome", "trial", "measure", "estimate", "lower", "upper"),
}
_SEED = {"seed": 1}  # so that the page and `bayes fit` give the same numbers


def from_empty(work: Work, kind: str) -> Folder:
    document = Document("review", _SEED, edited=Grid.blank(EMPTY_TABLES[kind]))
    return work.create("my-review", lambda _: (document, Notes()))


def from_pasted(work: Work, text: str) -> Folder:
    if not text.strip():
        raise refuse("nothing was pasted", "Copy the cells with their row of headers, and paste them into the box.")
    return from_files(work, {"pasted-table.txt": text.encode()})


def from_example(work: Work, name: str) -> Folder:
    with tempfile.TemporaryDirectory(prefix="bayes-") as folder:
        return from_path(work, api.copy_example(name, Path(folder, "example")), title=name)


def from_path(work: Work, path: Path, title: str = "") -> Folder:
    """Start from a table, a model.toml or its folder, as named on the command line."""
    path = files.existing(path / MODEL_FILE if path.is_dir() else path)
    if path.suffix != ".toml":
        return from_files(work, {path.name: path.read_bytes()})
    title = title or path.absolute().parent.name
    return _from_saved(work, title, path.read_bytes(), lambda name: files.existing(path.parent / name).read_bytes())


def from_files(work: Work, given: dict[str, bytes]) -> Folder:
    """Start from files that were sent by the browser, each under its path."""
    if not given:
        raise refuse("no file was chosen")
    first = PurePosixPath(next(iter(given)))
    given = _unzipped(given[str(first)]) or given if len(given) == 1 else given
    if saved := sorted((name for name in given if name.endswith(".toml")), key=_least_likely_model_file):
        parent = PurePosixPath(saved[0]).parent
        return _from_saved(work, parent.name or first.stem, given[saved[0]], lambda name: _among(given, parent / name))
    name, content = next(iter(given.items())) if len(given) == 1 else (f"{first.parts[0]}.zip", as_zip(given))

    def fill(folder: Folder) -> tuple[Document, Notes]:
        original = folder.attach(name, content)
        try:
            tables.grid_of(folder.attached(original), "review", {})
        except InputError as error:
            if not any(setting in str(error) for setting in ("`sheet`", "`encoding`")):  # which the page can set
                raise
        return Document(tables.likely_model(folder.attached(original)), _SEED, original), Notes(is_model_guessed=True)

    return work.create(PurePosixPath(name).stem, fill)


def _least_likely_model_file(name: str) -> tuple[bool, int]:
    return PurePosixPath(name).name != MODEL_FILE, name.count("/")


def _unzipped(content: bytes) -> dict[str, bytes] | None:
    """Return the files in a zip of saved work. Any other zip is left for the library's readers."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            if MODEL_FILE not in (PurePosixPath(each.filename).name for each in members):
                return None
            if sum(each.file_size for each in members) > 10 * MOST_MEGABYTES * 10**6:
                raise refuse("the zip unpacks to too much", "Unpack it, and choose its model.toml and its table.")
            return {each.filename: archive.read(each) for each in members}
    except (zipfile.BadZipFile, RuntimeError):
        return None


def _among(given: dict[str, bytes], wanted: PurePosixPath) -> bytes:
    """Files that were chosen one by one come without their folders, so a name alone will do if it is the only one."""
    exact = [name for name in given if name == posixpath.normpath(wanted)]
    found = exact or [name for name in given if PurePosixPath(name).name == wanted.name]
    if len(found) != 1:
        remedy = "Choose that file together with the model.toml, or open their whole folder."
        raise refuse(f"the model.toml names the file '{wanted.name}', which was not among those chosen", remedy)
    return given[found[0]]


def _from_saved(work: Work, title: str, toml: bytes, content_of: Callable[[str], bytes]) -> Folder:
    def fill(folder: Folder) -> tuple[Document, Notes]:
        def attach(name: str) -> str:
            return folder.attach(name, content_of(name))

        settings = read_toml(folder.attached(folder.attach(MODEL_FILE, toml)))
        model, data = settings.pop("model", None), settings.pop("data", None)
        registry.entry(model, MODEL_FILE)
        if not isinstance(data, str) and "people" not in settings:
            raise refuse("the key 'data' is missing, or is not text", 'Add data = "trials.csv".', MODEL_FILE)
        document = Document(model, with_files_as(model, settings, attach), data and attach(data))
        if isinstance(priors := document.settings.get("priors"), str) and "/" in priors:
            document = document.with_settings(priors=read_toml(folder.attached(priors)))  # so that they can be moved
        return replace(document, settings=_SEED | document.settings), Notes()

    return work.create(title, fill)
