import numpy as np
import pytest

import csrecover as cs


def oracle_error(A, y, x):
    """That of least squares on the true support."""
    support = np.flatnonzero(x)
    return np.linalg.norm(np.linalg.lstsq(A @ np.eye(len(x))[:, support], y)[0] - x[support])


@pytest.mark.parametrize("matrix", ["gaussian", "uniform", "dct"])
def test_it_matches_the_oracle_where_l1_fails(matrix):
    p = cs.make_problem(600, 150, 52, 1e-4, matrix, seed=100, heights="gaussian")
    result = cs.recover(p.A, p.y, prior="sparse")
    assert np.linalg.norm(result.x - p.x_true) < 1.15 * oracle_error(p.A, p.y, p.x_true)
    assert result.noise == pytest.approx(1e-4, rel=0.2)
    assert result.prior == "sparse" and result.converged and np.isnan(result.gap)
