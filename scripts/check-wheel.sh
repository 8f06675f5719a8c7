#!/bin/sh
# Installs the package outside the checkout and runs it there.
#   check-wheel.sh         from a wheel; fits the demo, checks every example, and does a review in the workbench
#   check-wheel.sh all     from a wheel; fits every example too
#   check-wheel.sh git     the same, from the last commit by a git URL
set -eu
project=$(pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [ "${1:-}" = git ]; then
    package="git+file://$project"
else
    .venv/bin/python -m build --outdir "$work" . >"$work/build.log" 2>&1 || { cat "$work/build.log"; exit 1; }
    package=$(ls "$work"/*.whl)
    for file in bayes/py.typed licenses/LICENSE; do
        .venv/bin/python -m zipfile --list "$package" | grep "$file" >/dev/null || { echo "The wheel lacks $file."; exit 1; }
    done
fi
.venv/bin/python -m venv "$work/env"
"$work/env/bin/python" -m pip install --quiet "$package"

cd "$work"
env/bin/bayes demo
for name in $(env/bin/bayes example | cut -d ' ' -f 1); do
    env/bin/bayes example "$name" >/dev/null
    if [ $# -gt 0 ]; then
        env/bin/bayes fit "$name/model.toml" --out "$name/out"
    else
        env/bin/bayes check "$name/model.toml" >/dev/null
    fi
done
cd "$project"
BAYES_COMMAND="$work/env/bin/bayes" .venv/bin/python -m pytest -q tests/app/browser/test_reviewing.py -k from_a_file
echo "The installed package works."
