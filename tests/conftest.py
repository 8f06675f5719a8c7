"""The quick tier, which `make test-quick` runs: the tests in these files, apart from any that are marked `slow`."""

from pathlib import Path

import pytest

from bayes.sampler.kernel import Kernel

QUICK = {
    Path(__file__).parent / name
    for name in (
        "histories/test_reference.py",
        "histories/test_rules.py",
        "inference/test_priors.py",
        "inference/test_variants.py",
        "meta/test_correlations.py",
        "meta/test_missing.py",
        "meta/test_proportions.py",
        "meta/test_reviewers_files.py",
        "meta/test_trials.py",
        "report/test_files.py",
        "report/test_plots.py",
        "report/test_words.py",
        "report/test_workbook.py",
        "rtm/test_thresholds.py",
        "sampler/test_plan.py",
        "survival/test_episodes.py",
        "survival/test_frailty.py",
        "survival/test_rates.py",
        "survival/test_rates_tables.py",
        "survival/test_rates_variation.py",
        "tables/test_formula.py",
        "test_remarks.py",
        "test_structure.py",
    )
}


def is_quick(item):
    return item.path in QUICK and not item.get_closest_marker("slow")


def pytest_addoption(parser):
    parser.addoption("--tier", choices=["quick", "rest"], help="Run only the quick tier, or only the other tests.")


def pytest_ignore_collect(collection_path, config):
    """Importing the other files would take a quarter of the quick tier's time."""
    if config.getoption("tier") == "quick" and collection_path.is_file() and collection_path not in QUICK:
        return True


def pytest_collection_modifyitems(config, items):
    if tier := config.getoption("tier"):
        items[:] = [item for item in items if is_quick(item) == (tier == "quick")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Fail a quick test that compiles a model. A fixture could not, as it would miss those that a module shares."""
    with pytest.MonkeyPatch.context() as patch:
        if is_quick(item):
            patch.setattr(Kernel, "__init__", lambda *_: pytest.fail("This test compiles a model. Mark it slow."))
        return (yield)
