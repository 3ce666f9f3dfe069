"""Files that MATLAB and other programs wrote, against the values that their makers put in them."""

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.sparse

from csrecover.files import list_arrays, read_array, read_signal

THETA = np.pi / 4 * np.arange(9.0)[None]
CORNER = np.array([[1.0, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]])
ROOTS = np.array([[np.sqrt(2), np.e, np.pi]])
# By variable, from the scripts with which SciPy and MAT.jl made the files.
KNOWN = {
    "testmatrix": CORNER,
    "testsparse": CORNER,
    "a": CORNER,
    "testsparsecomplex": CORNER + 1j * (CORNER == 1),
    "testdouble": THETA,
    "theta": THETA,
    "testcomplex": np.exp(1j * THETA),
    "test3dmatrix": np.arange(1.0, 25).reshape((2, 3, 4), order="F"),
    "teststruct.doublefield": ROOTS,
    "teststruct.complexfield": ROOTS * (1 + 1j),
    "teststructnest.one": np.ones((1, 1)),
    "floats": np.array([[2.0, 3], [3, 4]]),
}
MATRIX_MARKET = {
    "coordinate_pattern_symmetric_row": [[0, 0, 1], [0, 0, 1], [1, 1, 0]],
    "coordinate_symmetric_row": [[0, 0, 10], [0, 0, 20], [10, 20, 30]],
    "matrix_array_complex_general": [[1, 11], [2, 22], [3, 33]],
    "matrix_array_real_general": [[1, 11], [2, 22], [3, 33]],
    "matrix_coordinate_complex_hermitian": [
        [0, 0, 10 - 1j],
        [0, 0, 20 - 2j],
        [10 + 1j, 20 + 2j, 30 + 3j],
    ],
    "nist_ex1": [
        [1, 0, 0, 6, 0],
        [0, 10.5, 0, 0, 0],
        [0, 0, 0.015, 0, 0],
        [0, 250.5, 0, -280, 33.32],
        [0, 0, 0, 0, 12],
    ],
}


def dense(values):
    return values.toarray() if scipy.sparse.issparse(values) else values


def test_every_array_of_scipys_matlab_files_has_its_values(public_data):
    seen = set()
    for path in (public_data / "formats/mat").glob("*.mat"):
        assert list_arrays(path), path
        for name in list_arrays(path):
            values = dense(read_array(f"{path}:{name}"))
            expected = KNOWN[name] if name in KNOWN else dense(scipy.io.loadmat(path)[name]) + 0.0
            np.testing.assert_allclose(values, expected, atol=1e-15, rtol=0, err_msg=str(path))
            assert (values.shape, values.dtype) == (expected.shape, expected.dtype)
            seen.add(name)
    assert seen >= KNOWN.keys()


@pytest.mark.parametrize("stem", ["array", "complex", "logical", "simple", "sparse", "struct"])
def test_each_v73_file_agrees_with_its_v7_twin(public_data, stem):
    new, old = (public_data / f"formats/mat73/{stem}{end}.mat" for end in ("", "_v7_twin"))
    assert list_arrays(new) == list_arrays(old) != {}
    peer = scipy.io.loadmat(old)
    for name in list_arrays(new):
        ours, twin = read_array(f"{new}:{name}"), read_array(f"{old}:{name}")
        assert scipy.sparse.issparse(ours) == scipy.sparse.issparse(twin)
        np.testing.assert_array_equal(dense(ours), dense(twin), strict=True)
        if name in peer:
            np.testing.assert_array_equal(dense(ours), dense(peer[name]))


def test_fields_of_v73_structs_are_named_as_in_matlab(public_data):
    path = public_data / "formats/mat73/struct.mat"
    assert read_array(f"{path}:s.c").tolist() == [[1, 2, 3]]
    assert read_array(f"{path}:s2(2).a").tolist() == [[2]]


@pytest.mark.parametrize("stem", MATRIX_MARKET)
def test_matrix_market_files_have_their_values(public_data, stem):
    values = read_array(public_data / f"formats/mtx/{stem}.mtx")
    np.testing.assert_array_equal(dense(values), MATRIX_MARKET[stem])


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_sounds_agree_with_scipys_reader(public_data):
    paths = [path for path in (public_data / "formats/wav").iterdir() if "ulaw" not in path.name]
    assert len(paths) == 5
    for path in paths:
        rate, raw = scipy.io.wavfile.read(path)
        expected = {"u": (raw - 128.0) / 128, "i": raw / 2.0**31, "f": raw}[raw.dtype.kind]
        signal = read_signal(path)
        assert signal.rate == rate
        np.testing.assert_array_equal(signal.values, expected)


def test_mu_law_is_expanded_as_g711_says(public_data):
    path = public_data / "formats/wav/test-8000Hz-le-1ch-1byte-ulaw.wav"
    content = path.read_bytes()
    code = 255 - np.frombuffer(content, np.uint8, 9, content.index(b"data") + 8).astype(int)
    size = ((8 * (code & 15) + 132) << (code >> 4 & 7)) - 132
    np.testing.assert_array_equal(read_array(path), np.where(code & 128, -size, size) / 32768)
