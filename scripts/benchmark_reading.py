"""Time and memory of reading a file, at a usual size and at ten times as many numbers.

Usage: python scripts/benchmark_reading.py [FORM ...]

Each file is read in a fresh process, after a tiny one that loads the libraries. The time includes
summing the values, so that a memory map is read too. Memory is the rise of the peak resident size,
which needs Linux. The form "loadtxt" compares the reading of CSV with NumPy's.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from csrecover.files import read_array, write_array

# Each form's extension and usual shape. The large file has ten times the rows.
FORMS = {
    "npy": ("npy", (1024, 4096)),
    "npz": ("npz", (1024, 4096)),
    "mat": ("mat", (1024, 4096)),
    "hdf5": ("h5", (1024, 4096)),
    "csv": ("csv", (1024, 4096)),
    "csv-column": ("csv", (100_000, 1)),
    "mtx": ("mtx", (256, 1024)),
    "xlsx": ("xlsx", (64, 256)),
    "wav": ("wav", (441_000, 2)),
    "tif": ("tif", (1024, 1024)),
}
SPELLINGS = ("%.18e", "%.17g", "%.8g", "%.4f")  # the first is that of np.savetxt


def write(path: Path, shape: tuple[int, int]) -> Path:
    values = np.random.default_rng(0).standard_normal(shape)
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["A"] = values
    elif path.suffix == ".mtx":
        scipy.io.mmwrite(path, values)
    elif path.suffix == ".csv" and len(values) % 10 == 0:  # text is slower to write than to read
        path.write_bytes(10 * write_array(path, values[::10], force=True).read_bytes())
    else:
        write_array(path, values, force=True)
    return path


def resident(field: str) -> float:
    """A size in MB from the kernel's account of this process."""
    return (
        int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1.024e-3
    )


def measure(tiny: Path, path: Path) -> tuple[float, float]:
    read_array(tiny)
    before, started = resident("VmRSS"), time.perf_counter()
    read_array(path).sum()
    return time.perf_counter() - started, resident("VmHWM") - before


def beside_numpy(rounds: int = 3) -> None:
    """The best of a few readings by each, in turn, of the same values."""
    print("| 1024 x 4096 CSV, written as | `np.loadtxt`, s | `read_array`, s | ratio |")
    print("|---|---|---|---|")
    values = np.random.default_rng(0).standard_normal((64, 4096))
    readers = (partial(np.loadtxt, delimiter=","), read_array)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.csv")
        for spelling in SPELLINGS:
            np.savetxt(path, values, spelling, ",")
            path.write_bytes(16 * path.read_bytes())
            seconds, read = np.empty((rounds, 2)), {}
            for turn, reader in np.ndindex(rounds, 2):
                started = time.perf_counter()
                read[reader] = readers[reader](path)
                seconds[turn, reader] = time.perf_counter() - started
            np.testing.assert_array_equal(read[0], read[1])
            theirs, ours = seconds.min(axis=0)
            print(f"| `{spelling}` | {theirs:.2f} | {ours:.2f} | {theirs / ours:.2f} |", flush=True)


def main(forms: list[str]) -> None:
    if "loadtxt" in forms:
        beside_numpy()
    if forms := [form for form in forms if form != "loadtxt"]:
        by_size(forms)


def by_size(forms: list[str]) -> None:
    print("| form | usual shape | seconds | MB | seconds at 10x | MB at 10x |")
    print("|---|---|---|---|---|---|")
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, **fresh) as pool:
        for form in forms:
            suffix, (rows, columns) = FORMS[form]
            tiny, cells = write(Path(folder, f"tiny.{suffix}"), (9, 2)), []
            for factor in (1, 10):
                path = write(Path(folder, f"data.{suffix}"), (factor * rows, columns))
                seconds, megabytes = pool.submit(measure, tiny, path).result()
                cells += [f"{seconds:.2g}", f"{megabytes:.0f}"]
                path.unlink()
            print(f"| {form} | {rows} x {columns} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["loadtxt", *FORMS])
