"""Compare the sparse prior with l1, debiased l1, matching pursuit and ARD regression.

    python scripts/compare_sparse.py [errors] [evidence] [speed] [--seeds 10] [--rows 0 1]

Errors are over those of an oracle, least squares on the true support. Where no oracle exists, they
are over those of l1. The first table's times are processor seconds on one thread.
"""

import argparse
import time
import warnings
from collections import defaultdict

import numpy as np
from sklearn.linear_model import ARDRegression, OrthogonalMatchingPursuitCV
from threadpoolctl import threadpool_limits

import csrecover as cs

ROWS, COLUMNS, FIRST_SEED = 300, 1200, 1000
PEER_SEEDS = {"matching pursuit": 3, "ARD": 1}  # they are slow, so they get only the first few
# The matrix, the heights, spikes for each measurement, and the noise.
PROBLEMS = [
    ("Gaussian", "Gaussian", 0.125, 0.01),
    ("Gaussian", "Gaussian", 0.40, 0.01),
    ("Gaussian", "Gaussian", 0.45, 0.01),
    ("Gaussian", "±1", 0.25, 0.01),
    ("uniform", "Gaussian", 0.35, 0.01),
    ("correlated", "Gaussian", 0.28, 0.01),
    ("Gaussian", "Gaussian", 0.125, 3),
    ("Gaussian", "±1", 0.40, 0.01),
    ("Gaussian", "Gaussian", 0.70, 0.01),
    ("Gaussian", "1 / i", 4, 0.01),
]


def draw_matrix(kind: str, rng: np.random.Generator) -> np.ndarray:
    if kind == "uniform":
        return rng.random((ROWS, COLUMNS))
    A = rng.standard_normal((ROWS, COLUMNS))
    if kind == "correlated":
        for column in range(1, COLUMNS):
            A[:, column] = 0.7 * A[:, column - 1] + np.sqrt(1 - 0.7**2) * A[:, column]
    return A


def draw(problem: tuple, seed: int) -> tuple[cs.Problem, cs.Problem]:
    """Measurements of a signal, and fresh ones of the same."""
    matrix, heights, density, noise = problem
    rng, count = np.random.default_rng(seed), round(density * ROWS)
    values = rng.standard_normal(count)
    if heights != "Gaussian":
        values = np.sign(values) / (np.arange(1, count + 1) if heights == "1 / i" else 1)
    x = np.zeros(COLUMNS)
    x[rng.choice(COLUMNS, count, replace=False)] = values
    A, B = draw_matrix(matrix, rng), draw_matrix(matrix, rng)
    return tuple(cs.Problem(M, M @ x + noise * rng.standard_normal(ROWS), x) for M in (A, B))


def timed(call, clock=time.process_time):
    start = clock()
    return call(), clock() - start


def fits(p: cs.Problem, peers: list[str]):
    """The name, signal and seconds of our methods, and of these of scikit-learn's."""
    result, seconds = timed(lambda: cs.recover(p.A, p.y, prior="sparse"))
    yield "sparse", result.x, seconds
    l1, seconds = timed(lambda: cs.recover(p.A, p.y))
    yield "l1", l1.x, seconds
    refit, more = timed(lambda: cs.recover(p.A, p.y, l1.tau, debias=True, x0=l1))
    yield "debiased l1", refit.x, seconds + more
    pursuit = OrthogonalMatchingPursuitCV(fit_intercept=False, max_iter=2 * ROWS // 3)
    models = {"matching pursuit": pursuit, "ARD": ARDRegression(fit_intercept=False, max_iter=100)}
    for name in peers:
        yield name, *timed(lambda name=name: models[name].fit(p.A, p.y).coef_)


def errors(seeds: range, problems: list[tuple]) -> None:
    print("| matrix, heights | spikes / k | noise | over | sparse | under 1.5 ", end="")
    print("| l1 | debiased l1 | matching pursuit | ARD |\n|---|--:|--:|---|" + "--:|" * 6)
    for problem in problems:
        ratios, times = defaultdict(list), defaultdict(list)
        has_oracle = problem[2] < 0.5
        for number, seed in enumerate(seeds):
            p, found = draw(problem, seed)[0], {}
            for name, x, seconds in fits(p, [n for n in PEER_SEEDS if number < PEER_SEEDS[n]]):
                found[name] = np.linalg.norm(x - p.x_true)
                times[name].append(seconds)
            unit, support = found["l1"], p.x_true != 0
            if has_oracle:
                unit = np.linalg.norm(np.linalg.lstsq(p.A[:, support], p.y)[0] - p.x_true[support])
            for name, error in found.items():
                ratios[name].append(error / unit)
        cells = [f"{figure(np.median(ratios[n]))} ({np.median(times[n]):.1f} s)" for n in ratios]
        cells.insert(1, f"{np.sum(np.less(ratios['sparse'], 1.5))}" if has_oracle else "")
        lead = [", ".join(problem[:2]), *map(str, problem[2:]), "oracle" if has_oracle else "l1"]
        print("|", " | ".join(lead + cells), "|", flush=True)


def figure(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def evidence(seeds: range) -> None:
    print("| matrix, heights | spikes / k | noise | noise found ", end="")
    print("| held-out over fresh error | covered |\n|---|" + "--:|" * 5)
    for problem in (PROBLEMS[index] for index in (0, 3, 5, 6, 8)):
        noises, ratios, covered = [], [], []
        for seed in seeds:
            p, fresh = draw(problem, seed)
            result, support = cs.recover(p.A, p.y, prior="sparse"), p.x_true != 0
            noises.append(result.noise)
            ratios.append(result.held_out_error / cs.rel_err(fresh.A @ result.x, fresh.y))
            covered.append((abs(result.x - p.x_true) <= 1.96 * result.std_error)[support].mean())
        print(
            f"| {', '.join(problem[:2])} | {problem[2]} | {problem[3]} | {np.median(noises):.2g} "
            f"| {min(ratios):.2f} to {max(ratios):.2f} | {100 * np.mean(covered):.0f} % |"
        )


def speed(seeds: range) -> None:
    """On the default problem, with the default threads; and through operators."""
    for seed in seeds[:3]:
        p = cs.make_problem(seed=seed)
        tau, l1, ours = 0.01 * abs(p.A.T @ p.y).max(), [], []
        for _ in range(3):
            for _ in range(3):
                l1.append(timed(lambda p=p, t=tau: cs.recover(p.A, p.y, t), time.perf_counter)[1])
            result = cs.recover(p.A, p.y, prior="sparse")
            ours.append(result.seconds)
        print(
            f"default problem: {np.median(ours):.2f} s, or {np.median(ours) / np.median(l1):.0f} "
            f"l1 solves; exact support {np.array_equal(result.x != 0, p.x_true != 0)}, "
            f"noise {result.noise:.4f}, MSE {cs.mse(result.x, p.x_true):.1e}"
        )
    rng, x = np.random.default_rng(seeds[0]), np.zeros(16384)
    x[rng.choice(len(x), 1500, replace=False)] = rng.standard_normal(1500)
    for kind, parts in (cs.PartialDCT, [1, 0]), (cs.PartialFourier, [0.5**0.5, 0.5**0.5 * 1j]):
        A = kind(len(x), 4096, seed=rng)
        y = A @ x + 1e-4 * rng.standard_normal((4096, 2)) @ parts
        result = cs.recover(A, y, prior="sparse")
        print(f"{kind.__name__}: {result.seconds:.2f} s, RelErr {cs.rel_err(result.x, x):.3%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["errors", "evidence", "speed"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rows", type=int, nargs="+", help="of the first table, counted from 0")
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    warnings.simplefilter("ignore")  # some of these problems are hopeless on purpose
    with threadpool_limits(1):
        if "errors" in options.parts:
            errors(seeds, [PROBLEMS[row] for row in options.rows or range(len(PROBLEMS))])
        if "evidence" in options.parts:
            evidence(seeds)
    if "speed" in options.parts:
        speed(seeds)


if __name__ == "__main__":
    main()
