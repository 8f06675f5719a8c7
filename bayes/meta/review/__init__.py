"""A whole systematic review: every outcome in a file, and a Summary of Findings."""
