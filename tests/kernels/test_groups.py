"""The compiled loops and their plain twins, against brute force in double precision."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from csrecover.priors.patching.groups import Groups, Search


@pytest.fixture(params=["1", "0"], ids=["compiled", "plain"], autouse=True)
def _numba(request, monkeypatch):
    monkeypatch.setenv("CSRECOVER_NUMBA", request.param)


def planes(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("space", [(30,), (9, 11), (6, 7, 6)])
def test_a_group_holds_the_nearest_patches(space):
    guide = planes(2, 1, *space)
    groups = Groups.find(guide, Search(3, 1, 40, 5), np.random.default_rng(0))
    axes = range(1, 1 + len(space))
    view = sliding_window_view(guide[:, 0], (3,) * len(space), axes)
    grid = view.shape[1 : 1 + len(space)]
    patches = np.moveaxis(view, 0, -1).reshape(np.prod(grid), -1)
    firsts = np.ravel_multi_index(tuple(np.indices(grid)), space).ravel()
    for patch, members in zip(patches, groups.members, strict=True):
        distances = ((patches - patch) ** 2).sum(axis=1)
        assert distances[np.isin(firsts, members)].max() <= np.sort(distances)[4] * 1.001
        assert len(set(members) & set(firsts)) == 5


def test_every_sample_is_in_a_group_even_where_all_patches_are_equal():
    groups = Groups.find(0 * planes(1, 1, 23, 31), Search(4, 4, 6, 3), np.random.default_rng(1))
    assert np.unique(groups.members[..., None] + groups.offsets).tolist() == list(range(23 * 31))


@pytest.mark.parametrize("parts", [1, 2])
def test_a_group_goes_through_the_wiener_filter_of_its_pilot(parts):
    noisy, pilot = planes(1, parts, 40), planes(1, parts, 40, seed=1)
    groups = Groups(np.arange(0, 40, 4)[None], np.arange(4))
    Y, X = (v.astype(float).reshape(parts, 10, 4) for v in (noisy, pilot))
    mean = Y.mean(axis=1, keepdims=True)
    covariance = sum(np.cov(part.T, bias=True) for part in X)
    expected = mean + (Y - mean) @ np.linalg.solve(covariance + 0.7 * np.eye(4), covariance)
    np.testing.assert_allclose(
        groups.filter(noisy, pilot, 0.7).ravel(), expected.ravel(), atol=1e-5
    )
