import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csrecover as cs


@given(st.integers(0, 10**6), st.floats(0, 20))
def test_no_corner_of_the_capped_simplex_is_at_an_acute_angle_to_a_projection(seed, cap):
    x = 4 * np.random.default_rng(seed).normal(size=9)
    nearest = cs.CappedSimplex(cap).project(x)
    corners = np.vstack([np.zeros(9), cap * np.eye(9)])
    assert nearest.min() >= 0 and nearest.sum() <= cap
    assert ((corners - nearest) @ (x - nearest) <= 1e-10).all()


def test_a_distant_point_does_not_round_the_cap_away():
    assert cs.CappedSimplex(1).project(np.array([1e30, 1e30, 3.0])).tolist() == [0.5, 0.5, 0]


@pytest.mark.parametrize(
    "bounds", [(1, 0), (np.nan, 1), ([0, 0], [1, 1, 1]), (np.inf, np.inf), (1j, 2)]
)
def test_an_impossible_box_is_refused(bounds):
    with pytest.raises(cs.CsrecoverError):
        cs.Box(*bounds)


def test_a_box_broadcasts_to_the_shape_of_the_start():
    seen = []
    box = cs.Box(0, [1, 2, 3])
    cs.solve(lambda x: seen.append(x) or x - 0.5, np.full((2, 3), 9), constraint=box)
    assert seen[0].tolist() == [[1, 2, 3], [1, 2, 3]]
