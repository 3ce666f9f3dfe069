import numpy as np
import pytest

import csrecover as cs


def test_l1_as_a_prior_gives_the_soft_threshold_with_its_gap():
    result = cs.recover(np.eye(3), [3, -2, 0.5], tau=1, prior=cs.L1())
    assert result.x == pytest.approx([2, -1, 0]) and result.objective == pytest.approx(4.125)
    assert result.prior == "l1" and result.gap <= 1e-6


def test_the_noise_sets_its_residual():
    p = cs.make_problem(200, 64, seed=1)
    result = cs.recover(p.A, p.y, noise=0.01, prior=cs.L1())
    assert np.linalg.norm(p.y - p.A @ result.x) == pytest.approx(0.01 * 8, rel=2e-3)
