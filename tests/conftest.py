"""Keeps the quick tier quick: a test that compiles a model for the sampler must be marked `slow`."""

import pytest

from bayes.sampler.kernel import Kernel


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """This is a hook and not a fixture, so that it also covers the fixtures that a whole module shares."""
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("slow"):
            patch.setattr(Kernel, "__init__", lambda *_: pytest.fail("This test compiles a model. Mark it slow."))
        return (yield)
