#!/bin/sh
# Creates .venv, if it is missing, with the first Python of 3.12 or later that can be found.
set -eu

recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

if recent .venv/bin/python; then
    .venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null
    exit 0
fi
if [ -e .venv ]; then
    echo "The folder .venv holds no working Python of 3.12 or later. Delete it and run make again." >&2
    exit 1
fi

for python in "${PYTHON:-python3}" python3.12 python3.13 python3.14 python \
    "$(uv python find '>=3.12' 2>/dev/null || true)" \
    "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.1[2-9]*/bin/python; do
    if recent "$python"; then
        echo "Creating .venv with $("$python" --version)"
        "$python" -m venv .venv && exit 0
        rm -rf .venv
        echo "$python could not create an environment (on Debian or Ubuntu, install python3-venv)." >&2
    fi
done

cat >&2 <<'MESSAGE'
bayes-events needs Python 3.12 or later, and none was found. Get one in any of these ways, then run make again:
  uv python install 3.12
  pyenv install 3.12
  an installer from python.org
If you already have one, name it: make demo PYTHON=/path/to/python3.12
MESSAGE
exit 1
