"""Measure the priors for pictures: the tables of docs/pictures.md.

Usage: python scripts/benchmark_pictures.py [TABLE ...] [--data FOLDER] [--pictures N]

The folder, by default CSRECOVER_TEST_DATA, holds set11/ and block_camera/. The tables `times` and
`denoising` need the bm3d package. `figure` draws the README's picture.
"""

import argparse
import os
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pywt
from matplotlib.figure import Figure
from PIL import Image
from scipy.io import loadmat
from scipy.sparse.linalg import LinearOperator

import csrecover as cs

PRIORS = ("patches", "nonlocal")
SIDE = 33
MATRICES = {"25 %": "set11/phi_0_25_1089.mat", "10 %": "block_camera/phi_0_10_1089.mat"}


def load(path):
    return next(value for key, value in loadmat(path).items() if key[0] != "_").astype(float)


def pictures(options, largest=256):
    paths = sorted((options.data / "set11").glob("*.tif"), key=lambda path: path.name.lower())
    found = {path.stem: np.asarray(Image.open(path).convert("L")) / 255 for path in paths}
    return dict([item for item in found.items() if len(item[1]) <= largest][: options.pictures])


def row(*cells):
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def head(*cells):
    print()
    row(*cells)
    print("|---|" + "--:|" * (len(cells) - 1))


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def noisy(values, level):
    return values + np.random.default_rng(0).normal(0, level, values.shape)


def best_l1(A, y, truth):
    """l1 in db4 at whichever tau comes nearest the truth, found by halving tau until it worsens."""
    best, x = None, None
    for ratio in 0.01 / 2.0 ** np.arange(12):
        options = {"basis": "db4", "shape": truth.shape, "tol": 1e-3, "x0": x}
        x = cs.recover(A, y, tau_ratio=ratio, **options).x
        if best is not None and cs.psnr(x, truth, 1) < cs.psnr(best, truth, 1) + 0.005:
            break
        best = x
    return best


def through_blocks(picture, matrix, prior, wrap=lambda A: A):
    """Set11's protocol: pad with zeros, measure exactly, recover, and crop."""
    padded = np.pad(picture, [(0, -length % SIDE) for length in picture.shape])
    A = cs.BlockCamera(padded.shape, matrix)
    result = cs.recover(wrap(A), A @ padded.ravel(), prior=prior, shape=padded.shape, noise=0)
    return cs.psnr(result.x[: len(picture), : picture.shape[1]].clip(0, 1), picture, 1)


def set11(options):
    cases = [(prior, rate) for prior in PRIORS for rate in MATRICES]
    head("picture", *(f"{prior}, {rate}" for prior, rate in cases))
    scores = []
    for name, picture in pictures(options, 512).items():
        scores.append(
            [through_blocks(picture, load(options.data / MATRICES[r]), p) for p, r in cases]
        )
        row(name, *scores[-1])
    row("mean", *np.mean(scores, axis=0))


def times(options):
    from bm3d import bm3d

    def foreign(A):
        return LinearOperator(A.shape, A.matvec, A.rmatvec, dtype=float)

    picture, matrix = pictures(options)["barbara"], load(options.data / MATRICES["25 %"])
    cs.denoise(noisy(picture[:40, :40], 0.1), prior="nonlocal")  # loads the compiled loops
    unit = min(timed(bm3d, noisy(picture, 0.1), 0.1)[1] for _ in range(2))
    head("256 x 256 at 25 %", "dB", "seconds", "calls of bm3d")
    for prior in PRIORS:
        for name, wrap in {"BlockCamera": lambda A: A, "LinearOperator": foreign}.items():
            score, seconds = timed(through_blocks, picture, matrix, prior, wrap)
            row(f"{prior}, {name}", score, seconds, seconds / unit)


def operators(options):
    bell = np.exp(-(np.arange(-6, 7) ** 2) / (2 * 1.6**2))
    shape, blur = (256, 256), np.outer(bell, bell) / bell.sum() ** 2
    cases = {
        "random-sign DCT, 25 %": (cs.PartialDCT(shape, 0.25, signs=True), 0.005),
        "Hadamard, 10 %": (cs.PartialHadamard(shape, 0.1), 0.02),
        "Gaussian blur": (cs.Convolution(shape, blur, mode="circular"), 0.01),
    }
    head("operator", "noise", "l1, dB", "auto, dB", "lead", "least lead", "noise found", "chosen")
    for name, (A, level) in cases.items():
        scores, chosen = [], set()
        for picture in pictures(options).values():
            y = noisy(A @ picture.ravel(), level)
            ours = cs.recover(A, y, prior="auto")
            theirs = best_l1(A, y, picture)
            scores.append([cs.psnr(theirs, picture, 1), cs.psnr(ours.x, picture, 1), ours.noise])
            chosen.add(ours.prior)
        l1, auto, found = np.transpose(scores)
        leads = (auto - l1).mean(), (auto - l1).min()
        names = ", ".join(sorted(chosen))
        row(name, str(level), l1.mean(), auto.mean(), *leads, f"{found.mean():.4f}", names)


def camera(options):
    """The 64 blocks of the house are fitted to 90 patterns, and predict the other 19."""
    folder = options.data / "block_camera"
    matrix, table = load(folder / "phi_0_10_1089.mat"), load(folder / "house_cs_meas_0_10.mat")
    across, up = (load(folder / f"{axis}_blk_ind.mat").ravel() for axis in "xy")
    places = np.transpose([24 - up, across - 1]) - (9, 22)
    house = ((places >= 0) & (places < 8)).all(axis=1)
    table, held = table[house], np.arange(len(matrix)) >= 90
    fit, test = (
        cs.BlockCamera((264, 264), matrix[rows], order="F", positions=places[house])
        for rows in (~held, held)
    )
    y, unseen = table[:, ~held].ravel(), table[:, held].ravel()
    dct = cs.recover(matrix[~held], table[:, ~held].T, tau_ratio=0.002, basis="dct", shape=(33, 33))
    predictions = {"l1 in the DCT": (matrix[held] @ dct.x.reshape(SIDE**2, -1)).T.ravel()}
    predictions |= {prior: test @ cs.recover(fit, y, prior=prior).x.ravel() for prior in PRIORS}
    head("real camera", "held-out error")
    for name, predicted in predictions.items():
        row(name, f"{cs.rel_err(predicted, unseen):.3f}")


def denoising(options):
    from bm3d import bm3d

    head("noise", "bm3d, dB", "nonlocal, dB", "least lead", "time over bm3d's")
    for level in (0.05, 0.1, 0.15):
        runs = []
        for picture in pictures(options).values():
            theirs, unit = timed(bm3d, noisy(picture, level), level)
            ours, seconds = timed(cs.denoise, noisy(picture, level), prior="nonlocal")
            runs.append([cs.psnr(theirs, picture, 1), cs.psnr(ours.x, picture, 1), unit, seconds])
        theirs, ours, unit, seconds = np.transpose(runs)
        least, slower = (ours - theirs).min(), seconds.sum() / unit.sum()
        row(str(level), theirs.mean(), ours.mean(), least, slower)
    ball = 1.0 * (((np.indices((48, 48, 48)) - 23.5) ** 2).sum(axis=0) < 18**2)
    whole = cs.denoise(noisy(ball, 0.1), prior="nonlocal", channel_axis=None).x
    slices = [cs.denoise(part, prior="nonlocal").x for part in noisy(ball, 0.1)]
    head("a ball", "dB")
    row("as a volume", cs.psnr(whole, ball, 1))
    row("slice by slice", cs.psnr(slices, ball, 1))


def memory(options):
    head("side", *(f"{prior}, bytes a pixel" for prior in PRIORS))
    cs.NonLocal().denoise(noisy(np.eye(40), 0.1), 0.1)  # loads the compiled loops
    for side in (256, 810):
        picture = np.pad(pywt.data.camera() / 255, (0, 512), "symmetric")[:side, :side]
        A = cs.PartialDCT(picture.shape, 0.25, signs=True)
        y, peaks = A @ picture.ravel(), []
        for prior in (cs.Patches(steps=6), cs.NonLocal(steps=4)):  # more steps take no more memory
            tracemalloc.start()
            cs.recover(A, y, prior=prior)
            peaks.append(round(tracemalloc.get_traced_memory()[1] / picture.size))
            tracemalloc.stop()
        row(side, *peaks)


def figure(options):
    truth = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255
    A = cs.PartialHadamard(truth.shape, 0.1)
    y = noisy(A @ truth.ravel(), 0.005)
    found = {"l1 in db4, at its best tau": best_l1(A, y, truth)}
    found['prior="nonlocal"'] = cs.recover(A, y, prior="nonlocal").x
    panels = {f"{name}: {cs.psnr(x, truth, 1):.1f} dB": x for name, x in found.items()}
    panels["the scene, of which 10 % was measured"] = truth
    drawing = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, (title, x) in zip(drawing.subplots(1, 3), panels.items(), strict=True):
        axes.imshow(x, cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    drawing.savefig(Path(__file__).parents[1] / "docs" / "images" / "pictures.png", dpi=90)


def main():
    tables = {f.__name__: f for f in (set11, times, operators, camera, denoising, memory)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(tables)} and figure")
    parser.add_argument("--data", type=Path, default=os.environ.get("CSRECOVER_TEST_DATA", "."))
    parser.add_argument("--pictures", type=int, help="take only the first N of Set11")
    options = parser.parse_args()
    known = tables | {"figure": figure}
    for name in options.tables or tables:
        if name not in known:
            parser.error(f"there is no table {name}")
        if name not in ("memory", "figure") and not (options.data / "set11").is_dir():
            parser.error("give --data, the folder that holds set11/ and block_camera/")
        known[name](options)


if __name__ == "__main__":
    main()
