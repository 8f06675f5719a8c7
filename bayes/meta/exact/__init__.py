"""The posterior of a pairwise meta-analysis by quadrature, which needs no sampler and no compiler.

Each trial's own parameters are integrated out first. What is left is a function of the pooled effect and tau, which is
summed over a grid. Draws of every parameter then follow, from the grid downwards. docs/quadrature.md has the method.
"""
