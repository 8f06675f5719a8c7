"""The figures, tables and sentences that the meta-analyses share."""
