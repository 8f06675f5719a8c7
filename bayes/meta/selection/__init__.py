"""The step selection model of publication bias (Hedges 1992; Vevea and Hedges 1995).

model.py states it in PyMC. posterior.py finds the same posterior in NumPy, so that a run compiles nothing.
"""
