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
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np
from benchmark_peers import Call, fits_noise, peers
from benchmark_problems import CASES, GAP, Instance, gap, restarted_fista_products
from scipy import sparse

import csrecover as cs
from csrecover.plots.style import new_figure, styled
from csrecover.reports.figures import save_figure

# BLAS threads spin for a while after a call. The pause keeps one solver's off the next one's clock.
PAUSE = 0.15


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


def interleaved(calls: dict[str, Call], repeats: int) -> dict[str, float]:
    """The median time of each call, taking them in turn."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            time.sleep(PAUSE)
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: median(values) for name, values in times.items()}


def peak_bytes(call: Call) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def pass_seconds(A: Any) -> float:
    r, times = np.ones(A.shape[0]), []
    for _ in range(15):
        start = time.perf_counter()
        A.T @ r
        times.append(time.perf_counter() - start)
    return median(times)


def measure(instance: Instance, repeats: int) -> Iterator[dict[str, Any]]:
    """One record for each memory order. The peers always get the order that they prefer."""
    matrices = dict(layouts(instance.A))
    results = {order: solve(A, instance) for order, A in matrices.items()}
    first = next(iter(results.values()))
    rivals = peers(instance, first.coefficients)
    answers = {name: call() for name, call in rivals.items()}
    for name, x in ({order: r.coefficients for order, r in results.items()} | answers).items():
        if instance.noise is None:
            accurate = gap(instance.A, instance.y, x, instance.tau) <= GAP
        else:
            accurate = fits_noise(
                instance, x, first.coefficients if name in answers else answers["spgl1"]
            )
        if not accurate:
            raise click.ClickException(f"{name} fell short of the accuracy.")
    ours = {order: lambda A=A: solve(A, instance).x for order, A in matrices.items()}
    seconds = interleaved(ours | rivals, repeats)
    fastest = min(rivals, key=seconds.__getitem__)
    counts_products = "operator" in matrices and instance.noise is None
    fista = partial(restarted_fista_products, instance.A, instance.y, instance.tau)
    for order, A in matrices.items():
        yield {
            "order": order,
            "seconds": seconds[order],
            "peer": fastest,
            "peer_seconds": seconds[fastest],
            "lead": seconds[fastest] / seconds[order],
            "peak_bytes": peak_bytes(ours[order]),
            "in_passes": seconds[order] / pass_seconds(A),
            "products": results[order].products,
            "fista_products": fista() if counts_products else None,
        }


def row(name: str, records: list[dict[str, Any]]) -> str:
    def middle(key: str) -> float:
        return median(record[key] for record in records)

    leads = []
    for order in dict.fromkeys(record["order"] for record in records):
        values = [record["lead"] for record in records if record["order"] == order]
        leads.append(f"{median(values):.1f} ({min(values):.1f}-{max(values):.1f})")
    products = f"{middle('products'):.0f}"
    if records[0]["fista_products"]:
        products += f" (restarted FISTA {middle('fista_products'):.0f})"
    cells = [
        CASES[name].title,
        f"{1e3 * middle('seconds'):,.1f}",
        f"{1e3 * middle('peer_seconds'):,.1f} {', '.join(sorted({r['peer'] for r in records}))}",
        " / ".join(leads),
        f"{CASES[name].target:g}",
        f"{middle('peak_bytes') / 1e6:.0f}",
        f"{middle('in_passes'):.0f}",
        products,
    ]
    return f"| {' | '.join(cells)} |"


@styled
def draw(records: dict[str, list[dict[str, Any]]], path: Path) -> None:
    figure = new_figure(1, 1, width=7.5, height=1.2 + 0.3 * len(records))[0]
    axes = figure.axes[0]
    leads = [[record["lead"] for record in case] for case in records.values()]
    middle, places = np.array([median(values) for values in leads]), np.arange(len(leads))
    spread = [middle - [min(v) for v in leads], [max(v) for v in leads] - middle]
    axes.errorbar(middle, places, xerr=spread, fmt="o", capsize=3, label="median and range")
    axes.plot([CASES[name].target for name in records], places, "k|", ms=12, label="our target")
    axes.axvline(1, color="grey", lw=1)
    axes.set_yticks(places, [CASES[name].title for name in records])
    axes.set_xscale("log")
    axes.set_xticks([1, 2, 3, 5, 10, 20], ["1", "2", "3", "5", "10", "20"])
    axes.set_xticks([], minor=True)
    axes.set_xlabel("times as fast as the fastest peer")
    axes.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2)
    save_figure(figure, path, dpi=130)


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--seeds", type=click.IntRange(1), default=3, help="Instances of each problem.")
@click.option("--repeats", type=click.IntRange(1), default=5, help="Timed calls of each solver.")
@click.option("--chart", type=click.Path(path_type=Path), help="Draw the leads in this file.")
@click.option("--records", "log", type=click.File("w"), help="Write every record here, as JSON.")
def main(cases: tuple[str, ...], seeds: int, repeats: int, chart: Path | None, log: Any) -> None:
    warnings.simplefilter("ignore")  # the peers warn at the tolerances that fall short
    names = ("numpy", "scipy", "scikit-learn", "celer", "skglm", "pylops", "spgl1")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in names), end="\n\n")
    print("| problem | ms | fastest peer, ms | lead, by rows / by columns | target ", end="")
    print("| peak MB | time in passes | products |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    records = {}
    for name in cases or CASES:
        instances = map(CASES[name].draw, range(seeds))
        records[name] = [record for one in instances for record in measure(one, repeats)]
        print(row(name, records[name]), flush=True)
    if log:
        json.dump(records, log, indent=1)
    if chart:
        draw(records, chart)


if __name__ == "__main__":
    main()
