import gc
import inspect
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


@pytest.fixture(autouse=True, scope="session")
def plain_doubts():
    """Fail any test in which the product makes a new doubt that could not stand on a report's first screen."""
    from plain_words import faults, gives_advice

    from bayes.remarks import UNCODED, Remark

    def is_new(frame):
        """A doubt is not new if it was loaded or copied, or if a test made it by hand."""
        while (module := frame.f_globals["__name__"]) in ("bayes.remarks", "dataclasses"):
            if frame.f_code.co_name in ("from_results", "after", "placed"):
                return False
            frame = frame.f_back
        return module.startswith("bayes.")

    def checked(self, *args, **kwargs):
        make(self, *args, **kwargs)
        if self.is_doubt and self.code not in (UNCODED, "outcome_not_fitted") and is_new(inspect.currentframe().f_back):
            if found := faults(self.plain):
                pytest.fail(f"The doubt '{self.code}' has a long sentence, or a name from the code: {found}")
            if not gives_advice(self.plain):
                pytest.fail(f"The doubt '{self.code}' does not say in plain words what to do: {self.plain}")

    make = Remark.__init__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Remark, "__init__", checked)
        yield
