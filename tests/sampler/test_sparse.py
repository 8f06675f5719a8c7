"""The sparse product and its gradient, against NumPy's dense ones."""

import numpy as np
import pymc as pm
import pytest
from scipy import sparse

from bayes.sampler.run import kernel_of
from bayes.sampler.sparse import times

RNG = np.random.default_rng(0)
MIXED = RNG.normal(size=(40, 5)) * (RNG.random((40, 5)) < [0, 0.1, 0.4, 0.9, 1])
MATRICES = {
    "columns from empty to full": sparse.csr_array(MIXED),
    "rows from empty to full": sparse.csr_array(MIXED.T),
    "a full row out of order": sparse.csr_array(([1.0, 2.0, 3.0], [2, 0, 1], [0, 3]), (1, 3)),
    "a row that repeats make look full": sparse.csr_array(([1.0, 2.0, 3.0], [2, 2, 0], [0, 3]), (1, 3)),
}


@pytest.mark.parametrize("tall", [False, True])
@pytest.mark.parametrize("name", MATRICES)
def test_the_product_and_its_gradient(name, tall):
    matrix = MATRICES[name]
    dense, point = matrix.toarray(), np.random.default_rng(1).normal(size=matrix.shape[1])
    with pm.Model(coords={"column": range(len(point))}) as model:
        pm.Potential("squares", times("matrix", matrix, pm.Normal("x", dims="column"), tall=tall) ** 2 / 2)
    value, gradient = kernel_of(model, part="likelihood")(point)
    assert value == pytest.approx(((dense @ point) ** 2).sum() / 2)
    np.testing.assert_allclose(gradient, dense.T @ dense @ point, atol=1e-12)
