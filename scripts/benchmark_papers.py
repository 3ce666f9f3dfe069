"""The named methods at the papers' sizes, and the speed of a batch of them.

Usage: python scripts/benchmark_papers.py continuation [--seeds 10] [--first-seed 200]
       python scripts/benchmark_papers.py batch [--trials 25] [--sample 25]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time

import numpy as np

import csrecover as cs
from csrecover.experiments.problems import Simulation

METHODS = ("mscg", "dlp", "ttcg", "mpcgm", "pcg")


def continuation(arguments):
    """Mean iterations, and mean MSE over the minimiser's, on one fresh problem for each seed."""
    for matrix, noise in (("orthonormal", 0.001), ("gaussian", 0.01)):
        found = {method: [] for method in METHODS}
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            p = cs.make_problem(4096, 1024, 128, noise, matrix, seed)
            least = cs.mse(cs.recover(p.A, p.y, tau_ratio=0.01).x, p.x_true)
            for method, rows in found.items():
                result = cs.recover(p.A, p.y, tau_ratio=0.01, method=method)
                rows.append((result.iterations, cs.mse(result.x, p.x_true) / least, result.gap))
            print(matrix, seed, [rows[-1][:2] for rows in found.values()], file=sys.stderr)
        for method, rows in found.items():
            (iterations, ratio, gap), worst = np.mean(rows, axis=0), np.max(rows, axis=0)
            print(
                f"{matrix:12} {method:6} {iterations:4.0f} iterations (at most {worst[0]:.0f}), "
                f"MSE {ratio:.2f} times the minimiser's (at most {worst[1]:.2f}), gap {gap:.2f}",
                flush=True,
            )


def batch(arguments):
    """The whole command, from start-up to figures, beside the same solves made one by one."""
    command = [sys.executable, "-m", "csrecover", "trials", "--method", "mscg", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        done = subprocess.run(
            [*command, "--trials", str(arguments.trials)],
            cwd=folder,
            capture_output=True,
            check=True,
        )
        whole = time.perf_counter() - began
    rows = json.loads(done.stdout)["results"]
    simulation = Simulation.checked(4096, None, None, 0.01, "gaussian", "sign", 0)
    A, x, seconds = simulation.draw_matrix(), simulation.draw_signal(), []
    for trial, row in enumerate(rows[: arguments.sample]):
        y = simulation.measure(A, x, trial).y
        result = cs.recover(A, y, tau_ratio=0.01, method="mscg")
        seconds.append(result.seconds)
        if result.iterations != row["iterations"] or not np.isclose(
            cs.mse(result.x, x), row["mse"], atol=0
        ):
            print(
                f"trial {trial + 1}: {row['iterations']} iterations, and {result.iterations} alone"
            )
    separate = np.mean(seconds) * len(rows)
    print(f"{len(rows)} separate solves: {separate:.1f} s, from {len(seconds)} that were timed")
    print(
        f"the command: {whole:.1f} s, of which solving {sum(row['seconds'] for row in rows):.1f} s"
    )
    print(f"ratio: {separate / whole:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["continuation", "batch"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=200)
    parser.add_argument("--trials", type=int, default=25)
    parser.add_argument("--sample", type=int, default=25, help="how many separate solves to time")
    arguments = parser.parse_args()
    {"continuation": continuation, "batch": batch}[arguments.what](arguments)


if __name__ == "__main__":
    main()
