"""Writes a simulated table, and a model.toml beside it: generate.py MODEL FOLDER PARTS [NAME=VALUE ...].

A NAME goes to the simulator, or to model.toml if it starts with "set.".
"""

import json
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from bayes import registry


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def main(model: str, folder: str, parts: str, *design: str) -> None:
    simulator, rng = registry.entry(model).simulator(), np.random.default_rng(1)
    options = {name: json.loads(value) for name, value in (pair.split("=") for pair in design)}
    settings = {"model": model, "seed": 1, **simulator.SETTINGS}
    settings |= {name.removeprefix("set."): options.pop(name) for name in list(options) if name.startswith("set.")}
    Path(folder).mkdir(parents=True)
    for part in range(int(parts)):  # a part at a time, so that the largest tables need little memory
        made = simulator.simulate(rng, **options)
        for key, table in (made if isinstance(made, dict) else {"data": made}).items():
            if not hasattr(table, "columns"):
                settings[key] = table
                continue
            for name in {"person", "id"} & set(table):
                table[name] += part * 10**7
            if key == "census":  # one table counts the people of all parts
                if part:
                    continue
                table["population"] *= int(parts)
            settings[key] = f"{key}.csv"
            with (Path(folder) / f"{key}.csv").open("ab") as file:
                csv.write_csv(
                    pa.Table.from_pandas(table, preserve_index=False), file, csv.WriteOptions(include_header=not part)
                )
    (Path(folder) / "model.toml").write_text("".join(f"{key} = {toml(value)}\n" for key, value in settings.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
