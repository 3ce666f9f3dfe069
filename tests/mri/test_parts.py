"""Sampling, coil maps and the encoding, each against a closed form."""

import numpy as np
import pytest
from phantoms import coil_maps, error, full_kspace, head, lines, noise, rss, sampled_at, spokes

import csrecover as cs
from csrecover.mri.coils import virtual_coils
from csrecover.mri.encoding import Encoding, EncodingOperator
from csrecover.mri.espirit import espirit
from csrecover.mri.sampling import Grid
from csrecover.mri.trajectory import Trajectory
from csrecover.priors.descent import Descent, find_strength


@pytest.mark.parametrize("shape", [(12, 10), (11, 9)])
@pytest.mark.parametrize("axis", [0, 1, None])
def test_sampling_is_the_fourier_sum_and_has_its_adjoint(shape, axis):
    rng = np.random.default_rng(0)
    if axis is not None:
        sampling = Grid(
            (rng.random(shape) < 0.8) & np.expand_dims(lines(shape[axis], 3, 2), 1 - axis)
        )
    else:
        pytest.importorskip("finufft")
        sampling = Trajectory((rng.random((70, 2)) - 0.5) * shape, shape, threads=2)
    pictures = noise((2, *shape), 1)
    assert error(sampling.forward(pictures.copy()), sampled_at(pictures, sampling.points)) < 1e-6
    maps = coil_maps(shape, 2)[None] * np.array([0.6, 0.8j])[:, None, None, None]
    cs.check_adjoint(EncodingOperator(Encoding(sampling, maps), cs.WaveletBasis(shape, "haar")))


def test_density_weights_grow_with_the_radius_and_allow_a_step_of_one():
    pytest.importorskip("finufft")
    points = spokes(16, 32).reshape(-1, 2)
    weights, radii = Trajectory(points, (16, 16)).weights, np.hypot(*points.T)
    ratio = weights[np.isclose(radii, 6)].mean() / weights[np.isclose(radii, 3)].mean()
    assert ratio == pytest.approx(2, rel=0.05)
    matrix = sampled_at(np.eye(256).reshape(256, 16, 16), points) * np.sqrt(weights)
    assert 0.8 < np.linalg.norm(matrix, 2) <= 1.01


@pytest.mark.parametrize("count", [12, 24])
def test_spokes_are_calibrated_only_where_they_are_dense(count):
    pytest.importorskip("finufft")
    pictures, points = coil_maps((32, 32)) * head((32, 32)), spokes(32, count).reshape(-1, 2)
    found = Trajectory(points, (32, 32)).calibration(sampled_at(pictures, points))
    side = found.shape[0]
    assert 0.7 <= side / (2 * count / np.pi) <= 1.35  # spokes are one step apart at count / pi
    grid = np.stack(np.meshgrid(*[np.arange(side) - side // 2] * 2, indexing="ij"), axis=-1)
    assert error(found.values, sampled_at(pictures, grid)) < 0.05


def test_the_calibration_region_is_found_and_never_held_out():
    mask = np.random.default_rng(0).random((40, 32)) < 0.3
    mask[15:27, 12:20] = True
    kspace, grid = full_kspace(), Grid(mask)
    found = grid.calibration(kspace[:, mask])
    assert found.first == (-5, -4)
    np.testing.assert_array_equal(found.values, kspace[:, 15:27, 12:20])
    held = np.zeros_like(mask)
    held[mask] = grid.held_out(found)
    assert not held[15:27, 12:20].any()
    assert 0.03 < held.sum() / mask.sum() < 0.12


@pytest.mark.parametrize("size", [0.002, 0.1])
def test_espirit_finds_the_coil_maps(size):
    shape = (70, 45)
    mask = np.broadcast_to(lines(45, centre=20), shape)
    found = Grid(mask).calibration(full_kspace(shape, size=size)[:, mask])
    (maps,) = espirit(found, shape, size)
    agreement = (maps.conj() * coil_maps(shape)).sum(axis=0)[head(shape) > 0.5]
    assert agreement.real.min() > 0.95
    assert agreement.real.mean() > 0.995


def test_a_noise_scan_whitens_the_coils():
    mixing = np.array([[1, 0, 0], [0.8j, 1, 0], [0, 0.5, 2]])
    scan = mixing @ noise((3, 5000), 1)
    coils = virtual_coils(Grid(np.ones((8, 8), bool)), noise((3, 64), 1), scan)
    variances = np.linalg.eigvalsh(np.cov(coils.mix(scan)))
    assert variances[-1] / variances[0] < 1.3
    assert error(coils.unmix(coils.mix(scan)), scan) < 1e-5


def test_many_coils_are_compressed_with_no_loss_of_signal():
    samples = full_kspace(coils=24, size=1e-4).reshape(24, -1)
    coils = virtual_coils(Grid(np.ones((40, 32), bool)), samples, noise((24, 2000), 1))
    assert len(coils.mixing) == 12
    assert error(rss(coils.unmix(coils.mix(samples))), rss(samples)) < 1e-3


def test_the_strength_is_the_one_with_the_least_error():
    # The fixed point is sigma itself, and the error is least at 0.013.
    descent = Descent(lambda x, sigma: np.full(1, sigma), np.zeros(1))
    found = find_strength(descent, lambda x: x, lambda x: 1 + np.log(x[0] / 0.013) ** 2, 0.1)
    assert found.sigma == pytest.approx(0.013)
