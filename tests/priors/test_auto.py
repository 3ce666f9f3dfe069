import numpy as np
import pytest
import pywt

import csrecover as cs

SAMPLES = np.arange(512)


def sensed(signal, noise):
    A = cs.PartialDCT(signal.shape, 0.3, signs=True)
    return A, A @ signal.ravel() + noise * np.random.default_rng(0).standard_normal(A.shape[0])


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (1.0 * (SAMPLES % 37 == 0), "by: sparse"),
        (np.cos(np.pi * (SAMPLES[:, None] + 0.5) * [9, 130, 377] / 512).sum(1), "by: sparse in"),
    ],
    ids=["spikes", "tones"],
)
def test_a_sparse_series_goes_to_the_sparse_prior(signal, words):
    result = cs.recover(*sensed(signal, 1e-3), prior="auto")
    assert result.prior == "sparse" and words in result.message
    assert cs.rel_err(result.x, signal) < 3e-3


def test_a_photograph_goes_to_a_prior_for_pictures_and_gets_its_answer():
    picture = pywt.data.camera()[64:256:4, 160:352:4] / 255
    A, y = sensed(picture, 0.005)
    result = cs.recover(A, y, prior="auto")
    assert result.prior in ("nonlocal", "patches", "tv") and "sparse" not in result.message
    assert np.array_equal(result.x, cs.recover(A, y, prior=result.prior).x)


def test_with_a_basis_only_the_sparse_prior_applies():
    signal = np.cos(np.pi * (SAMPLES + 0.5) * 9 / 512)
    result = cs.recover(*sensed(signal, 1e-3), prior="auto", basis="dct")
    assert result.prior == "sparse" and np.flatnonzero(result.coefficients).tolist() == [9]


def test_a_stop_returns_the_leader_so_far():
    A, y = sensed(1.0 * (SAMPLES // 100 % 2), 0.01)
    first = cs.recover(A, y, prior="patches")
    with pytest.warns(cs.ConvergenceWarning):
        result = cs.recover(A, y, prior="auto", max_iter=first.iterations + 1)
    assert result.prior == "patches" and np.array_equal(result.x, first.x)
    assert result.held_out_error == first.held_out_error
