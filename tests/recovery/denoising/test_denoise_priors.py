"""`denoise` with each prior, and on volumes."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data, img_as_float

import csrecover as cs

FACE = img_as_float(data.camera())[100:148, 200:248]
COLOURS = img_as_float(data.astronaut())[90:130, 190:230]
STEPS = np.repeat([0.0, 1.0, 0.3, 0.8], 60)
BALL = 1.0 * (np.linalg.norm(np.indices((24,) * 3) - 11.5, axis=0) < 8)
SPIKES = (np.random.default_rng(0).random(500) < 0.03) * np.linspace(1, 2, 500)
PRIORS = ["sparse", "tv", "patches", "nonlocal"]


def add_noise(clean, level=0.1):
    noise = np.random.default_rng(0).normal(size=(2, *clean.shape))
    return clean + level * (noise[0] + 1j * noise[1] if np.iscomplexobj(clean) else noise[0])


def gain(x, other, clean):
    return 20 * np.log10(np.linalg.norm(other - clean) / np.linalg.norm(x - clean))


@pytest.mark.parametrize("prior", PRIORS[1:])
@pytest.mark.parametrize(
    "clean",
    [np.column_stack([STEPS, STEPS[::-1]]), COLOURS, FACE * np.exp(0.02j * np.arange(48))],
    ids=["two series", "colour", "complex"],
)
def test_each_prior_removes_most_of_the_noise(prior, clean):
    result = cs.denoise(noisy := add_noise(clean), prior=prior)
    assert gain(result.x, noisy, clean) > 5
    assert (result.prior, np.isnan(result.gap), result.converged) == (prior, True, True)


@pytest.mark.parametrize("prior", PRIORS[1:])
def test_each_prior_fills_gaps_and_undoes_clipping_in_any_units(prior):
    clean = 1.0 * data.horse()[80:128, 30:78]
    noisy = np.clip(add_noise(clean), 0, 1)
    noisy[np.random.default_rng(1).random(clean.shape) < 0.1] = np.nan
    stages = []
    options = {"prior": prior, "progress": lambda *now: stages.append(now[2])}
    x = (cs.denoise(1e-9 * (noisy + 50), limits=(1e-9 * 50, 1e-9 * 51), **options).x / 1e-9) - 50
    assert x[clean == 0].mean() < 0.03
    assert np.std(x - clean) < 0.06
    assert stages[-1] == "denoising"


def test_with_no_noise_a_prior_only_fills_the_gaps():
    lost = np.random.default_rng(0).random(FACE.shape) < 0.3
    x = cs.denoise(FACE, missing=lost, noise=0, prior="patches").x
    np.testing.assert_array_equal(x[~lost], FACE[~lost])
    assert np.std((x - FACE)[lost]) < 0.06


def test_the_sparse_prior_works_on_spikes_or_in_a_basis():
    noisy = add_noise(SPIKES)
    result = cs.denoise(noisy, prior="sparse")
    assert (result.bases, gain(result.x, noisy, SPIKES) > 12) == (("identity",), True)
    result = cs.denoise(noisy := add_noise(STEPS), prior="sparse", basis="haar")
    assert (result.bases, gain(result.x, noisy, STEPS) > 8) == (("haar",), True)


def test_l1_is_the_default():
    noisy = add_noise(STEPS)
    np.testing.assert_array_equal(cs.denoise(noisy, prior="l1").x, cs.denoise(noisy).x)


def test_auto_names_a_prior_that_is_nearly_the_best():
    for clean, rivals in (SPIKES, ["sparse", "patches"]), (FACE, ["l1", "nonlocal"]):
        noisy = add_noise(clean)
        found = {name: cs.denoise(noisy, prior=name).x for name in rivals}
        result = cs.denoise(noisy, prior="auto")
        assert np.array_equal(result.x, found[result.prior])
        assert min(gain(result.x, x, clean) for x in found.values()) > -0.5


@pytest.mark.parametrize("prior", [None, "nonlocal"])
def test_a_ball_gains_a_decibel_over_its_slices(prior):
    noisy = add_noise(BALL, 0.3)
    slices = np.array([cs.denoise(part, noise=0.3, prior=prior).x for part in noisy[8:16:3]])
    result = cs.denoise(noisy, prior=prior)
    assert result.noise == pytest.approx(0.3, rel=0.1)
    assert gain(result.x[8:16:3], slices, BALL[8:16:3]) > 1


def test_the_gaps_of_a_volume_are_filled():
    clean = gaussian_filter(BALL, 2)[4:20, 4:20, 4:20]
    lost = np.random.default_rng(0).random(clean.shape) < 0.3
    assert np.abs(cs.denoise(clean, missing=lost, noise=0).x - clean).max() < 0.05


def test_tiles_leave_no_seam():
    noisy = add_noise(np.tile(FACE[:16], 14))
    tiled = cs.denoise(noisy, noise=0.1, prior=cs.TotalVariation(0.1), jobs=2).x
    np.testing.assert_allclose(tiled, cs.TotalVariation(0.1).denoise(noisy, 0.1), atol=0.01)


@pytest.mark.parametrize("axis", [0, 2])
def test_your_own_function_gets_the_signal_as_it_was_given(axis):
    noisy, calls = np.moveaxis(255 * add_noise(COLOURS), 2, axis), []

    def halve(signal, sigma):
        calls.append((signal, sigma))
        return signal / 2

    np.testing.assert_array_equal(cs.denoise(noisy, prior=halve).x, noisy / 2)
    ((signal, sigma),) = calls
    np.testing.assert_array_equal(signal, noisy)
    assert sigma == pytest.approx(25.5, rel=0.1)


def test_colours_of_unlike_noise_are_each_denoised_at_their_own_level():
    scales = np.array([1, 100, 0.01])
    noisy = add_noise(COLOURS)
    result = cs.denoise(noisy * scales, prior="patches")
    assert gain(result.x / scales, cs.denoise(noisy, prior="patches").x, COLOURS) > -0.3


class Broken(cs.Prior):
    def denoise(self, signal, sigma):
        return signal * np.nan


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": "magic"}, "one of"),
        ({"prior": lambda signal, sigma: signal[1:]}, "shape"),
        ({"prior": Broken()}, "NaN"),
        ({"prior": "tv", "basis": "db4"}, "basis means nothing"),
        ({"prior": "patches", "method": "mscg"}, "method"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(cs.InputError, match=words):
        cs.denoise(add_noise(STEPS), **options)
