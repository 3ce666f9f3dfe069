"""Matrices are used where they lie: in memory, on disk, or in Dask's chunks."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from proofs import gap, gaussian, measure

import csrecover as cs

A = gaussian(400, 8000)
Y = measure(A, 15, 0.01)[1]


def solve_within(share, matrix, y=Y):
    tracemalloc.start()
    try:
        result = cs.recover(matrix, y, tau_ratio=0.05)
        assert tracemalloc.get_traced_memory()[1] < share * A.nbytes
    finally:
        tracemalloc.stop()
    return result


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("y", [Y, (1 + 2j) * Y], ids=["real", "complex"])
def test_a_matrix_is_not_copied(order, y):
    result = solve_within(0.25, np.asarray(A, order=order), y)
    assert gap(A, y, result.x, result.tau) <= 1e-6


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, ">f8"])
def test_a_mapped_file_is_read_in_pieces(tmp_path, order, dtype):
    stored = np.asarray(A, dtype, order=order)
    np.save(tmp_path / "A.npy", stored)
    result = solve_within(0.5, np.load(tmp_path / "A.npy", mmap_mode="r"))
    assert gap(stored, Y, result.x, result.tau) <= 1e-6


@pytest.mark.parametrize("chunks", [(400, 2000), (150, 3000)])
def test_a_dask_array(chunks):
    result = cs.recover(da.from_array(A, chunks), Y, tau_ratio=0.05, debias=True)
    assert gap(A, Y, result.minimiser, result.tau) <= 1e-6
    assert result.passes < 12


def test_a_strided_view():
    view = A[::-2, ::3]
    y = measure(view, 5, 0.01)[1]
    result = cs.recover(view, y, tau_ratio=0.05)
    assert gap(view, y, result.x, result.tau) <= 1e-6
