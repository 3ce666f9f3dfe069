"""The block camera, against a loop over its blocks."""

import numpy as np
import pytest

from csrecover.errors import InputError
from csrecover.operators import BlockCamera, check_adjoint


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("kind", [1, 1j])
def test_each_block_of_the_padded_picture_goes_through_the_matrix(order, kind):
    rng = np.random.default_rng(0)
    picture = rng.normal(size=(7, 9))
    matrix = rng.normal(size=(5, 12)) + kind * rng.normal(size=(5, 12))
    padded = np.pad(picture, [(0, 2), (0, 3)])
    expected = [
        matrix @ padded[i : i + 3, j : j + 4].ravel(order) for i in (0, 3, 6) for j in (0, 4, 8)
    ]
    A = BlockCamera(picture.shape, matrix, block=(3, 4), order=order)
    np.testing.assert_allclose(A @ picture.ravel(), np.ravel(expected))
    stored = A @ np.eye(63)
    np.testing.assert_allclose(A.H @ np.eye(45), stored.conj().T)
    assert np.linalg.norm(stored, 2) <= A.norm_bound
    check_adjoint(A)


def test_positions_choose_the_blocks_and_their_order():
    picture = np.arange(16.0).reshape(4, 4)
    A = BlockCamera((4, 4), [[1, 0, 0, 0]], positions=[[1, 0], [0, 1]])
    assert (A @ picture.ravel()).tolist() == [8, 2]
    check_adjoint(A)


def test_each_colour_has_its_own_blocks():
    picture = np.ones((2, 2, 3)) * [1, 2, 3]
    assert (BlockCamera(picture.shape, np.ones((1, 4))) @ picture.ravel()).tolist() == [4, 8, 12]


@pytest.mark.parametrize(
    ("matrix", "options", "words"),
    [
        (np.ones((4, 3)), {}, "transpose"),
        (np.ones(4), {}, "a row for each pattern"),
        (np.ones((1, 4)), {"positions": [[2, 1]]}, "counted from 0"),
        (np.ones((1, 4)), {"positions": [[1, 1], [1, 1]]}, "twice"),
        (np.ones((1, 4)), {"positions": [[0.5, 1]]}, "whole numbers"),
        (np.ones((1, 4)), {"order": "rows"}, "order must be"),
    ],
)
def test_a_camera_that_cannot_be_built_is_refused(matrix, options, words):
    with pytest.raises(InputError, match=words):
        BlockCamera((4, 4), matrix, **options)
