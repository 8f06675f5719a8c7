"""Yes-or-no outcomes over visits, as a Markov chain (Wilson, section 2)."""
