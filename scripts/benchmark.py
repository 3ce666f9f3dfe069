"""Time ``recover`` beside its peers, at the same recomputed accuracy.

    pip install ".[bench]"
    python scripts/benchmark.py [CASE ...] [--seeds 3] [--chart docs/images/benchmark.png]

Run nothing else meanwhile, and set no thread variables.
"""

import json
import os
import platform
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np
from benchmark_peers import Call, fits_noise, peer_call, tune
from benchmark_problems import CASES, GAP, Instance, gap, restarted_fista_products
from scipy import sparse

import csrecover as cs
from csrecover.plots.style import new_figure, styled
from csrecover.reports.figures import save_figure

# BLAS threads spin for a while after a call. The pause keeps one solver's off the next one's clock.
PAUSE = 0.15
STEADY = 3.0  # a call of more seconds than this is timed once


def layouts(A: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(A):
        yield from (("rows", A.tocsr()), ("columns", A.tocsc()))
    elif isinstance(A, np.ndarray):
        yield from (("rows", np.ascontiguousarray(A)), ("columns", np.asfortranarray(A)))
    else:
        yield "operator", A


def solve(A: Any, instance: Instance) -> cs.RecoveryResult:
    if instance.noise is None:
        return cs.recover(A, instance.y, instance.tau)
    return cs.recover(A, instance.y, noise=instance.noise)


def solve_plainly(A: Any, instance: Instance) -> np.ndarray:
    """As in a process that has not loaded Numba, which a peer has done in this one."""
    os.environ["CSRECOVER_NUMBA"] = "0"
    result = solve(A, instance)
    del os.environ["CSRECOVER_NUMBA"]
    return result.coefficients


def interleaved(calls: dict[str, Call], repeats: int) -> tuple[dict[str, float], dict[str, Any]]:
    """The median time of each call, taking them in turn, and its answer."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    answers = {}
    # Quick calls are the least steady, and cost little to repeat.
    for turn in range(3 * repeats):
        if turn >= repeats and sum(values[-1] for values in times.values()) > PAUSE:
            break
        for name, call in calls.items():
            if turn and times[name][0] > STEADY:
                continue
            time.sleep(PAUSE)
            start = time.perf_counter()
            answers[name] = call()
            times[name].append(time.perf_counter() - start)
    return {name: median(values) for name, values in times.items()}, answers


def untimed(instance: Instance, like: dict[str, Any] | None) -> dict[str, Any]:
    """The peers' settings, and the figures that need no quiet machine."""
    solve(instance.A, instance)
    tracemalloc.start()
    result = solve(instance.A, instance)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    counted = hasattr(instance.A, "matvec") and instance.noise is None
    fista = restarted_fista_products(instance.A, instance.y, instance.tau) if counted else None
    return {
        "settings": tune(instance, result.coefficients, like),
        "peak_bytes": peak,
        "products": result.products,
        "fista_products": fista,
    }


def pass_seconds(A: Any) -> float:
    r, times = np.ones(A.shape[0]), []
    for _ in range(15):
        start = time.perf_counter()
        A.T @ r
        times.append(time.perf_counter() - start)
    return median(times)


def timed(instance: Instance, settings: dict[str, Any], repeats: int) -> dict[str, Any]:
    """Our time in each memory order, and the peers' in the order that they prefer."""
    ours = {order: lambda A=A: solve(A, instance).coefficients for order, A in layouts(instance.A)}
    rivals = {name: peer_call(name, setting, instance) for name, setting in settings.items()}
    by_rows = next(layouts(instance.A))[1]
    first = solve(by_rows, instance)
    plain = (
        {"plain": lambda: solve_plainly(by_rows, instance)} if "coordinate" in first.steps else {}
    )
    seconds, answers = interleaved(ours | plain | rivals, repeats)
    for name, x in answers.items():
        if instance.noise is None:
            accurate = gap(instance.A, instance.y, x, instance.tau) <= GAP
        else:
            other = first.coefficients if name in rivals else answers["spgl1"]
            accurate = fits_noise(instance, x, other)
        if not accurate:
            raise click.ClickException(f"{name} fell short of the accuracy.")
    fastest = min(rivals, key=seconds.__getitem__)
    middle = median(seconds[order] for order in ours)
    return {
        "seconds": middle,
        "peer": fastest,
        "peer_seconds": seconds[fastest],
        "leads": {order: seconds[fastest] / seconds[order] for order in ours},
        "plain_lead": seconds[fastest] / seconds["plain"] if plain else None,
        "in_passes": middle / pass_seconds(instance.A),
    }


def row(name: str, records: list[dict[str, Any]]) -> str:
    def middle(key: str) -> float:
        return median(record[key] for record in records)

    leads = []
    for order in records[0]["leads"]:
        values = [record["leads"][order] for record in records]
        leads.append(f"{median(values):.1f} ({min(values):.1f}-{max(values):.1f})")
    products = f"{middle('products'):,.0f}"
    if records[0]["fista_products"]:
        products += f" (restarted FISTA {middle('fista_products'):.0f})"
    cells = [
        CASES[name].title,
        f"{1e3 * middle('seconds'):,.1f}",
        f"{1e3 * middle('peer_seconds'):,.1f} {', '.join(sorted({r['peer'] for r in records}))}",
        " / ".join(leads),
        f"{middle('plain_lead'):.1f}" if all(r["plain_lead"] for r in records) else "the same",
        f"{CASES[name].target:g}",
        f"{middle('peak_bytes') / 1e6:.0f}",
        f"{middle('in_passes'):,.0f}",
        products,
    ]
    return f"| {' | '.join(cells)} |"


@styled
def draw(records: dict[str, list[dict[str, Any]]], path: Path) -> None:
    figure = new_figure(1, 1, width=7.5, height=1.2 + 0.3 * len(records))[0]
    axes = figure.axes[0]
    leads = [[lead for one in case for lead in one["leads"].values()] for case in records.values()]
    middle, places = np.array([median(values) for values in leads]), np.arange(len(leads))
    spread = [middle - [min(v) for v in leads], [max(v) for v in leads] - middle]
    axes.errorbar(middle, places, xerr=spread, fmt="o", capsize=3, label="median and range")
    plain = [median(one["plain_lead"] or np.nan for one in case) for case in records.values()]
    axes.plot(plain, places, "x", label="without Numba")
    axes.plot([CASES[name].target for name in records], places, "k|", ms=12, label="our target")
    axes.axvline(1, color="grey", lw=1)
    axes.set_yticks(places, [CASES[name].title for name in records])
    axes.set_xscale("log")
    axes.set_xticks([0.3, 1, 2, 3, 5, 10, 20], ["0.3", "1", "2", "3", "5", "10", "20"])
    axes.set_xticks([], minor=True)
    axes.set_xlabel("times as fast as the fastest peer")
    axes.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=3)
    save_figure(figure, path, dpi=130)


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--seeds", type=click.IntRange(1), default=3, help="Instances of each problem.")
@click.option(
    "--repeats",
    type=click.IntRange(0),
    default=3,
    help="Timed calls of each solver, trebled for quick ones. 0 only tunes the peers.",
)
@click.option("--chart", type=click.Path(path_type=Path), help="Draw the leads in this file.")
@click.option(
    "--records",
    "log",
    type=click.Path(path_type=Path),
    help="Keep the records in this JSON file. A later run takes the peers' settings from it, and "
    "the figures of the problems that it does not time.",
)
def main(
    cases: tuple[str, ...], seeds: int, repeats: int, chart: Path | None, log: Path | None
) -> None:
    warnings.simplefilter("ignore")  # the peers warn at the tolerances that fall short
    names = ("numpy", "scipy", "numba", "scikit-learn", "celer", "skglm", "pylops", "spgl1")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in names), end="\n\n")
    print("| problem | ms | fastest peer, ms | lead, by rows / by columns | without Numba ", end="")
    print("| target | peak MB | time in passes | products |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    records = json.loads(log.read_text()) if log and log.exists() else {}
    measured = {}
    for name, case in CASES.items():
        kept = records.setdefault(name, [])
        for seed in range(seeds if not cases or name in cases else 0):
            if seed == len(kept):
                kept.append(untimed(case.draw(seed), kept[0]["settings"] if kept else None))
            if repeats:
                kept[seed] |= timed(case.draw(seed), kept[seed]["settings"], repeats)
            if log:
                log.write_text(json.dumps(records, indent=1))
        if done := [record for record in kept if "leads" in record]:
            measured[name] = done
            print(row(name, done), flush=True)
    if chart and measured:
        draw(measured, chart)


if __name__ == "__main__":
    main()
