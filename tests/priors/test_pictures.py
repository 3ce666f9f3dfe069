"""The priors for pictures, through `recover`, judged by the truth and by peers."""

import numpy as np
import pytest
import pywt
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from skimage import data
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle, wiener

import csrecover as cs

PICTURE = pywt.data.camera()[60:300, 150:410].reshape(48, 5, 52, 5).mean(axis=(1, 3)) / 255
SENSING = cs.PartialDCT(PICTURE.shape, 0.3, signs=True)
BELL = np.exp(-(np.arange(-4, 5) ** 2) / 4)
KERNEL = np.outer(BELL, BELL) / BELL.sum() ** 2
QUICK = cs.Patches(shifts=4, steps=14)
BOTH = pytest.mark.parametrize("prior", [QUICK, cs.NonLocal(steps=6)], ids=["patches", "nonlocal"])


def noisy(values, level):
    return values + np.random.default_rng(1).normal(0, level, values.shape)


def recover(A, truth, prior=QUICK, level=0, **options):
    return cs.recover(A, noisy(A @ truth.ravel(), level), prior=prior, shape=truth.shape, **options)


def decibels(x, truth=PICTURE):
    return -10 * np.log10(np.mean(np.abs(x - truth) ** 2))


def test_patches_beat_wavelets_and_groups_beat_patches():
    y = SENSING @ PICTURE.ravel()
    wavelets = cs.recover(SENSING, y, tau_ratio=1e-3, basis="db4", tol=1e-3)
    patches, groups = (cs.recover(SENSING, y, prior=p, noise=0) for p in ("patches", "nonlocal"))
    assert decibels(patches.x) > decibels(wavelets.x) + 6
    assert decibels(groups.x) > decibels(patches.x) + 0.3
    assert cs.rel_err(SENSING @ groups.x.ravel(), y) < 1e-5
    assert (groups.prior, groups.status) == ("nonlocal", "converged")


def test_the_held_out_error_is_the_error_on_new_measurements():
    rows = np.random.default_rng(0).permutation(PICTURE.size)
    A, other = (cs.PartialDCT(PICTURE.shape, part, signs=True) for part in np.split(rows, 2))
    result = recover(A, PICTURE, level=0.02)
    actual = cs.rel_err(other @ result.x.ravel(), noisy(other @ PICTURE.ravel(), 0.02))
    assert 0.85 * actual < result.held_out_error < 1.4 * actual


@pytest.mark.parametrize("level", [0.003, 0.03])
def test_a_blur_reveals_its_noise_and_the_best_wiener_filter_is_beaten(level):
    A = cs.Convolution(PICTURE.shape, KERNEL, mode="circular")
    result = recover(A, PICTURE, "patches", level)
    blurred = noisy(A @ PICTURE.ravel(), level).reshape(PICTURE.shape)
    best = max(decibels(wiener(blurred, KERNEL, weight)) for weight in np.geomspace(1e-5, 1, 16))
    assert result.noise == pytest.approx(level, rel=0.2)
    assert decibels(result.x) > best + 0.5


def test_an_exact_blur_is_undone_without_blowing_up():
    A = cs.Convolution(PICTURE.shape, KERNEL, mode="circular")
    blurred = (A @ PICTURE.ravel()).reshape(PICTURE.shape)
    assert decibels(recover(A, PICTURE, noise=0).x) > decibels(blurred) + 6


@pytest.mark.parametrize(("gain", "unit", "offset"), [(1e-12, 1e20, 0), (1e9, 1e-9, -1e-5)])
def test_units_and_offset_do_not_matter(gain, unit, offset):
    plain = recover(SENSING, PICTURE, level=0.01)
    other = recover(gain * SENSING, unit * PICTURE + offset, level=0.01 * gain * unit)
    assert cs.rel_err((other.x - offset) / unit, plain.x) < 2e-3
    assert other.noise == pytest.approx(plain.noise * gain * unit, rel=0.01)


@pytest.mark.parametrize("patterns", ["normal", "binary"])
def test_a_foreign_operator_does_as_well_as_ours(patterns):
    matrix = np.random.default_rng(0).normal(size=(48, 144))
    A = cs.BlockCamera(PICTURE.shape, matrix if patterns == "normal" else matrix > 0)
    foreign = LinearOperator(A.shape, A.matvec, A.rmatvec, dtype=float)
    ours, theirs = (decibels(recover(each, PICTURE, "patches", noise=0).x) for each in (A, foreign))
    assert ours > 24
    assert theirs == pytest.approx(ours, abs=0.3)


@BOTH
def test_colours_help_each_other(prior):
    truth = data.astronaut()[40:200:5, 150:310:5] / 255
    mosaic = np.add.outer(np.arange(32) % 2, np.arange(32) % 2)[..., None] == np.arange(3)
    together = recover(cs.Mask(mosaic), truth, prior, noise=0).x
    with cs.errors.quiet():
        apart = [recover(cs.Mask(mosaic[..., c]), truth[..., c], noise=0).x for c in range(3)]
    assert decibels(together, truth) > decibels(np.dstack(apart), truth) + 3


@BOTH
def test_a_complex_picture_is_recovered_whatever_its_phase(prior):
    truth = PICTURE * np.exp(1j * np.linspace(0, 3, 52))
    A = cs.PartialFourier(truth.shape, 0.4, signs=True)
    first, turned = (recover(A, truth * phase, prior, noise=0).x for phase in (1, np.exp(1j)))
    assert decibels(first, truth) > 28
    assert decibels(turned, truth * np.exp(1j)) == pytest.approx(decibels(first, truth), abs=0.2)


@BOTH
@pytest.mark.parametrize("shape", [(701,), (13, 14, 15)])
def test_series_and_volumes_are_recovered(prior, shape):
    truth = gaussian_filter(noisy(np.zeros(shape), 1), 6 / len(shape))
    result = recover(cs.PartialDCT(shape, 0.35, signs=True), truth, prior, noise=0)
    assert cs.rel_err(result.x, truth) < 0.1


def test_groups_are_left_out_where_they_predict_worse():
    steps = np.repeat(np.random.default_rng(0).normal(size=16), 64)
    result = recover(cs.PartialDCT(1024, 0.25, signs=True), steps, "nonlocal", 0.01)
    assert "left out" in result.message
    assert cs.rel_err(result.x, steps) < 0.03


@BOTH
@pytest.mark.parametrize("shape", [(1,), (3,), (2, 2), (5, 1, 6), (2, 9, 7), (6, 5, 3)])
def test_tiny_signals_that_are_measured_whole_come_back(prior, shape):
    truth = noisy(np.ones(shape), 1)
    with cs.errors.quiet():
        result = recover(np.eye(truth.size), truth, prior, noise=0)
    np.testing.assert_allclose(result.x, truth, atol=1e-3)


@BOTH
def test_a_flat_picture_comes_back_flat(prior):
    np.testing.assert_allclose(recover(SENSING, np.full(PICTURE.shape, 7.0), prior).x, 7)
    np.testing.assert_allclose(prior.denoise(np.full((9, 9), 7.0), 1.0), 7)


@BOTH
def test_four_long_axes_are_refused_by_name(prior):
    with pytest.raises(cs.InputError, match=f'"{prior.name}" takes a series, a picture or a vol'):
        recover(cs.Mask((5,) * 4, 0.5), noisy(np.zeros((5,) * 4), 1), prior)


@BOTH
@pytest.mark.parametrize(
    ("signal", "sigma", "words"),
    [([1, np.nan], 1, r"signal\[1\] is NaN"), ([], 1, "shape"), ([1, 2], -1, "sigma must")],
)
def test_what_cannot_be_denoised_is_refused(prior, signal, sigma, words):
    with pytest.raises(cs.InputError, match=words):
        prior.denoise(signal, sigma)


def test_measurements_in_the_wrong_order_raise_a_doubt():
    with pytest.warns(cs.FitWarning, match="order of the measurements"):
        cs.recover(SENSING, (SENSING @ PICTURE.ravel())[::-1], prior=QUICK)


def test_an_interrupt_returns_the_picture_so_far():
    seen = []

    def interrupt(progress):
        seen.append(progress.x)
        if progress.iteration == 16:  # just after sigma has risen again
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        recover(SENSING, PICTURE, callback=interrupt)
    result = caught.value.result
    assert result.status == "interrupted"
    np.testing.assert_array_equal(result.x, seen[-1])
    assert decibels(result.x) > max(map(decibels, seen)) - 0.5 > decibels(seen[0]) + 6


def test_your_own_denoiser_sees_the_picture_in_its_own_units():
    def denoise(signal, sigma):
        assert signal.shape == PICTURE.shape
        signal[...] = denoise_tv_chambolle(signal, sigma, max_num_iter=15)
        return signal

    assert decibels(recover(SENSING, 255 * PICTURE, denoise, noise=0).x / 255) > 24


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda signal, sigma: signal.ravel(), r"shape \(2496,\)"),
        (lambda signal, sigma: signal * np.nan, "NaN"),
        (lambda signal, sigma: signal + 0j, "is complex"),
        (lambda signal, sigma: None, "NoneType"),
    ],
)
def test_what_your_denoiser_returns_is_checked(function, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        recover(SENSING, PICTURE, function)


@pytest.mark.parametrize(("prior", "lead"), [(cs.Patches(), 0), (cs.NonLocal(), 0.7)])
def test_denoising_beats_non_local_means(prior, lead):
    given = noisy(PICTURE, 0.1)
    peer = max(decibels(denoise_nl_means(given, 5, 7, h, sigma=0.1)) for h in (0.04, 0.06, 0.08))
    assert decibels(prior.denoise(given, 0.1)) > peer + lead


def test_a_ball_is_denoised_better_than_its_slices():
    ball = 1.0 * (((np.indices((20, 20, 20)) - 9.5) ** 2).sum(axis=0) < 7**2)
    given = noisy(ball, 0.1)
    slices = np.array([cs.NonLocal().denoise(part, 0.1) for part in given])
    assert decibels(cs.NonLocal().denoise(given, 0.1), ball) > decibels(slices, ball) + 1


def test_the_answer_is_the_same_every_time_and_without_numba(monkeypatch):
    prior = cs.NonLocal(steps=4)
    first, second = (recover(SENSING, PICTURE, prior, noise=0).x for _ in range(2))
    np.testing.assert_array_equal(first, second)
    monkeypatch.setenv("CSRECOVER_NUMBA", "0")
    assert decibels(recover(SENSING, PICTURE, prior, noise=0).x, first) > decibels(first) + 20
