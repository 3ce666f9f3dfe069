"""Compare `recover_mri`, with no settings, with BART at the best of its own.

    python scripts/compare_mri.py DATA [--only masks|lines|spiral|time|picture] [--cache FOLDER]

DATA is the folder of public data that docs/development.md describes. It needs ``bart``.
"""

import argparse
import subprocess
import tempfile
import time
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import scipy.io

import csrecover as cs
from csrecover.files.scans import bart as cfl
from csrecover.mri.sampling import transform
from csrecover.plots.mri import plot_mri
from csrecover.reports.figures import save_figure

STRENGTHS, ITERATIONS = (0.001, 0.002, 0.005, 0.01), (30, 100)
SEEDS = range(1, 5)
SIDE = 360  # of the spiral's picture


def bart(command: str, *inputs: np.ndarray, **files: np.ndarray) -> np.ndarray:
    """The output of a BART command. ``files`` are arrays that its options name."""
    with tempfile.TemporaryDirectory() as folder:
        names = [f"input{number}" for number in range(len(inputs))]
        for name, values in (dict(zip(names, inputs, strict=True)) | files).items():
            cfl.write(Path(folder, f"{name}.cfl"), values)
        line = ["bart", *command.split(), *names, "output"]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)
        return np.array(cfl.read(Path(folder, "output.cfl")))


def bart_coil_pictures(kspace: np.ndarray, settings: list[tuple[float, int]]) -> list[np.ndarray]:
    """What each coil sees of BART's picture from two sets of maps, at each setting."""
    kspace = np.moveaxis(kspace, 0, -1)[None]
    maps = bart("ecalib -m 2", kspace)
    found = (bart(f"pics -S -e -R W:7:0:{w} -i {steps}", kspace, maps) for w, steps in settings)
    return [np.moveaxis((maps * x).sum(axis=4)[0], -1, 0) for x in found]


def bart_spiral(samples: np.ndarray, points: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """BART's pictures at each strength, with maps from the 8 x 8 centre, where arms are dense."""
    path = np.array([points.real, points.imag, 0 * weights]) * SIDE
    maps = bart("ecalib -m 1 -r 8 -k 4", bart("fft -u 3", gridded(samples, points, weights)))
    files = {"path": path, "roots": np.sqrt(weights)[None]}
    return [
        abs(bart(f"pics -S -e -R W:3:0:{w} -i 30 -t path -p roots", samples[None], maps, **files))
        for w in STRENGTHS
    ]


def gridded(samples: np.ndarray, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    path = np.array([points.real, points.imag, 0 * weights]) * SIDE
    return bart(f"nufft -a -d {SIDE}:{SIDE}:1", path, (samples * weights[..., None])[None])


def psnr(x: np.ndarray, truth: np.ndarray) -> float:
    """Inside the body, which is above a tenth of the peak, and after the best scaling."""
    body = truth > 0.1 * truth.max()
    x, inside = x.squeeze()[body].astype(float), truth[body]
    return 20 * np.log10(truth.max() / np.sqrt(np.mean((x * (x @ inside) / (x @ x) - inside) ** 2)))


def draw_mask(shape: tuple[int, ...], kind: str, one_in: int, seed: int) -> np.ndarray:
    """A centre of 24 x 24 points or 24 lines, and the rest with a density that falls outward."""
    sides = np.array(shape if kind == "point" else shape[1:])
    offsets = np.moveaxis(np.indices(sides), 0, -1) - sides // 2
    kept = ((offsets >= -12) & (offsets < 12)).all(axis=-1)
    density = ~kept / (1 + (np.linalg.norm(2 * offsets / sides, axis=-1) / 0.35) ** 2)
    count, rng = round(kept.size / one_in) - kept.sum(), np.random.default_rng(seed)
    kept.flat[rng.choice(kept.size, count, False, (density / density.sum()).ravel())] = True
    return np.broadcast_to(kept, shape)


def load(path: Path) -> np.ndarray:
    return np.moveaxis(np.array(cfl.read(path)).squeeze(), -1, 0)


def rss(pictures: np.ndarray) -> np.ndarray:
    return np.linalg.norm(pictures, axis=0)


def compare_masks(data: Path, cached: joblib.Memory) -> None:
    whole = transform(load(data / "mri/full.cfl"), (1, 2), inverse=True)
    folded = whole[..., 35:145].copy()  # a field of view that is narrower than the head
    folded[..., :35] += whole[..., 145:]
    folded[..., -35:] += whole[..., :35]
    print("| scan | zero-filled | BART | ours | lead: mean (least) |\n|---|--:|--:|--:|--:|")
    for name, pictures, kind, one_in in (
        ("`full`", whole, "point", 8),
        ("`full`", whole, "line", 4),
        ("`full`, folded", folded, "point", 6),
        ("`full`, folded", folded, "line", 3),
    ):
        truth, rows = rss(pictures), []
        for seed in SEEDS:
            kspace = transform(pictures, (1, 2)) * draw_mask(truth.shape, kind, one_in, seed)
            theirs = cached.cache(bart_coil_pictures)(kspace, list(product(STRENGTHS, ITERATIONS)))
            ours, best = cs.recover_mri(kspace), max(psnr(rss(x), truth) for x in theirs)
            rows.append((psnr(ours.zero_filled, truth), best, psnr(ours.x, truth)))
        means, leads = np.mean(rows, axis=0), np.diff(rows)[:, 1]
        figures = " | ".join(f"{mean:.1f}" for mean in means)
        lead = f"{leads.mean():.2f} ({leads.min():.2f})"
        print(f"| {name}, one {kind} in {one_in} | {figures} | {lead} |", flush=True)


def compare_lines(data: Path, cached: joblib.Memory) -> None:
    kspace = load(data / "mri/smallfov.cfl")
    outer = [line for line in np.flatnonzero(kspace.any(axis=(0, 1))) if abs(line - 84) > 12]
    held = np.random.default_rng(SEEDS[0]).choice(outer, 8, replace=False)
    kept = kspace * ~np.isin(np.arange(kspace.shape[2]), held)
    theirs = cached.cache(bart_coil_pictures)(kept, list(product(STRENGTHS, ITERATIONS)))
    ours = cs.recover_mri(kept)
    errors = [
        np.linalg.norm((transform(seen, (1, 2)) - kspace)[..., held])
        / np.linalg.norm(kspace[..., held])
        for seen in [(ours.maps * ours.pictures[:, None]).sum(axis=0), *theirs]
    ]
    print(f"smallfov, error on 8 held-out lines: BART {min(errors[1:]):.3f}, ours {errors[0]:.3f}")


def compare_spiral(data: Path, cached: joblib.Memory) -> None:
    scan = scipy.io.loadmat(data / "mri/spiral.mat")

    def gridding(*arms: np.ndarray) -> np.ndarray:
        return np.linalg.norm(gridded(*arms).squeeze(), axis=-1)

    truth = gridding(scan["data"], scan["k"], scan["w"])
    for step in (2, 3):
        arms = [scan[name][:, ::step] for name in ("data", "k", "w")]
        best = max(psnr(x, truth) for x in cached.cache(bart_spiral)(*arms))
        ours = psnr(cs.recover_mri(arms[0], trajectory=arms[1], shape=SIDE, coil_axis=2).x, truth)
        figures = f"{psnr(gridding(*arms), truth):.1f} | {best:.1f} | {ours:.1f}"
        print(f"| `spiral`, one arm in {step} | {figures} | {ours - best:.2f} |", flush=True)


def compare_time(data: Path, _: joblib.Memory) -> None:
    full = load(data / "mri/full.cfl")
    kspace = full * draw_mask(full.shape[1:], "point", 8, SEEDS[0])
    calls = (lambda: bart_coil_pictures(kspace, [(0.005, 100)]), lambda: cs.recover_mri(kspace))
    seconds = []
    for call in calls * 3:
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    theirs, ours = np.median(np.reshape(seconds, (-1, 2)), axis=0)
    print(f"Median of three: BART {theirs:.2f} s, ours {ours:.2f} s, ratio {ours / theirs:.2f}")


def draw_picture(data: Path, _: joblib.Memory) -> None:
    result = cs.recover_mri(cs.read_scan(data / "brain_kspace.npz"))
    print(save_figure(plot_mri(result), Path(__file__).parents[1] / "docs/images/mri.png", dpi=130))


PARTS = {
    "masks": compare_masks,
    "spiral": compare_spiral,
    "lines": compare_lines,
    "time": compare_time,
    "picture": draw_picture,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--cache", help="a folder that keeps BART's pictures between runs")
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        PARTS[part](arguments.data, joblib.Memory(arguments.cache, verbose=0))
