"""The fit.nc format: ArviZ's groups, and one more named ``bayes`` that holds everything else.

That group's ``record`` variable is UTF-8 JSON with the results, settings, priors and the layout of the data
as modelled, whose arrays are the group's other variables. The root's ``bayes_format`` attribute is the format
number. Nothing is pickled.

From format 7, event trials may be reduced from their participants' data or give only a ratio, and allow for any r.
From format 6, a prior names its distribution, estimates may be nested, and a network may be of scores or estimates.
From format 5, a fit of imputed data holds every copy, a cohort may have sampling weights, and rates keep their rows.
From format 4, a meta-analysis may hold draws in single precision, and may be pooled on any measure. In
format 1, levels have no ranks and are in natural order. A field that a later format added to a model's data has a
default, which earlier files get. A model whose equations have changed since a format says so in its ``outdated``.
"""

import io
import json
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes.inference.export import plain
from bayes.inference.model import Model
from bayes.inference.priors import load_priors
from bayes.remarks import UNCODED, Remark, from_results
from bayes.tables.cells import Ranked
from bayes.tables.files import existing
from bayes.tables.levels import natural
from bayes.tables.problems import InputError, refuse

FORMAT = 7
_GROUP = "bayes"
_LARGE = 1_000_000
"""An array of draws is large if it has more values than this."""


def encode(model: Model, idata: xr.DataTree, results: dict[str, Any]) -> bytes:
    """Return the file's bytes. Each array gets a checksum, so that damage is found on loading and not read as draws.

    The file is built in memory, since HDF5 crashes the process if a disk fills while it writes to an open file.
    """
    arrays: dict[str, Any] = {}

    def keep(array: np.ndarray) -> str:
        name = f"array_{len(arrays)}"
        arrays[name] = ([f"axis_{axis}_of_{size}" for axis, size in enumerate(array.shape)], array)
        return name

    def packed(data: Any) -> dict[str, Any]:
        return {item.name: _pack(getattr(data, item.name), keep) for item in fields(data)}

    record = {
        "results": results,
        "notes": model.notes,
        "priors": {
            name: {"distribution": prior.distribution, **prior.figures, "reason": prior.reason}
            for name, prior in model.priors.items()
        },
        "data": packed(model.data),
        "other_copies": [packed(other.data) for other in model.others],
    }
    arrays["record"] = ("byte", np.frombuffer(json.dumps(record).encode(), np.uint8))
    tree = idata.copy()
    tree[_GROUP] = xr.DataTree(xr.Dataset(arrays))
    tree.attrs = {"bayes_format": model.saved_format or FORMAT, "model": model.name}
    encoding = {
        node.path: {
            name: {"fletcher32": True} | _compression(variable)
            for name, variable in node.data_vars.items()
            if variable.size and variable.ndim and variable.dtype.kind in "fiu"
        }
        for node in tree.subtree
    }
    tree.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf", encoding=encoding)
    return buffer.getvalue()  # which makes no copy


def _compression(variable: xr.DataArray) -> dict[str, Any]:
    """Compress all but large arrays of unrounded draws, which are slow to compress and shrink by only a tenth."""
    is_large = variable.ndim > 1 and variable.size > _LARGE
    if is_large and variable.dtype == np.float64:
        return {}
    chunk = (1, *variable.shape[1:]) if is_large else variable.shape
    return {"zlib": True, "complevel": 4, "shuffle": True, "chunksizes": chunk}


def decode[M: Model](source: Any, model_named: Callable[[str], type[M]]) -> tuple[M, xr.DataTree, dict[str, Any]]:
    """Return the model, the draws and the record."""
    path = existing(source)
    try:
        return _decode(path, model_named)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        message = f"the file is damaged, or is not a saved fit ({type(error).__name__})"
        raise refuse(message, "Restore it from a copy, or fit the model again.", path.name) from error


def _decode[M: Model](path: Path, model_named: Callable[[str], type[M]]) -> tuple[M, xr.DataTree, dict[str, Any]]:
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        if "bayes_format" not in opened.attrs:
            raise refuse("the file was not saved by bayes-events", "Open it with ArviZ.", path.name)
        if opened.attrs["bayes_format"] > FORMAT:
            message = f"the file has format {opened.attrs['bayes_format']}, and this release reads up to {FORMAT}"
            raise refuse(message, "Upgrade bayes-events to open it.", path.name)
        tree = opened.load()
    stored = tree[_GROUP].to_dataset()
    record = json.loads(stored["record"].to_numpy().tobytes())
    results = record["results"]
    kind = model_named(results["model"])
    data, *others = (
        kind.data_from({name: _unpack(packed, stored) for name, packed in each.items()})
        for each in (record["data"], *record.get("other_copies", ()))
    )
    settings = kind.settings_type.parse(results["settings"], path.name)
    known = {each.text: each for each in from_results(results)}
    remarks = [known.get(text, Remark(UNCODED, text)) for text in record["notes"]]
    model = kind.restore(data, settings, load_priors(kind.priors_name(data), record["priors"]), remarks)
    model.others = tuple(kind.restore(each, settings, model.priors, []) for each in others)
    model.saved_format = int(tree.attrs["bayes_format"])
    for reason in model.outdated:
        warnings.warn(f"{path.name}: {reason.text}", stacklevel=4)
    return model, tree.drop_nodes(_GROUP), results


def _pack(value: Any, keep: Callable[[np.ndarray], str]) -> dict[str, Any]:
    if isinstance(value, pd.DataFrame):
        return {"rows": len(value), "frame": {name: _pack(column, keep) for name, column in value.items()}}
    if isinstance(value, pd.Series) and not pd.api.types.is_numeric_dtype(value):
        codes, levels = pd.factorize(value)
        ranks = [getattr(level, "rank", None) for level in levels]
        return {"codes": keep(codes), "levels": plain(list(levels)), "ranks": plain(ranks)}
    if isinstance(value, pd.Series | np.ndarray):
        return {"array": keep(np.asarray(value))}
    return {"value": plain(value)}


def _unpack(packed: dict[str, Any], stored: xr.Dataset) -> Any:
    if "frame" in packed:
        columns = {name: _unpack(column, stored) for name, column in packed["frame"].items()}
        return pd.DataFrame(columns, index=pd.RangeIndex(packed["rows"]))
    if "codes" in packed:
        texts = packed["levels"]
        in_format_1 = sorted((text for text in texts if isinstance(text, str)), key=lambda text: (natural(text), text))
        places = {text: place for place, text in enumerate(in_format_1)}
        ranks = packed.get("ranks", map(places.get, texts))
        ranked = (text if rank is None else Ranked(text, rank) for text, rank in zip(texts, ranks, strict=True))
        levels = np.array([*ranked, None], dtype=object)
        return pd.Series(levels[stored[packed["codes"]].to_numpy()], dtype=object)
    return stored[packed["array"]].to_numpy() if "array" in packed else packed["value"]
