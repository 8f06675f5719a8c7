#!/bin/sh
# Runs the tests of reading, sampling and saving on the oldest version of each dependency that pyproject.toml allows.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

.venv/bin/python - >"$work/floors.txt" <<'PYTHON'
import tomllib

project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
for each in project["dependencies"] + extras["files"] + extras["cluster"]:
    print(each.partition(",")[0].replace(">=", "=="))
PYTHON
.venv/bin/python -m venv "$work/env"
"$work/env/bin/python" -m pip install --quiet uv
"$work/env/bin/uv" pip install --quiet --compile-bytecode --python "$work/env/bin/python" \
    --requirement "$work/floors.txt" --editable . pytest hypothesis polars xlwt
"$work/env/bin/python" -m pytest -q tests/tables tests/test_formats.py tests/sampler/test_routes.py \
    tests/survival/test_rates.py -k "not stays_marked"
