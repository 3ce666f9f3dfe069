"""`recover_mri` on simulated scans, whose true picture is known, and on real ones."""

from functools import partial

import numpy as np
import pytest
from phantoms import (
    SHAPE,
    coil_maps,
    error,
    full_kspace,
    head,
    lines,
    noise,
    rss,
    sampled_at,
    spokes,
    to_kspace,
    to_pictures,
)
from scipy.ndimage import gaussian_filter

import csrecover as cs

pytestmark = pytest.mark.filterwarnings(
    "error::csrecover.errors.AssumptionWarning", "error::csrecover.errors.FitWarning"
)
recover = partial(cs.recover_mri, prior="patches")  # quicker than the default
FULL = full_kspace()
KSPACE = FULL * lines()
SCATTERED = np.random.default_rng(0).random(SHAPE) < 0.55
SCATTERED[19:22, 15:18] = True
KSPACE.flags.writeable = False


@pytest.fixture(scope="module")
def result():
    return recover(KSPACE)


def test_the_picture_comes_back_in_its_own_units(result):
    assert error(result.x, head()) < 0.02
    assert error(result.zero_filled, rss(to_pictures(KSPACE))) < 1e-5
    assert (result.sampling, result.coils, result.sets) == ("lines", 4, 1)
    assert result.calibration == (32, 13)
    assert result.acceleration == pytest.approx(32 / lines().sum())
    assert result.converged and np.isnan(result.gap)


def test_the_held_out_error_is_that_on_missing_lines(result):
    predicted = to_kspace((result.maps * result.pictures[:, None]).sum(axis=0))
    missing = error(predicted[..., ~lines()], FULL[..., ~lines()])
    assert missing < 0.2
    assert 0.5 < result.held_out_error / missing < 2


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_nothing_depends_on_the_units(result, unit):
    assert error(recover(KSPACE * unit).x / unit, result.x) < 1e-4


def test_a_mask_and_nan_mark_gaps_as_zeros_do(result):
    np.testing.assert_array_equal(recover(FULL, mask=lines()).x, result.x)
    np.testing.assert_array_equal(recover(np.where(lines(), FULL, np.nan)).x, result.x)


def test_the_strength_follows_the_noise(result):
    noisy = recover(full_kspace(size=0.05) * lines())
    assert noisy.strength > 2 * result.strength


def test_a_folded_picture_gets_two_sets_of_maps():
    wide = coil_maps((40, 44), 8) * head((40, 44))
    folded = wide[..., 6:38].copy()
    folded[..., :6] += wide[..., 38:]
    folded[..., -6:] += wide[..., :6]
    found = recover((to_kspace(folded) + noise(folded.shape, 0.005)) * lines(centre=20))
    assert found.sets == 2
    assert error(found.x, rss(folded)) < 0.03


def test_a_dead_coil_does_no_harm():
    assert error(recover(np.concatenate([KSPACE, 0 * KSPACE[:1]])).x, head()) < 0.02


def test_own_maps_need_no_calibration_region_and_set_the_units():
    maps = 50 * coil_maps() * np.linspace(1, 2, SHAPE[1])
    kspace = (to_kspace(maps * head()) + noise(maps.shape, 0.2)) * lines(centre=0)
    found = recover(kspace, maps=maps)
    assert error(found.pictures[0], head()) < 0.04
    assert found.calibration is None


def test_one_coil_needs_no_maps():
    found = recover((to_kspace(head()) + noise(SHAPE, 0.002)) * SCATTERED)
    assert error(found.pictures[0], head()) < 0.3 * error(found.zero_filled, head())


@pytest.mark.parametrize("prior", ["tv", lambda x, sigma: gaussian_filter(x, 9 * sigma)])
def test_every_prior_beats_zero_filling(prior):
    found = recover(KSPACE, prior=prior)
    assert error(found.x, head()) < 0.4 * error(found.zero_filled, head())


def test_a_picture_that_cannot_be_trusted_is_doubted():
    with pytest.warns(cs.FitWarning, match="so regular"):
        recover(KSPACE[0] * lines(centre=4))
    with pytest.warns(cs.FitWarning, match="hardly predicted"):
        recover(full_kspace(size=2) * lines(), coil_axis=0, origin="middle")


def test_l1_gives_the_minimiser_and_a_true_gap():
    kspace = (to_kspace(head()) + noise(SHAPE, 0.02)) * SCATTERED
    found, basis = recover(kspace, prior="l1"), cs.WaveletBasis(SHAPE, "db4")
    tau, picture = found.strength * np.percentile(found.zero_filled, 99), found.pictures[0]
    residual = (kspace - to_kspace(picture)) * SCATTERED
    primal = np.sum(abs(residual) ** 2) / 2 + tau * abs(basis.H @ picture.ravel()).sum()
    dual = residual * min(1, tau / abs(basis.H @ to_pictures(residual).ravel()).max())
    gap = 1 - (np.vdot(dual, kspace).real - np.sum(abs(dual) ** 2) / 2) / primal
    assert 0 <= found.gap <= 1e-4
    assert 0 <= gap < 1e-3


def test_auto_takes_the_prior_that_predicts_best(result):
    assert recover(KSPACE, prior="auto").held_out_error < result.held_out_error


def test_the_default_prior_improves_on_patches(result):
    found = cs.recover_mri(KSPACE)
    assert found.prior == "nonlocal"
    assert error(found.x, head()) < error(result.x, head())


def test_a_full_scan_is_only_transformed():
    found = recover(FULL, shape=(20, 30))
    assert error(found.x, rss(to_pictures(FULL))[10:30, 1:31]) < 1e-6
    assert (found.sampling, found.prior, found.iterations) == ("full", "none", 0)


def test_other_layouts_are_read_and_named():
    odd = coil_maps((33, 21)) * head((33, 21))
    with pytest.warns(cs.AssumptionWarning, match="axis 2 was read as the 4 coils"):
        assert error(recover(np.moveaxis(to_kspace(odd), 0, 2)).x, rss(odd)) < 1e-5
    plain = np.fft.fft2(odd, norm="ortho")
    with pytest.warns(cs.AssumptionWarning, match="zero frequency first"):
        assert error(recover(plain).x, rss(odd)) < 1e-5
    with pytest.warns(cs.AssumptionWarning, match="quarters look swapped"):
        recover(np.fft.fftshift(plain, (1, 2)))
    assert error(recover(np.fft.fftshift(plain, (1, 2)), origin="first").x, rss(odd)) < 1e-5


def test_slices_have_their_own_scales_and_jobs_change_nothing(result):
    scales, calls = np.array([1, 1e6, 0]), []
    stack = KSPACE * scales[:, None, None, None]
    found = recover(stack, progress=lambda *counts: calls.append(counts))
    assert error(found.x[0], result.x) < 1e-4
    assert error(found.x[1], 1e6 * result.x) < 1e-4
    assert not found.x[2].any()
    assert calls == [(1, 3), (2, 3), (3, 3)]
    np.testing.assert_array_equal(recover(stack, jobs=2).x, found.x)


def test_an_interruption_keeps_the_finished_slices():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(cs.Interrupted) as caught:
        recover(np.array([FULL] * 3), progress=interrupt)
    assert [bool(x.any()) for x in caught.value.result.x] == [False, True, False]


def test_a_volume_becomes_slices_across_its_readout():
    depth = np.array([0, 0.5, 1, 0.7])  # the first slice is noise alone
    pictures = (coil_maps() * head())[:, :, None] * depth[:, None]
    kspace = to_kspace(pictures, (1, 2, 3)) + noise(pictures.shape, 0.005)
    kept = lines(40, centre=14)[:, None] & lines()
    found = recover(kspace * kept[:, None], coil_axis=0, volume=True)
    assert error(found.x, depth[:, None, None] * head()) < 0.06


def test_a_trajectory_in_either_unit_and_layout():
    pytest.importorskip("finufft")
    points, truth = spokes(32, 20), gaussian_filter(head((32, 32)), 0.6)
    samples = sampled_at(coil_maps((32, 32)) * truth, points) + noise((4, 20, 64), 0.005)
    found = recover(samples, trajectory=points)
    assert error(found.x, truth) < 0.03
    other = recover(samples.T, trajectory=(points @ [1, 1j]).T / 32, shape=32)
    assert error(other.x, found.x) < 1e-3


def _with(index, value):
    kspace = KSPACE.copy()
    kspace[index] = value
    return kspace


RADIAL = np.ones((4, 20, 64), complex)


@pytest.mark.parametrize(
    ("kspace", "options", "words"),
    [
        (FULL * lines(centre=0), {}, "no calibration region.* 32 x 1.*maps"),
        (abs(KSPACE), {}, "real, but k-space is complex"),
        (KSPACE[0, 0], {}, "coils x rows x columns"),
        (0 * KSPACE, {}, "no samples"),
        (noise((12, 12, 12), 1), {}, "ambiguous"),
        (to_kspace(np.ones((12, 16, 20)), (0, 1, 2)), {}, "ambiguous"),
        (KSPACE, {"coil_axis": 3}, "no coil axis 3"),
        (_with((1, 20, 16), np.nan), {}, r"kspace\[1, 20, 16\] is NaN"),
        (_with(np.s_[:2, :20], 0), {}, "not sampled at the same points"),
        (KSPACE, {"mask": np.ones((32, 40))}, "The mask is 32 x 40"),
        (KSPACE[:, :32], {"mask": lines()}, "rows or columns"),
        (KSPACE, {"maps": coil_maps(coils=3)}, "needs 4 x 40 x 32"),
        (KSPACE, {"shape": 64}, "only be cut down"),
        (KSPACE, {"prior": "sparse"}, "prior must be one of patches"),
        (KSPACE, {"weights": [1]}, "trajectory"),
        (KSPACE, {"noise_scan": np.ones((3, 99))}, "needs 4 coils"),
        (RADIAL, {"trajectory": spokes(32, 19)}, "has 19 x 64 points"),
        (RADIAL, {"trajectory": spokes(32, 20) / 32}, "Give --shape"),
        (RADIAL, {"trajectory": spokes(32, 20) * np.pi / 16, "shape": 32}, "other units"),
        (RADIAL, {"trajectory": spokes(32, 20) * 5, "shape": 32}, "other units"),
        (RADIAL, {"trajectory": np.ones((20, 64, 3))}, "three-dimensional"),
        (RADIAL, {"trajectory": spokes(32, 20), "weights": -np.ones((20, 64))}, "none negative"),
    ],
)
def test_bad_input_is_named(kspace, options, words):
    with pytest.raises(cs.InputError, match=words):
        recover(kspace, **options)


def test_a_real_scan_predicts_samples_that_it_never_saw(public_data):
    kspace = np.load(public_data / "brain_kspace.npz")["kspace"]
    hidden = kspace.any(axis=0) & (np.random.default_rng(0).random((230, 180)) < 0.05)
    hidden[100:130, 75:105] = False
    found = recover(kspace, mask=~hidden)
    predicted = to_kspace((found.maps * found.pictures[:, None]).sum(axis=0))
    assert error(predicted[:, hidden], kspace[:, hidden]) < 0.4
