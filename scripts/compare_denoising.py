"""Compare `denoise`, which is not told the noise, with scikit-image and with bm3d, which is.

Run it as ``python scripts/compare_denoising.py``. It needs the ``test`` extra, and for its last
column the ``bm3d`` package, which is not free for commercial use. Each picture is scaled to [0, 1]
and gets seeded Gaussian noise, which is not clipped. A picture is a file, or one that scikit-image
ships, as in ``python scripts/compare_denoising.py astronaut photo.png``. ``--ball`` compares
denoising a volume with denoising its slices instead.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import denoise_wavelet
from skimage.util import img_as_float

import csrecover as cs

PICTURES = ("camera", "coins", "moon", "brick")
LEVELS = (0.05, 0.1, 0.15)
PRIORS = ("l1", "tv", "patches", "nonlocal")
Denoiser = Callable[[np.ndarray, float], np.ndarray]


def ours(prior: str, noisy: np.ndarray, _: float) -> np.ndarray:
    return cs.denoise(noisy, prior=prior).x


def wavelets(noisy: np.ndarray, _: float) -> np.ndarray:
    return denoise_wavelet(noisy, channel_axis=-1 if noisy.ndim == 3 else None)


def block_matching(noisy: np.ndarray, level: float) -> np.ndarray:
    import bm3d

    return (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy, level)


def load(name: str) -> np.ndarray:
    return (
        cs.read_signal(name).values if Path(name).exists() else img_as_float(getattr(data, name)())
    )


def add_noise(clean: np.ndarray, level: float) -> np.ndarray:
    return clean + np.random.default_rng(0).normal(0, level, clean.shape)


def psnr(x: np.ndarray, clean: np.ndarray) -> float:
    return float(peak_signal_noise_ratio(clean, x, data_range=1))


def print_row(*cells: object) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def compare_pictures(names: list[str], levels: list[float], priors: list[str]) -> None:
    denoisers: dict[str, Denoiser] = {"scikit-image": wavelets}
    denoisers |= {prior: partial(ours, prior) for prior in priors}
    if find_spec("bm3d"):
        denoisers["bm3d"] = block_matching
    for denoiser in denoisers.values():  # so that no time includes loading or compiling
        denoiser(add_noise(np.eye(128), 0.1), 0.1)
    print_row("picture", "noise", *denoisers)
    print("|---|" + "--:|" * (1 + len(denoisers)))
    scores, seconds = np.zeros((2, len(names), len(levels), len(denoisers)))
    for row, (name, clean) in enumerate(zip(names, map(load, names), strict=True)):
        for place, level in enumerate(levels):
            noisy = add_noise(clean, level)
            for column, denoiser in enumerate(denoisers.values()):
                started = time.perf_counter()
                found = denoiser(noisy, level)
                seconds[row, place, column] = time.perf_counter() - started
                scores[row, place, column] = psnr(found, clean)
            print_row(Path(name).stem, level, *scores[row, place])
    for level, means in zip(levels, scores.mean(axis=0), strict=True):
        print_row("mean", level, *means)
    print_row("seconds", "", *seconds.mean(axis=(0, 1)))


def compare_ball(levels: list[float], priors: list[str]) -> None:
    ball = 1.0 * (np.linalg.norm(np.indices((48,) * 3) - 23.5, axis=0) < 16)
    print_row("prior", "noise", "slices", "volume", "gain")
    print("|---|" + "--:|" * 4)
    for prior in priors:
        for level in levels:
            noisy = add_noise(ball, level)
            slices = psnr(np.array([ours(prior, part, level) for part in noisy]), ball)
            whole = psnr(ours(prior, noisy, level), ball)
            print_row(prior, level, slices, whole, whole - slices)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", nargs="*", default=PICTURES)
    parser.add_argument("--noise", nargs="+", type=float, default=LEVELS)
    parser.add_argument("--prior", nargs="+", default=PRIORS)
    parser.add_argument("--ball", action="store_true")
    options = parser.parse_args()
    if options.ball:
        compare_ball(options.noise, options.prior)
    else:
        compare_pictures(options.pictures, options.noise, options.prior)


if __name__ == "__main__":
    main()
