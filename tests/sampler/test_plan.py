"""What a retry changes."""

from bayes.sampler.plan import Diagnostics, Plan


def test_a_retry_lifts_a_models_cap_on_depth_and_keeps_a_higher_one():
    missed = Diagnostics(0, 1.05, 300, 300)
    assert [Plan(max_depth=depth).more_careful(missed).max_depth for depth in (7, 12)] == [10, 12]
