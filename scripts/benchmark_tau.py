"""Compare the error at the tau that ``recover`` chooses with the least on a fine path.

python scripts/benchmark_tau.py
"""

from itertools import product

import numpy as np

import csrecover as cs

SIZES = [(200, 64, 8), (400, 100, 12), (1024, 256, 32), (512, 256, 10)]
NOISE = (0.001, 0.03, 0.3, 1, 2)  # in units of the standard deviation of the matrix's entries
SEEDS = range(10, 20)


def excess(p: cs.Problem) -> float:
    path = cs.recover_path(p.A, p.y, count=60, min_ratio=1e-7)
    best = min(cs.rel_err(result.x, p.x_true) for result in path)
    return cs.rel_err(cs.recover(p.A, p.y).x, p.x_true) / best


def main() -> None:
    print("| matrix | problems | median | worst |\n|---|--:|--:|--:|")
    for matrix, spread in (("gaussian", 1), ("uniform", 12**-0.5)):
        ratios = [
            excess(cs.make_problem(*size, noise=spread * noise, matrix=matrix, seed=seed))
            for size, noise, seed in product(SIZES, NOISE, SEEDS)
        ]
        print(f"| {matrix} | {len(ratios)} | {np.median(ratios):.2f} | {max(ratios):.2f} |")


if __name__ == "__main__":
    main()
