"""Formulas of Ellis (2021), written apart from the code under test."""

import numpy as np


def laplace(alpha, exposure):
    return (alpha / (alpha + exposure)) ** alpha


def phi(alpha, before, control):
    """Ellis's equation (2.4), as printed."""
    q1, q2 = 1 - laplace(alpha, before), 1 - laplace(alpha, control)
    both = q1 + q2 - (1 - laplace(alpha, before + control))
    return (both - q1 * q2) / np.sqrt(q1 * (1 - q1) * q2 * (1 - q2))
