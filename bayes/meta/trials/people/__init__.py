"""Trials that share one row for each participant. They are reduced as they are read, so no person is ever saved."""
