"""Runs every notebook in an empty folder. With --save, keeps the new outputs in the notebooks."""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
    print(path.name, flush=True)
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=900, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    if "--save" in sys.argv:
        # A library's warning stays, without the folder in which this machine keeps the library.
        path.write_text(re.sub(r'[^"\s]*/site-packages/', "", nbformat.writes(notebook)) + "\n", encoding="utf-8")
