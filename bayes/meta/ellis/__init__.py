"""What Ellis's models of events and of scores share: the correlation r_hyp, and equations for each trial."""
