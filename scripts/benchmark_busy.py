"""How much ``recover(A, y)`` slows on the default problem while other processes use every core.

    python scripts/benchmark_busy.py

Run nothing else meanwhile, and set no thread variables.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import median

import click
import joblib

import csrecover as cs

SPIN = "import os\nparent = os.getppid()\nprint(flush=True)\nwhile os.getppid() == parent: pass"


@contextmanager
def busy_cores() -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(joblib.cpu_count()):
            other = subprocess.Popen([sys.executable, "-c", SPIN], stdout=subprocess.PIPE)
            stack.enter_context(other)
            stack.callback(other.kill)
            other.stdout.readline()
        yield


@click.command(help=__doc__)
@click.option("--seeds", type=click.IntRange(1), default=3, help="Instances of the problem.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Timed calls in each state.")
def main(seeds: int, repeats: int) -> None:
    def seconds(problem: cs.Problem) -> float:
        time.sleep(0.15)
        return cs.recover(problem.A, problem.y).seconds

    print("| seed | idle, s | busy, s | slowdown |\n|--:|--:|--:|--:|")
    for seed in range(seeds):
        problem = cs.make_problem(seed=seed)
        if not seed:
            seconds(problem)
        idle = median(seconds(problem) for _ in range(repeats))
        with busy_cores():
            busy = median(seconds(problem) for _ in range(repeats))
        print(f"| {seed} | {idle:.2f} | {busy:.2f} | {busy / idle:.1f} |", flush=True)


if __name__ == "__main__":
    main()
