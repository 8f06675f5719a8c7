"""Reading TOML files of settings and priors."""

import tomllib
from pathlib import Path
from typing import Any

from bayes.tables import files
from bayes.tables.problems import refuse


def read_toml(source: str | Path) -> dict[str, Any]:
    path = files.existing(source)
    raw = path.read_bytes()
    try:
        return tomllib.loads(files.decode(raw, files.detect_encoding(raw)[0], path.name))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = 'Write one setting a line, with text in straight quotation marks: data = "trials.csv".'
        raise refuse(f"the file is not valid TOML ({error})", remedy, path.name) from None
