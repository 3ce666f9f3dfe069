"""Write the small examples in data/. Everything in them is simulated, from fixed seeds.

Usage: python scripts/make_data.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

from csrecover import PartialFourier
from csrecover.files import write_array
from csrecover.files.atomic import write_text

# The centre, the half-axes and the added brightness of each ellipse of the test picture.
ELLIPSES = (
    (0.0, 0.0, 0.9, 0.72, 0.75),
    (0.0, 0.0, 0.82, 0.64, -0.4),
    (-0.25, -0.25, 0.3, 0.14, 0.35),
    (-0.2, 0.27, 0.22, 0.18, -0.2),
    (0.42, 0.0, 0.12, 0.32, 0.25),
    (0.12, 0.02, 0.06, 0.06, 0.45),
)


def spikes(folder: Path, rng: np.random.Generator) -> None:
    """64 measurements, with noise 0.01, of 8 spikes among 200 values."""
    A = rng.standard_normal((64, 200)).round(3)
    x = np.zeros(200)
    x[rng.choice(200, 8, replace=False)] = rng.choice([-1, 1], 8) * rng.uniform(0.5, 2, 8).round(2)
    y = (A @ x + 0.01 * rng.standard_normal(64)).round(6)
    for name, values in {"matrix": A, "measurements": y, "true_signal": x}.items():
        write_array(folder / f"{name}.csv", values, force=True)


def series(folder: Path, rng: np.random.Generator) -> None:
    """A wave with two jumps under noise 0.3; and two tones, with 70 % of the cells empty."""
    time = np.arange(1000) / 1000
    clean = 4 * np.sin(4 * np.pi * time) - np.sign(time - 0.3) - np.sign(0.72 - time)
    tones = np.cos(2 * np.pi * 12 * time) + 0.5 * np.cos(2 * np.pi * 31 * time)
    noisy = clean + 0.3 * rng.standard_normal(time.size)
    gaps = np.where(rng.random(time.size) < 0.3, tones, np.nan)
    for name, values in {"noisy": noisy, "gaps": gaps}.items():
        rows = (f"{t:.3f},{v:.4f}\n".replace("nan", "") for t, v in zip(time, values, strict=True))
        write_text(folder / f"{name}.csv", "time,value\n" + "".join(rows))


def ellipses(side: int) -> np.ndarray:
    down, across = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij")
    picture = np.zeros((side, side))
    for row, column, height, width, brightness in ELLIPSES:
        picture += brightness * (np.hypot((down - row) / height, (across - column) / width) < 1)
    return picture


def picture(folder: Path, rng: np.random.Generator) -> None:
    """128 x 128 grey pixels under noise 0.08."""
    noisy = 0.15 + 0.8 * ellipses(128) + 0.08 * rng.standard_normal((128, 128))
    Image.fromarray(np.rint(255 * noisy.clip(0, 1)).astype(np.uint8)).save(folder / "noisy.png")


def kspace(folder: Path, rng: np.random.Generator, side: int = 64) -> None:
    """Four coils' view of the picture, with a third of k-space kept, most of it near the centre."""
    down, across = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij")
    kept = rng.random((side, side)) < 1.25 * np.exp(-2 * np.hypot(down, across))
    sampling = PartialFourier(kept, centred=True)
    coils = np.zeros((4, side, side), np.complex64)
    for coil, (row, column) in zip(coils, ((-1, 0), (1, 0), (0, -1), (0, 1)), strict=True):
        distance = np.hypot(down - row, across - column)
        seen = ellipses(side) * np.exp(-(distance**2) / 2 + 1j * distance)
        coil[kept] = sampling @ seen.ravel()
    np.savez_compressed(folder / "kspace.npz", kspace=coils)


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data"
    for seed, make in enumerate((spikes, series, picture, kspace)):
        make(target, np.random.default_rng(seed))
