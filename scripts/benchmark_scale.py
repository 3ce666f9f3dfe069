"""Measure how ``recover`` scales: large operators, and matrices larger than its memory.

    python scripts/benchmark_scale.py [--folder DIR]

Each row is a process of its own. It needs Linux, the extra ``cluster``, and 2.2 GB in the folder.
"""

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil
import pywt.data
from benchmark_problems import gap, measured
from scipy import ndimage

import csrecover as cs

ROWS, COLUMNS = 4096, 65536
CAP = 2**29


def solve(A: Any, y: np.ndarray, tau_ratio: float) -> str:
    start = time.perf_counter()
    result = cs.recover(A, y, tau_ratio=tau_ratio)
    seconds = time.perf_counter() - start
    return f"{seconds:.2f} | {result.passes} | {float(gap(A, y, result.x, result.tau)):.1e}"


def peak_megabytes() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:,.0f}"


def operator(n: int) -> str:
    p = cs.make_problem(n, n // 4, n // 32, noise=0.001, matrix="dct")
    return f"partial DCT, n = {n:,} | {solve(p.A, p.y, 0.01)} | {peak_megabytes()}"


def picture(tau_ratio: float | None) -> str:
    image = ndimage.zoom(pywt.data.camera() / 255, 2)
    A = cs.PartialDCT(image.shape, round(0.3 * image.size), signs=True, seed=0)
    y = A @ image.ravel() + 0.01 * np.random.default_rng(0).standard_normal(A.shape[0])
    r = cs.recover(A, y, tau_ratio=tau_ratio, basis="db4", shape=image.shape)
    proof = gap(A @ cs.WaveletBasis(image.shape, "db4"), y, r.coefficients, r.tau)
    rule = f"tau_ratio {tau_ratio}" if tau_ratio else "tau chosen"
    title = f"1024 x 1024 picture, 30 %, {rule} ({cs.psnr(r.x, image):.1f} dB)"
    return f"{title} | {r.seconds:.2f} | {r.passes} | {proof:.1e} | {peak_megabytes()}"


def write_matrix(path: Path) -> None:
    rng = np.random.default_rng(0)
    A = np.lib.format.open_memmap(path, "w+", float, (ROWS, COLUMNS))
    for row in A:
        rng.standard_normal(out=row)
    A.flush()


def capped(path: Path, kind: str) -> str:
    """Solve with allocations limited to `CAP`. The system pages the file in and out as it must."""
    import dask.array

    A = np.load(path, mmap_mode="r")
    y = measured(A, 256, 0.01, np.random.default_rng(1))
    if kind == "Dask array":

        def read(first: int) -> np.ndarray:
            return np.array(np.load(path, mmap_mode="r")[first : first + 32])

        parts = [dask.delayed(read)(first) for first in range(0, ROWS, 32)]
        A = dask.array.concatenate(
            [dask.array.from_delayed(p, (32, COLUMNS), float) for p in parts]
        )
    limit = psutil.Process().memory_info().data + CAP
    resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    title = f"{ROWS} x {COLUMNS} {kind}, {A.nbytes / 1e6:,.0f} MB"
    return f"{title} | {solve(A, y, 0.01)} | capped at {limit / 1e6:,.0f}"


def report(job: Callable[..., str], *arguments: Any) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        print(f"| {process.submit(job, *arguments).result()} |", flush=True)


@click.command(help=__doc__)
@click.option("--folder", type=click.Path(exists=True), help="Where to put the large matrix.")
def main(folder: str | None) -> None:
    print("| problem | seconds | passes | recomputed gap | process MB |\n|---|--:|--:|--:|--:|")
    for n in (40_960, 419_904, 2**22):
        report(operator, n)
    for tau_ratio in (0.002, None):
        report(picture, tau_ratio)
    with tempfile.TemporaryDirectory(dir=folder) as place:
        path = Path(place) / "A.npy"
        write_matrix(path)
        for kind in ("memory map", "Dask array"):
            report(capped, path, kind)


if __name__ == "__main__":
    main()
