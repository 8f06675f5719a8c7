"""Functions that work for every model."""

import os
import re
from dataclasses import fields
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bayes import registry
from bayes.calibration import run as calibration
from bayes.calibration.settings import CalibrationSettings
from bayes.inference import Fit, Model
from bayes.inference.priors import bundled
from bayes.inference.storage import decode
from bayes.meta.update import versions
from bayes.meta.update.changes import Update
from bayes.report.files import write_files
from bayes.tables.problems import refuse, suggest
from bayes.tables.read import Source
from bayes.tables.toml import read_toml

if TYPE_CHECKING:
    from bayes.meta.review.fit import ReviewFit


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit saved by ``Fit.save`` or by the command line. A folder stands for its fit.nc."""
    path = Path(path) / "fit.nc" if isinstance(path, str | os.PathLike) and Path(path).is_dir() else path
    model, idata, record = decode(path, lambda name: registry.entry(name, Path(path).name).model())
    return model.fit_type(model, idata, record)


def review(data: Source, **settings: Any) -> "ReviewFit":
    """Fit every outcome in a review's file, each by the model that suits it. See ``bayes.Review`` for the settings."""
    return cast("ReviewFit", registry.entry("review").model()(data, **settings).fit())


def compare(old: Any, new: Any) -> Update:
    """Return what changed between two versions of a meta-analysis or a review.

    Each is a fit, or the path of an output folder, of a results.json or of a fit.nc.
    """
    return Update.between(*(versions.read(each, load) for each in (old, new)))


def from_toml(path: str | os.PathLike[str], **overrides: Any) -> Model:
    """Return the model that a model.toml describes. Keyword arguments take the place of its keys."""
    path = Path(path)
    values = read_toml(path)
    simulated = "data" not in values and "simulate" in values
    by_people = "data" not in values and "people" in values
    for key, example in [("model", "trials")] + ([] if simulated or by_people else [("data", "trials.csv")]):
        if not isinstance(values.get(key), str):
            raise refuse(f"the key '{key}' is missing, or is not text", f'Add {key} = "{example}".', path.name)
    entry = registry.entry(values.pop("model"), path.name)
    scenarios = values["scenarios"].values() if isinstance(values.get("scenarios"), dict) else ()
    for settings, item in product([values, *scenarios], fields(entry.settings())):
        value = settings.get(item.name) if isinstance(settings, dict) else None
        if item.metadata.get("path") and isinstance(value, str) and value not in bundled():
            settings[item.name] = str(path.parent / value)
    if simulated:
        tables = _simulate(entry, values.pop("simulate"), path.name)
        data, values = tables.pop("data"), {"caveat": "These data are simulated."} | values | tables
    else:
        data = None if by_people else path.parent / values.pop("data")
    entry.settings().parse(values | overrides, path.name)  # so that a fault names the file
    model = entry.model()(data, **values | overrides)
    model.inputs = (*model.inputs, path.absolute())
    return model


def _simulate(entry: registry.Entry, design: Any, source: str) -> dict[str, Any]:
    """Return the data of a bundled example that is generated rather than stored, and any settings that go with them."""
    try:
        design = dict(design)
        made = entry.simulator().simulate(np.random.default_rng(design.pop("seed", 0)), **design)
    except (TypeError, ValueError) as error:
        raise refuse(f"`simulate` cannot be used ({error})", "Give `data` in its place.", source) from None
    return made if isinstance(made, dict) else {"data": made}


def calibrate(model: str, out: str | os.PathLike[str] | None = None, **settings: Any) -> calibration.Calibration:
    """Simulate many data sets for a model, refit each, and score the intervals.

    Parameters
    ----------
    model : str
        A command's name, such as "trials".
    out : path, optional
        A folder for the report, and for the log from which an interrupted run resumes.
    **settings
        Any of ``scenario``, ``replicates``, ``rank_replicates``, ``seed``, ``chains``, ``workers`` and ``scheduler``.
    """
    from bayes.calibration import report

    if model not in registry.MODELS:
        raise refuse(f"'{model}' is not a model", suggest(model, registry.MODELS))
    entry, chosen = registry.entry(model), CalibrationSettings.parse(settings)
    scenarios = entry.simulator().SCENARIOS
    if chosen.scenario not in scenarios:
        raise refuse(f"{model} has no scenario '{chosen.scenario}'", suggest(chosen.scenario, scenarios))
    found = calibration.calibrate(entry.model(), scenarios[chosen.scenario], chosen, None if out is None else Path(out))
    if out is not None:
        report.write(found, Path(out))
    return found


def examples() -> dict[str, Path]:
    """Return the folder of each bundled analysis, by name."""
    root = Path(str(files("bayes.bundled_models")))
    return {file.parent.name: file.parent for file in sorted(root.glob("*/model.toml"))}


def example_titles() -> dict[str, str]:
    """Return the heading of each bundled analysis's README, by name."""
    readmes = {name: (folder / "README.md").read_text("utf-8") for name, folder in examples().items()}
    return {name: text.splitlines()[0].lstrip("# ") for name, text in readmes.items()}


def copy_example(name: str, folder: str | os.PathLike[str] | None = None) -> Path:
    """Copy a bundled analysis into a new folder, and return the path of its model.toml."""
    if name not in examples():
        raise refuse(f"there is no example '{name}'", suggest(name, examples()))
    target = Path(name if folder is None else folder)
    contents = {target / file.name: file.read_bytes() for file in examples()[name].iterdir() if file.is_file()}
    if "simulate" in (values := read_toml(examples()[name] / "model.toml")):  # a template needs a table to look at
        tables = _simulate(registry.entry(values["model"]), values["simulate"], name)
        contents |= {
            target / f"simulated_{key}.csv": table.to_csv(index=False).encode()
            for key, table in tables.items()
            if hasattr(table, "to_csv")
        }
        lines = (
            f'{key} = "simulated_{key}.csv"' if hasattr(made, "to_csv") else f"{key} = {made}"
            for key, made in tables.items()
        )
        keys = "\n".join(lines).encode()
        contents[target / "model.toml"] = re.sub(rb"(?m)^simulate = .*$", keys, contents[target / "model.toml"])
    for path in contents:
        if path.exists():
            raise refuse("the file exists already", "Move it, or choose another folder.", str(path))
    write_files(contents)
    return target / "model.toml"
