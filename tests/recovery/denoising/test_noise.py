"""The estimate of the noise: where it looks, what it is not fooled by, and when it doubts."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skimage import data, img_as_float

import csrecover as cs
from csrecover.priors.noise import estimate_noise, measure_noise

pytestmark = pytest.mark.filterwarnings("error")
FACE = img_as_float(data.camera())[90:154, 190:254]


def add_noise(clean, level, seed=0):
    return clean + level * np.random.default_rng(seed).normal(size=np.shape(clean))


def error(x, clean):
    return np.sqrt(np.mean(np.abs(x - clean) ** 2))


def sine(length, scale):
    return np.sin(np.arange(length) / scale)


@pytest.mark.parametrize("noise", [None, 0.1])
@pytest.mark.parametrize(
    ("clean", "widths", "padding"),
    [
        (sine(300, 9), [(0, 4000)], {}),
        (1000 + sine(200, 14), [(9000, 500)], {"constant_values": -1}),
        (sine(300, 9), [(5000, 0)], {"mode": "linear_ramp", "end_values": 3}),
        (FACE, [(100, 90), (0, 200)], {}),
    ],
)
def test_flat_padding_hides_no_noise_and_stays_as_it_is(clean, widths, padding, noise):
    padded = np.pad(add_noise(clean, 0.1), widths, **padding)
    inside = np.pad(np.ones(clean.shape, bool), widths)
    result = cs.denoise(padded, noise=noise, basis="auto" if noise is None else "sym4")
    assert result.noise == pytest.approx(0.1, rel=0.15)
    assert error(result.x[inside], clean.ravel()) < 0.05
    np.testing.assert_allclose(result.x[~inside], padded[~inside], atol=1e-12)


def test_bursts_between_long_silences_are_denoised():
    clean, inside = sine(9000, 9), np.arange(9000) % 3000 < 150
    result = cs.denoise(add_noise(clean, 0.1) * inside)
    assert error(result.x[inside], clean[inside]) < 0.06
    assert not result.x[~inside].any()


def test_a_series_of_two_seasons_is_no_worse_and_its_estimate_is_doubted():
    clean = 10 + 5 * sine(24, 12 / (2 * np.pi))
    with pytest.warns(cs.FitWarning, match="24 samples.*noise=") as caught:
        result = cs.denoise(noisy := add_noise(clean, 0.05))
    assert len(caught) == 1
    assert str(caught[0].message) in result.message
    assert error(result.x, clean) < 1.1 * error(noisy, clean)
    cs.denoise(noisy, noise=0.05)


@pytest.mark.parametrize(
    "clean",
    [
        np.tile([3.0, 9, 4, 4, 7, 1, 0], 6) + np.arange(42) / 10,
        np.tile(np.random.default_rng(1).normal(size=52), 3),
        5 * sine(48, 1.3) + 2 * sine(48, 0.7),
        np.sin(1.4e-3 * np.arange(1000) ** 2),
    ],
    ids=["days of the week", "weeks of the year", "two tones", "chirp"],
)
def test_curvature_and_seasons_are_not_taken_for_noise(clean):
    result = cs.denoise(noisy := add_noise(clean, 0.05))
    assert result.noise == pytest.approx(0.05, rel=0.4)
    assert error(result.x, clean) < 1.1 * error(noisy, clean)
    assert estimate_noise(clean) < 1e-3


def test_high_tones_between_scattered_gaps_are_not_taken_for_noise():
    clean = sine(1500, 9) + sine(1500, 0.6)
    known = np.random.default_rng(0).random(1500) < 0.6
    result = cs.denoise(add_noise(clean, 0.05), mask=known)
    assert result.noise < 0.1
    assert error(result.x[known], clean[known]) < 0.05


@pytest.mark.parametrize(
    ("clean", "words"),
    [
        (np.random.default_rng(0).normal(size=800).cumsum(), "random walk"),
        (np.random.default_rng(0).integers(2, size=300), "two values"),
        (img_as_float(data.gravel())[:128, :128], "not that of white noise"),
    ],
)
def test_clean_detail_that_looks_like_noise_is_not_removed_in_silence(clean, words):
    with pytest.warns(cs.FitWarning, match=f"{words}.*noise="):
        cs.denoise(clean, basis="haar")


def test_white_noise_on_ordinary_signals_is_hardly_ever_doubted():
    signals = [np.zeros(40), sine(100, 5), sine(300, 9), sine(2000, 30), FACE[:24, :24], FACE]
    found = [measure_noise(add_noise(x, 0.1, seed)) for x in signals for seed in range(10)]
    assert sum(bool(noise.doubt) for noise in found) == 0
    assert np.median([noise.level for noise in found]) == pytest.approx(0.1, rel=0.04)


@pytest.mark.parametrize("name", ["camera", "coins"])
def test_texture_adds_little_to_the_estimate(name):
    noisy = add_noise(img_as_float(getattr(data, name)()), 0.03)
    assert estimate_noise(noisy) == pytest.approx(0.03, rel=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_units_and_offsets_change_the_answer_only_as_they_change_the_signal(seed):
    rng = np.random.default_rng(seed)
    clean = [sine(400, 9), FACE[:32, :40], np.outer(sine(200, 5), [1, 3]), sine(300, 7) * 1j][seed]
    noisy = add_noise(clean, 0.1, seed)
    noisy[:20] = clean[0]
    noisy[rng.random(noisy.shape) < 0.05 * (seed % 2)] = np.nan
    basis = "sym4" if seed else "auto"
    plain = cs.denoise(noisy, basis=basis)
    for factor, offset in (
        (10 ** rng.uniform(-150, -9), 0),
        (10 ** rng.uniform(9, 150), 0),
        (3, 1e8),
    ):
        moved = cs.denoise(factor * (noisy + offset), basis=basis)
        np.testing.assert_allclose(moved.noise / factor, plain.noise, rtol=1e-4)
        np.testing.assert_allclose(moved.x / factor - offset, plain.x, atol=2e-3)


def test_noise_of_a_few_hundred_roundings_on_a_huge_offset_is_still_found():
    result = cs.denoise(1e13 + add_noise(5 * sine(1000, 20), 0.5))
    assert error(result.x - 1e13, 5 * sine(1000, 20)) < 0.2


@pytest.mark.parametrize("kept", [np.s_[::2], np.s_[1::4]])
def test_regular_gaps_leave_no_zigzag(kept):
    clean, known = 3 + sine(600, 9) + 0.5 * sine(600, 23), np.zeros(600, bool)
    known[kept] = True
    assert error(cs.denoise(clean, mask=known).x, clean) < 0.05


def test_every_other_row_of_a_picture_is_filled_as_well_as_by_straight_lines():
    lines = FACE[:63].copy()
    lines[1::2] = (lines[:-1:2] + lines[2::2]) / 2
    found = cs.denoise(FACE[:63], missing=np.indices((63, 64))[0] % 2, noise=0).x
    assert error(found, FACE[:63]) < 1.15 * error(lines, FACE[:63])


@pytest.mark.parametrize(("calls", "options"), [(64, {}), (4, {"jobs": 2, "max_iter": 10**4})])
def test_threads_leave_the_warning_filters_as_they_were(calls, options):
    noisy, before, seen = add_noise(sine(40, 5), 0.1), list(warnings.filters), []
    noisy[7] = np.nan

    def call(_):
        def watch(*_):
            seen.append(warnings.filters == before)

        return cs.denoise(noisy, noise=0, basis="haar", progress=watch, **options).x

    call(0)  # libraries may add filters as they load
    before[:], seen[:] = warnings.filters, []
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(call, range(calls)))
    assert warnings.filters == before
    assert all(seen)
    assert all(np.array_equal(x, results[0]) for x in results)
