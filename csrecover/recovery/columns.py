"""Solves each column of ``y``, in batches that share their passes over ``A``."""

import copy
import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from csrecover.l1.monitor import Monitor
from csrecover.l1.passes import run_solve, together
from csrecover.l1.problem import Problem
from csrecover.l1.selection.folds import fold_count
from csrecover.l1.solve import Answer, Solve, Strategy
from csrecover.memory import available_memory
from csrecover.operators.sensing import Dense
from csrecover.recovery.compiled import compiles, solve_at_once
from csrecover.recovery.inputs import Data
from csrecover.status import Status
from csrecover.watch import Watch

_BATCH = 32


class Column(Solve):
    """The solve for a column of ``y``, or for all of them if they share a support."""

    def __init__(self, data: Data, index: int, strategy: Strategy, watch: Watch) -> None:
        pick = slice(None) if data.joint else index
        problem = Problem(data.A, np.ascontiguousarray(data.y[:, pick]), data.penalty)
        x0 = None if data.x0 is None else data.x0[:, pick]
        monitor = Monitor(watch, index, compiled=compiles(data, strategy, watch))
        super().__init__(problem, strategy, monitor, x0, data.basis, data.shape)


def solve_columns(data: Data, strategy: Strategy, watch: Watch, scheduler: Any) -> list[Answer]:
    """An answer for each column. After Ctrl-C, those not finished have that as their status."""
    count = data.count
    size = _batch_size(data, strategy, count)
    answers: dict[int, Answer] = {}
    running: list[Column] = []
    try:
        if scheduler is not None:
            _solve_on_cluster(
                data, strategy, watch, scheduler, min(size, math.ceil(count / 16)), answers
            )
        elif count > 1 and compiles(data, strategy, watch):
            answers.update(solve_at_once(data, strategy))
        left = [index for index in range(count) if index not in answers]
        for first in range(0, len(left), size):
            batch = left[first : first + size]
            running = [Column(data, index, strategy, watch) for index in batch]
            with _threads(data, strategy):
                solved = run_solve(together([one.solve(strategy) for one in running]), data.A)
            answers.update(zip(batch, solved, strict=True))
    except KeyboardInterrupt:
        begun = {column.monitor.column: column for column in running}
        for index in sorted(set(range(count)) - answers.keys()):
            column = begun.get(index) or Column(data, index, strategy, watch)
            answers[index] = column.answer or run_solve(column.interrupted(strategy), data.A)
        watch.stopped = Status.INTERRUPTED
    return [answers[index] for index in range(count)]


def _threads(data: Data, strategy: Strategy) -> AbstractContextManager[None]:
    """One BLAS thread for choosing tau on a matrix of middling size.

    That takes hundreds of products of about a millisecond. More threads gain little on them, and
    on a busy machine each product would wait for a thread that has lost its core.
    """
    middling = isinstance(data.A, Dense) and 2**16 < data.A.source.size <= 2**23
    if strategy.rule != "held-out" or strategy.method is not None or not middling:
        return nullcontext()
    from csrecover.parallel import one_thread

    return one_thread()


def _batch_size(data: Data, strategy: Strategy, count: int) -> int:
    """As many columns as can hold their vectors and working sets in a quarter of the memory."""
    if count == 1 or strategy.method is not None or not data.A.stored:
        return 1
    rows, n = data.A.shape
    width = min(rows, n)
    each = 64 * (rows + n) + width * (data.A.column_bytes() + 8 * min(width, 2048))
    each *= 1 + (fold_count(rows) if strategy.rule == "held-out" else 0)
    if each * min(count, _BATCH) < 2**27:
        return _BATCH
    return max(1, min(_BATCH, int(available_memory() / 4 / each)))


def _solve_on_cluster(
    data: Data,
    strategy: Strategy,
    watch: Watch,
    scheduler: Any,
    size: int,
    answers: dict[int, Answer],
) -> None:
    from csrecover.parallel import run_tasks

    starts = range(0, data.count, size)
    parts = [slice(None) if data.joint else slice(first, first + size) for first in starts]
    shared = (data, strategy, watch.max_iter, watch.max_time)
    for task, (solved, products, passes) in run_tasks(
        _solve_part, parts, shared=shared, scheduler=scheduler
    ):
        answers.update(enumerate(solved, starts[task]))
        data.A.products += products
        data.A.passes += passes


def _solve_part(
    shared: tuple[Data, Strategy, float, float], part: slice
) -> tuple[list[Answer], int, int]:
    data, strategy, max_iter, max_time = shared
    A = copy.copy(data.A)  # a worker's threads must not share the counters
    A.products = A.passes = 0
    data = replace(data, A=A, y=data.y[:, part], x0=None if data.x0 is None else data.x0[:, part])
    return solve_columns(data, strategy, Watch(max_iter, max_time), None), A.products, A.passes
