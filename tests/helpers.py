import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bayes
from bayes.sampler.run import kernel_of

DATA = Path(__file__).parent / "data"
PEERS = json.loads((DATA / "peers.json").read_text())
SELF_HARM = bayes.examples()["self_harm"] / "trials.csv"


def python(code, *arguments, **options):
    """Run code in a new process and return what it printed."""
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def problems(kind, *arguments, **settings):
    with pytest.raises(bayes.InputError) as caught:
        kind(*arguments, **settings)
    return caught.value.problems


def places(found):
    return {(problem.row, problem.column) for problem in found}


def at(model, **values):
    """Return the sampler's own variables and log-density terms at these unconstrained values."""
    kernel = kernel_of(model.built, model.constraints)
    outputs = kernel.outputs(kernel.position(values)[None])
    return {group: {name: value[0] for name, value in found.items()} for group, found in outputs.items()}


def numerical_gradient(function, point, step=1e-5):
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))])


def doubts(model):
    """Return the doubts that a model has from reading its table."""
    return [each.text for each in model.remarks if each.is_doubt]


def codes(model_or_fit):
    return [each.code for each in model_or_fit.remarks]


def entries(model, topic):
    return [entry for entry in model.reading if entry["topic"] == topic]


def pooled(model, name=None, method="reml"):
    """Return a frequentist estimate and its 95% limits, as a ratio where it is pooled as a logarithm."""
    name, quick = (
        name or model.effect,
        model if model.name == "effects" else model.but(settings=model.settings.replace(bootstrap=20)),
    )
    (row,) = (
        row for row in quick.frequentist(np.random.default_rng(0)) if (row["name"], row["method"]) == (name, method)
    )
    figures = row["estimate"] + 1.959964 * row["se"] * np.array([0, -1, 1])
    return tuple(np.exp(figures) if name.startswith("log_") else figures)
