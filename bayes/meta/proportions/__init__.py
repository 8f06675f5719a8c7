"""Meta-analysis of one group's events in each study, out of its people or over its person-time."""
