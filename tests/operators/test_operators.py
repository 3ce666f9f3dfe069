"""Each operator against a dense matrix or a transform from another library."""

import pickle
import tracemalloc

import numpy as np
import pytest
import pywt
from scipy import fft, linalg, ndimage, signal
from scipy.sparse.linalg import aslinearoperator

import csrecover as cs
from csrecover.operators import make_basis

SHAPES = [(1,), (2,), (37,), (64,), (9, 14), (16, 16), (1, 21), (7, 5, 3)]


def draw(shape, kind=float):
    rng = np.random.default_rng(5)
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)


MAKERS = {
    "mask": lambda shape: cs.Mask(shape, 0.5),
    "dct": lambda shape: cs.PartialDCT(shape, 0.5),
    "signed dct": lambda shape: cs.PartialDCT(shape, 0.5, signs=True),
    "fourier": lambda shape: cs.PartialFourier(shape, 0.5, signs=True),
    "centred fourier": lambda shape: cs.PartialFourier(shape, 0.5, centred=True),
    "hadamard": lambda shape: cs.PartialHadamard(shape, 0.5),
    "blur": lambda shape: cs.Convolution(shape, draw((4,) * len(shape))),
    "complex blur": lambda shape: cs.Convolution(shape, draw(shape, complex), mode="full"),
    "dct basis": cs.DCTBasis,
    "fourier basis": cs.FourierBasis,
    "wavelet basis": cs.WaveletBasis,
    "product": lambda shape: cs.PartialFourier(shape, 0.5) @ cs.WaveletBasis(shape, "haar"),
}


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("name", MAKERS)
def test_every_product_agrees_with_the_dense_matrix_and_leaves_its_input(name, shape):
    A = pickle.loads(pickle.dumps(MAKERS[name](shape)))
    dense = np.column_stack([A @ column for column in np.eye(A.shape[1], dtype=int)])
    cs.check_adjoint(A)
    assert dense.dtype == A.dtype
    assert A.signal_shape == shape
    assert np.linalg.norm(dense, 2) <= A.norm_bound * (1 + 1e-9)
    for operator, matrix in (A, dense), (A.H, dense.conj().T), (A.T, dense.T):
        for columns in (), (1,), (3,):
            for kind in float, complex:
                x = draw((matrix.shape[1], *columns), kind)
                before = x.copy()
                result = operator @ x
                np.testing.assert_allclose(result, matrix @ before, atol=1e-10)
                np.testing.assert_array_equal(x, before)
                assert not np.shares_memory(result, x)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_partial_transforms_keep_the_masked_entries(shape):
    x, mask = draw(shape), np.arange(np.prod(shape)).reshape(shape) % 3 == 0
    centred = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x), norm="ortho"))
    for A, full in [
        (cs.Mask(mask), x),
        (cs.PartialDCT(mask), fft.dctn(x, norm="ortho")),
        (cs.PartialFourier(shape, mask), np.fft.fftn(x, norm="ortho")),
        (cs.PartialFourier(mask, centred=True), centred),
    ]:
        np.testing.assert_allclose(A @ x.ravel(), full[mask], atol=1e-12)


@pytest.mark.parametrize(("size", "padded"), [(8, 8), (100, 128), (512, 512)])
def test_hadamard_rows_are_scipys_with_signs(size, padded):
    A = cs.PartialHadamard(size, 6, seed=3)
    expected = linalg.hadamard(padded)[A.indices, :size] * A.signs / np.sqrt(padded)
    np.testing.assert_allclose(A @ np.eye(size), expected, atol=1e-14)
    assert set(A.signs) == {-1, 1}


def test_samples_may_be_a_count_a_share_indices_or_a_mask_of_ones():
    x = np.arange(10.0)
    assert cs.Mask(10, 1).shape == (1, 10)
    assert cs.Mask(10, 1.0).shape == (10, 10)
    assert cs.Mask(10, 0.3).shape == (3, 10)
    assert list(cs.Mask(10, [7, 2]) @ x) == [7, 2]
    assert list(cs.Mask(10, [0, 1] * 5) @ x) == [1, 3, 5, 7, 9]


def test_the_seed_alone_decides_the_draw():
    first, again, other = (cs.PartialDCT(99, 30, signs=True, seed=s) @ draw(99) for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("mode", ["same", "full", "valid", "circular"])
@pytest.mark.parametrize(("shape", "taps"), [((20,), (5,)), ((21,), (4,)), ((9, 8), (2, 3))])
def test_convolution_is_scipys(mode, shape, taps):
    x, kernel = draw(shape), draw(taps)
    if mode == "circular":
        expected = ndimage.convolve(x, kernel, mode="wrap", origin=[m % 2 - 1 for m in taps])
    else:
        expected = signal.convolve(x, kernel, mode)
    A = cs.Convolution(shape, kernel, mode=mode)
    np.testing.assert_allclose((A @ x.ravel()).reshape(A.output_shape), expected, atol=1e-12)
    cs.check_adjoint(A)


@pytest.mark.parametrize("shape", [*SHAPES, (33, 17)], ids=str)
@pytest.mark.parametrize("name", ["dct", "Fourier", "haar", "db4", "sym8", "coif3"])
def test_bases_are_square_and_orthonormal_at_any_size(name, shape):
    basis = make_basis(name, shape)
    identity = np.eye(np.prod(shape))
    dense = basis @ identity
    np.testing.assert_allclose(dense.conj().T @ dense, identity, atol=1e-10)
    assert basis.frequencies.shape == (len(identity),)


@pytest.mark.parametrize("shape", [(256,), (64, 96)])
@pytest.mark.parametrize("name", ["haar", "db4", "sym5"])
def test_wavelet_coefficients_are_those_of_pywavelets(name, shape):
    x, levels = draw(shape), 5 if name == "haar" else None
    expected, _ = pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization", levels))
    basis = cs.WaveletBasis(shape, name, levels=levels)
    np.testing.assert_allclose(basis.H @ x.ravel(), expected.ravel(), atol=1e-10)


@pytest.mark.parametrize("shape", [(6,), (38,), (150,), (22, 50), (18, 4, 34)], ids=str)
@pytest.mark.parametrize("name", ["haar", "db2", "db3", "sym8", "coif4", "db38"])
def test_one_level_is_that_of_pywavelets_for_any_filter_and_even_length(name, shape):
    x, basis = draw(shape, complex), cs.WaveletBasis(shape, name, levels=1)
    bands = pywt.dwtn(x, name, "periodization")
    expected, _ = pywt.coeffs_to_array([bands.pop("a" * len(shape)), bands])
    np.testing.assert_allclose(basis.H @ x.ravel(), expected.ravel(), atol=1e-12)
    np.testing.assert_allclose(basis @ expected.ravel(), x.ravel(), atol=1e-9)


@pytest.mark.parametrize("name", ["signed dct", "centred fourier", "wavelet basis"])
def test_many_long_columns_give_what_each_gives_alone(name):
    A = MAKERS[name]((150, 160))
    for operator in A, A.H:
        X = draw((operator.shape[1], 5))
        np.testing.assert_allclose((operator @ X).T, [operator @ x for x in X.T], atol=1e-12)


@pytest.mark.parametrize(("name", "copies"), [("signed dct", 1.6), ("wavelet basis", 2.6)])
@pytest.mark.parametrize(("columns", "kind"), [((), float), ((), complex), ((4,), float)])
def test_a_product_holds_few_copies_of_the_signal(name, copies, columns, kind):
    A, x = MAKERS[name]((256, 256)), draw((256 * 256, *columns), kind)
    tracemalloc.start()
    try:
        y = A @ x
        forward = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        (A.rmatmat if columns else A.rmatvec)(y)
        backward = tracemalloc.get_traced_memory()[1] - y.nbytes
    finally:
        tracemalloc.stop()
    assert max(forward, backward) < copies * x.nbytes


@pytest.mark.parametrize("name", ["dct", "fourier", "sym8"])
@pytest.mark.parametrize("frequency", [0.09, 0.19, 0.37])
def test_a_tone_lands_on_the_coefficients_of_its_frequency(name, frequency):
    basis = make_basis(name, 500)
    coefficients = basis.H @ np.cos(2 * np.pi * frequency * np.arange(500))
    assert basis.frequencies[np.abs(coefficients).argmax()] == pytest.approx(frequency, rel=0.05)


def test_operators_compose_with_scipys():
    matrix, basis, x = draw((5, 12)), cs.DCTBasis(12), draw(12)
    composed = 2 * aslinearoperator(matrix) @ basis
    np.testing.assert_allclose(composed @ x, 2 * matrix @ fft.idct(x, norm="ortho"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cs.Mask(10), "which samples"),
        (lambda: cs.Mask(10, 11), "count from 1 to 10"),
        (lambda: cs.Mask(10, 2.5), "count from 1 to 10"),
        (lambda: cs.Mask(10, np.nan), "count from 1 to 10"),
        (lambda: cs.Mask(10, [3, 10]), "from 0 to 9"),
        (lambda: cs.Mask(10, [3, 3]), "repeats the index 3"),
        (lambda: cs.Mask(10, [0.5]), "flat indices"),
        (lambda: cs.Mask(np.zeros(4, bool)), "keeps nothing"),
        (lambda: cs.Mask((2, 3), np.ones((3, 2), bool)), r"\(3, 2\).*\(2, 3\)"),
        (lambda: cs.PartialDCT(4, 2, signs=[1, 2, 1, 1]), "signs"),
        (lambda: cs.PartialDCT(4, 2, seed=-1), "seed"),
        (lambda: cs.DCTBasis((4, 0)), "shape"),
        (lambda: cs.DCTBasis((4, 4)) @ np.ones((4, 4)), "ravel"),
        (lambda: cs.DCTBasis(4) @ cs.DCTBasis(5), "composed"),
        (lambda: cs.Convolution((4, 4), [1, 2]), "axes"),
        (lambda: cs.Convolution(2, [1, 2, 3], mode="valid"), "larger"),
        (lambda: make_basis("bior2.2", 8), "orthogonal"),
        (lambda: make_basis("dmey", 8), "orthogonal"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        make()


@pytest.mark.parametrize(
    "scale", [lambda A: 2 * A, lambda A: A * 3j, lambda A: A / np.float64(4), lambda A: -A]
)
def test_a_multiple_keeps_the_signals_shape(scale):
    A = cs.PartialDCT((4, 6), 0.5)
    np.testing.assert_allclose(scale(A) @ np.eye(24), scale(A @ np.eye(24)))
    cs.check_adjoint(scale(A))
    assert scale(A).signal_shape == (4, 6)


def test_a_mask_of_zeros_and_ones_stands_alone():
    assert cs.Mask(np.eye(2)).indices.tolist() == [0, 3]


@pytest.mark.parametrize(
    ("make", "second"), [(cs.PartialDCT, 0.5), (cs.Convolution, [[1]]), (cs.WaveletBasis, "db2")]
)
def test_an_impossible_size_is_refused_with_the_memory_it_needs(make, second):
    with pytest.raises(cs.TooLargeError, match="needs 16 TB"):
        make((10**6, 10**6), second)
