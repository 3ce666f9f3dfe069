"""Simulated scans, made with NumPy alone."""

import numpy as np

SHAPE = (40, 32)


def to_kspace(x, axes=(-2, -1)):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def to_pictures(k, axes=(-2, -1)):
    return np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(k, axes), axes=axes, norm="ortho"), axes)


def rss(x, axis=0):
    return np.linalg.norm(x, axis=axis)


def error(x, truth):
    assert x.shape == truth.shape
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def _places(shape):
    return np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")


def head(shape=SHAPE):
    """Ellipses with no symmetry, so that a flip or a shift shows."""
    u, v = _places(shape)
    picture = 0.6 * (u**2 + v**2 < 0.7) + 0.4 * ((u - 0.3) ** 2 + 3 * (v - 0.2) ** 2 < 0.1)
    return picture - 0.4 * (4 * (u + 0.3) ** 2 + (v + 0.1) ** 2 < 0.12)


def coil_maps(shape=SHAPE, coils=4):
    """Smooth maps whose root sum of squares is 1."""
    u, v = _places(shape)
    turns = 2 * np.pi * np.arange(coils)[:, None, None] / coils + 0.6
    along = u * np.cos(turns) + v * np.sin(turns)
    maps = np.exp(1.2 * along + 1j * (turns + along))
    return maps / rss(maps)


def noise(shape, size, seed=0):
    rng = np.random.default_rng(seed)
    return size * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def full_kspace(shape=SHAPE, coils=4, size=0.005):
    return to_kspace(coil_maps(shape, coils) * head(shape)) + noise((coils, *shape), size)


def lines(count=SHAPE[1], every=2, centre=12):
    index = np.arange(count) - count // 2
    return (index % every == 0) | ((index >= -centre // 2) & (index < centre // 2))


def spokes(side, count):
    """A radial trajectory, (spokes, samples, 2), in cycles per field of view."""
    angles, radii = np.pi * np.arange(count)[:, None] / count, np.arange(-side, side) / 2
    return np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=-1)


def sampled_at(pictures, points):
    """The unitary Fourier sum itself, at any frequencies."""
    rows, columns = (
        np.exp(-2j * np.pi * points[..., axis, None] * (np.arange(n) - n // 2) / n) / np.sqrt(n)
        for axis, n in enumerate(pictures.shape[1:])
    )
    return np.einsum("...h,chw,...w->c...", rows, pictures, columns, optimize=True)
