"""Every package that is imported is declared, and an import waits only to keep PyMC, Numba or plotting out."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
GRAPH = grimp.build_graph("bayes", include_external_packages=True, cache_dir=None)
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
MAY_WAIT = ("pymc", "pytensor", "numba", "matplotlib", "pyreadstat", "distributed")  # the last two are extras


def test_every_package_is_declared():
    extras = PROJECT["optional-dependencies"]
    declared = {re.match(r"[\w-]+", each)[0] for each in PROJECT["dependencies"] + extras["files"] + extras["cluster"]}
    providers = packages_distributions()
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "bayes").rglob("*.py"))
    modules = {*GRAPH.modules, *re.findall(r'Deferred\("([\w.]+)"', sources)}
    for name in {module.partition(".")[0] for module in modules} - {"bayes", *sys.stdlib_module_names}:
        assert declared & {each.lower().replace("_", "-") for each in providers[name]}, name


def test_no_other_import_is_inside_a_function():
    for path in (ROOT / "bayes").rglob("*.py"):
        functions = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.FunctionDef))
        for node in (
            node for each in functions for node in ast.walk(each) if isinstance(node, ast.Import | ast.ImportFrom)
        ):
            name = ".".join(filter(None, [getattr(node, "module", None), node.names[0].name]))
            name = name if name in GRAPH.modules else name.rpartition(".")[0]
            assert name in MAY_WAIT or any(GRAPH.chain_exists(name, each) for each in MAY_WAIT), (path, name)
