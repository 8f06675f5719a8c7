import gc
import os
from contextlib import nullcontext

import pytest
from hypothesis import settings

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("BAYES_CORES", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.set_threshold(50_000, 20, 100)  # as the command does: compiling makes millions of objects
os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def strict():
    """Let a side analysis that fails raise, so that no test passes over it. Yields the product's own handler."""
    from bayes.inference import stages  # once the threads are set

    with pytest.MonkeyPatch.context() as patch:
        survived = stages.survived
        patch.setattr(stages, "survived", lambda *_: nullcontext())
        yield survived
