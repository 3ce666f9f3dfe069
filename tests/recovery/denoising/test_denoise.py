"""`denoise` on signals whose clean form is known, and beside scikit-image."""

import numpy as np
import pytest
import pywt
from skimage import data, img_as_float
from skimage.restoration import denoise_wavelet, inpaint_biharmonic

import csrecover as cs

STEPS = np.repeat([0.0, 4.0, 1.0, 3.0], 128)
FACE = img_as_float(data.camera())[90:186, 170:281]
COLOURS = img_as_float(data.astronaut())[80:176, 170:270]


def add_noise(clean, level, seed=0):
    return clean + level * np.random.default_rng(seed).normal(size=np.shape(clean))


def error(x, clean):
    return np.sqrt(np.mean(np.abs(x - clean) ** 2))


def gain(x, other, clean):
    return 20 * np.log10(error(other, clean) / error(x, clean))


def tones(length):
    time = np.arange(length)
    return np.sin(0.11 * time) + 0.5 * np.sin(0.83 * time + 1) + 0.3 * np.sin(2.4 * time)


def test_it_leads_scikit_image_by_one_and_a_half_decibels_and_never_trails():
    leads = []
    for name in "camera", "coins", "moon", "brick":
        clean = img_as_float(getattr(data, name)())
        for level in 0.05, 0.1:
            noisy = add_noise(clean, level, seed=7)
            leads.append(gain(cs.denoise(noisy).x, denoise_wavelet(noisy), clean))
    assert np.mean(leads) >= 1.5
    assert min(leads) > 0


@pytest.mark.parametrize("level", [3, 10, 30])
def test_it_improves_the_ecg_more_than_scikit_image(level):
    clean = pywt.data.ecg().astype(float)
    noisy = add_noise(clean, level)
    ours = cs.denoise(noisy).x
    assert gain(ours, noisy, clean) > 3
    assert gain(ours, denoise_wavelet(noisy), clean) > 1


def test_high_tones_are_not_taken_for_noise():
    clean = tones(20_000)
    result = cs.denoise(noisy := add_noise(clean, 0.1))
    assert result.noise == pytest.approx(0.1, rel=0.05)
    assert gain(result.x, noisy, clean) > 12
    assert result.bases[0].startswith("mdct")


def test_colours_gain_from_being_denoised_together():
    noisy = add_noise(COLOURS, 0.1)
    apart = np.dstack([cs.denoise(noisy[..., colour]).x for colour in range(3)])
    together = cs.denoise(noisy)
    assert gain(together.x, apart, COLOURS) > 1
    np.testing.assert_allclose(together.noise, [0.1] * 3, rtol=0.1)


def test_each_channel_has_its_own_noise_on_either_axis():
    clean = np.column_stack([STEPS, 1000 * STEPS[::-1]])
    noisy = add_noise(clean, np.array([0.1, 500]))
    result = cs.denoise(noisy)
    np.testing.assert_allclose(result.noise, [0.1, 500], rtol=0.15)
    assert (np.std(result.x - clean, axis=0) < [0.04, 200]).all()
    np.testing.assert_allclose(cs.denoise(noisy.T).x, result.x.T)


def test_complex_noise_is_measured_over_both_parts():
    clean = STEPS * (1 - 2j)
    result = cs.denoise(add_noise(clean, 0.3) + 1j * add_noise(0 * STEPS, 0.3, seed=1))
    assert result.noise == pytest.approx(0.3 * np.sqrt(2), rel=0.1)
    assert error(result.x, clean) < 0.12


@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e6)])
def test_the_answer_follows_the_units(factor, offset):
    noisy = add_noise(STEPS, 0.5)
    moved = cs.denoise(factor * noisy + offset).x
    np.testing.assert_allclose((moved - offset) / factor, cs.denoise(noisy).x, atol=1e-6)


@pytest.mark.parametrize("basis", ["haar", "db4", "dct8", "mdct8"])
def test_a_shifted_signal_gives_the_shifted_answer(basis):
    noisy = add_noise(np.tile(STEPS, 2), 0.5)
    still, moved = (cs.denoise(np.roll(noisy, s), noise=0.5, basis=basis).x for s in (0, 3))
    assert error(still[256:768], moved[259:771]) < 0.02


@pytest.mark.parametrize("basis", ["sym4", "dct8", "dct16"])
def test_a_slope_shows_neither_blocks_nor_the_seam_of_two_tiles(basis):
    clean = np.add.outer(np.linspace(0, 1, 64), np.linspace(0, 4, 640))
    steps = np.diff(cs.denoise(add_noise(clean, 0.1), basis=basis).x - clean, axis=1) ** 2
    by_place = steps[:, :624].reshape(64, -1, 16).mean(axis=(0, 1))
    assert by_place.max() < 3 * np.median(by_place)
    assert steps[:, 319].mean() < 5 * steps.mean()


@pytest.mark.filterwarnings("ignore::csrecover.errors.FitWarning")
@pytest.mark.parametrize(
    "shape", [(1,), (2,), (5,), (37,), (37, 1), (1, 37), (2, 2), (9, 31), (11, 9, 4), (1, 9, 9, 1)]
)
def test_any_size_keeps_its_shape_and_leaves_the_input(shape):
    noisy = add_noise(np.zeros(shape), 1)
    noisy.flags.writeable = False
    result = cs.denoise(noisy)
    assert result.x.shape == shape
    assert error(result.x, 0) <= error(noisy, 0)


@pytest.mark.parametrize("clean", [np.zeros(50), np.full((20, 20), 3), STEPS, np.arange(99) / 7])
def test_a_signal_without_noise_comes_back_exactly(clean):
    np.testing.assert_array_equal(cs.denoise(clean).x, clean)


@pytest.mark.parametrize("noise", [None, 0.1])
def test_limits_keep_clipped_black_and_white_from_turning_grey(noise):
    drawing = 1.0 * data.horse()[60:156, 20:130]
    clipped = np.clip(add_noise(drawing, 0.1), 0, 1)
    result = cs.denoise(clipped, noise=noise, limits=(0, 1))
    assert result.noise == pytest.approx(0.1, rel=0.1)
    assert clipped[drawing == 0].mean() > 0.035 > 0.015 > result.x[drawing == 0].mean()
    assert gain(result.x, cs.denoise(clipped).x, drawing) > 5
    assert 0 <= result.x.min() < result.x.max() <= 1


def test_the_zeros_of_low_counts_are_not_taken_for_clipping():
    counts = np.random.default_rng(0).poisson(1.0, (64, 64))
    assert cs.denoise(counts, limits=(0, 255)).x.mean() == pytest.approx(1, rel=0.05)


def test_threads_change_nothing_and_progress_names_each_stage():
    noisy, stages = add_noise(np.tile(FACE[:24], 6), 0.1), []
    noisy[5:9, ::7] = np.nan
    alone = cs.denoise(noisy, basis="dct8")
    shared = cs.denoise(noisy, basis="dct8", jobs=2, progress=lambda *now: stages.append(now))
    np.testing.assert_array_equal(shared.x, alone.x)
    assert shared.iterations == alone.iterations
    assert stages[-2:] == [(0, 2, "denoising"), (1, 2, "denoising")]
    assert {stage for *_, stage in stages} == {"recovering gaps", "refining gaps", "denoising"}


def test_silence_does_not_hide_the_noise():
    signal = np.concatenate([np.zeros(6000), add_noise(tones(4000), 0.2)])
    assert cs.denoise(signal).noise == pytest.approx(0.2, rel=0.1)


def test_gaps_in_tones_are_recovered_and_known_samples_kept():
    clean = tones(3000)
    known = np.random.default_rng(0).random(3000) < 0.6
    known[1500:1560] = False
    result = cs.denoise(np.where(known, clean, np.nan), noise=0)
    assert (result.filled, result.converged) == ((~known).sum(), True)
    np.testing.assert_array_equal(result.x[known], clean[known])
    assert error(result.x[~known], clean[~known]) < 0.05


def test_lost_pixels_are_filled_at_least_as_well_as_by_biharmonic_inpainting():
    lost = np.random.default_rng(0).random(FACE.shape) < 0.5
    ours = cs.denoise(FACE, missing=lost, noise=0).x
    assert gain(ours, inpaint_biharmonic(FACE * ~lost, lost), FACE) > 0


def test_noise_and_gaps_go_together_and_one_mask_serves_all_colours():
    known = np.random.default_rng(1).random(COLOURS.shape[:2]) < 0.7
    noisy = add_noise(COLOURS, 0.08)
    noisy[~known] = np.inf
    result = cs.denoise(noisy, mask=known)
    assert error(result.x, COLOURS) < 0.04
    assert result.filled == 3 * (~known).sum()


def test_every_way_to_mark_gaps_gives_one_answer():
    noisy, lost = add_noise(STEPS, 0.2), np.arange(512) % 7 == 0
    expected = cs.denoise(np.where(lost, np.nan, noisy)).x
    for result in (
        cs.denoise(noisy, mask=~lost),
        cs.denoise(noisy, missing=[int(flag) for flag in lost]),
        cs.denoise(np.ma.array(noisy, mask=lost)),
    ):
        np.testing.assert_array_equal(result.x, expected)


def test_a_named_method_iterates_to_the_closed_form():
    noisy = add_noise(STEPS, 0.5)
    exact, named = (cs.denoise(noisy, method=method) for method in ("auto", "mscg"))
    assert exact.iterations == 0 < named.iterations
    assert error(named.x, exact.x) < 1e-3


def test_a_spent_budget_gives_one_warning_and_a_signal():
    with pytest.warns(cs.ConvergenceWarning, match="max_iter") as caught:
        result = cs.denoise(add_noise(STEPS, 0.5), method="mscg", max_iter=1)
    assert len(caught) == 1
    assert not result.converged
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize(
    ("noisy", "options", "words"),
    [
        ([], {}, "series or a picture"),
        ("noisy.png", {}, "array of numbers"),
        (np.ones((8, 8, 8, 8)), {}, "channel_axis"),
        (np.ones((9, 9)), {"channel_axis": 2}, "does not fit"),
        ([1, np.inf, 2], {}, r"noisy\[1\] is infinite"),
        ([np.nan] * 3, {}, "no known sample"),
        (STEPS, {"mask": [1, 0]}, r"\(2,\).*\(512,\)"),
        (STEPS, {"noise": -1}, "noise"),
        (STEPS, {"limits": (1, 0)}, "low and a high"),
        (STEPS, {"limits": (0, 1)}, "from 0 to 4"),
        (STEPS, {"jobs": 0}, "jobs"),
        (COLOURS, {"noise": [1, 2]}, "3 channels"),
        (STEPS, {"basis": "bior2.2"}, "orthogonal"),
        (FACE, {"basis": "mdct64"}, "series or a sound"),
        (STEPS, {"method": "magic"}, "magic"),
    ],
)
def test_bad_arguments_are_named(noisy, options, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        cs.denoise(noisy, **options)


def test_faint_noise_on_a_large_signal_is_not_lost_to_rounding():
    clean = 1e8 * STEPS
    assert error(cs.denoise(add_noise(clean, 1), noise=1, basis="haar").x, clean) < 0.5
