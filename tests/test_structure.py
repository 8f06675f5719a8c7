"""The shape of the source, and the lists that must agree with it."""

import ast
import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from bayes import registry
from bayes.remarks import UNCODED
from bayes.settings import SideName

ROOT = Path(__file__).parents[1]
MODELS = [entry.model() for entry in registry.MODELS.values()]
SIDES = {side.name for model in MODELS for side in model.sides}


def nodes(folder):
    return [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]


def strings(found):
    return {node.value for node in found if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def codes_given(node):
    """Return the codes that this call, keyword or assignment gives to a warning."""
    match node:
        case ast.Call(func=ast.Name("Remark" | "doubt") | ast.Attribute(attr="warn" | "doubt"), args=[value, _, *_]):
            pass
        case ast.keyword("warning" | "doubt", value) | ast.Assign([ast.Name("warning")], value):
            pass
        case _:
            return set()
    return strings([value.body if isinstance(value, ast.IfExp) else value]) - {""}


@pytest.mark.parametrize("model", MODELS, ids=registry.MODELS)
def test_no_model_has_more_than_two_of_our_classes_above_it(model):
    assert len([base for base in model.__mro__[1:] if base.__module__.startswith("bayes.")]) <= 2


def test_the_meta_analyses_have_few_loose_files():
    assert len(list((ROOT / "bayes" / "meta").glob("*.py"))) <= 8


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "bayes").rglob("__init__.py")}
    assert found == set(listed) - {"bayes.bundled_models", "bayes.bundled_priors"}


def test_skip_accepts_exactly_the_side_analyses_that_the_models_have():
    assert set(get_args(SideName)) == {*SIDES, "all"}


def test_inference_names_no_side_analysis_and_no_model():
    # "frequentist" is also a key of every model's results, which the stages write.
    assert strings(nodes("bayes/inference")) & {*SIDES, *registry.MODELS} <= {"frequentist"}


def test_the_manual_lists_exactly_the_codes_that_warnings_have():
    listed = re.findall(r"(?m)^\| `(\w+)` \|", (ROOT / "docs" / "warnings.md").read_text("utf-8"))
    assert sorted(listed) == sorted({UNCODED, "NAME_failed"}.union(*map(codes_given, nodes("bayes"))))
