"""Batches of tasks that can be stopped and taken up again, and the statistics of their rows."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, Protocol

import numpy as np

from csrecover.errors import InputError
from csrecover.experiments.tables import Column, Row, Table
from csrecover.parallel import run_tasks


class Store(Protocol):
    """Where a batch keeps finished work; `csrecover.reports.journal.Journal` is one."""

    def load(self) -> dict[int, Any]:
        """The results saved so far, by task number."""

    def save(self, index: int, result: Any) -> None:
        """Keep one result."""


def listed(name: str, value: Any) -> list[Any]:
    """The values of a setting that may be one value or several."""
    value = value.tolist() if hasattr(value, "tolist") else value
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} is an empty list. Give at least one value.")
    return values


def run_batch(
    function: Callable[..., Any],
    tasks: Sequence[Any],
    *,
    shared: Any = None,
    store: Store | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
    runner: Callable[..., Any] | None = None,
) -> list[Any]:
    """The result of each task, in the tasks' order; those in ``store`` are not run again.

    ``function``, ``shared``, ``jobs`` and ``scheduler`` are as in `run_tasks`. With a store, the
    results must be made of JSON's types. ``progress(done, total)`` is called at the start and
    after each task. A ``runner`` takes the place of `run_tasks`.
    """
    saved = {} if store is None else store.load()
    results = {index: saved[index] for index in range(len(tasks)) if index in saved}
    left = [index for index in range(len(tasks)) if index not in results]
    if progress:
        progress(len(results), len(tasks))
    running = (runner or run_tasks)(
        function, [tasks[index] for index in left], shared=shared, jobs=jobs, scheduler=scheduler
    )
    with closing(running):
        for position, result in running:
            results[left[position]] = result
            if store is not None:
                store.save(left[position], result)
            if progress:
                progress(len(results), len(tasks))
    return [results[index] for index in range(len(tasks))]


def summarise(table: Table, by: Sequence[str], measures: Sequence[str]) -> Table:
    """One row for each group of ``by``, with the mean and spread of each of ``measures``.

    The mean keeps the measure's key, and the sample standard deviation adds "_std" to it. Each
    row also counts its ``trials``. Pass the result through `with_spread` to show it to a reader.
    """
    known = {column.key: column for column in table.columns}
    columns = [*(known[key] for key in by), Column("trials")]
    for key in measures:
        style = known[key].format if known[key].format not in ("", "d") else ".1f"
        columns += [Column(key, known[key].title, style), Column(f"{key}_std", "", style)]
    rows = []
    for group, part in table.groups(*by).items():
        row = dict(zip(by, group, strict=True)) | {"trials": len(part)}
        for key in measures:
            values = np.array(part.values(key), dtype=float)
            with np.errstate(all="ignore"):
                row[key] = float(values.mean())
                row[f"{key}_std"] = float(values.std(ddof=1)) if len(part) > 1 else math.nan
        rows.append(row)
    return Table(columns, rows, table.title)


def with_spread(summary: Table) -> Table:
    """A table from `summarise` with each mean and its spread in one cell, as "mean ± spread"."""
    spreads = {c.key.removesuffix("_std"): c for c in summary.columns if c.key.endswith("_std")}
    columns = [
        Column(c.key, c.title, partial(_mean_and_spread, c, spreads[c.key]))
        if c.key in spreads
        else c
        for c in summary.columns
        if not c.key.endswith("_std")
    ]
    return Table(columns, summary.rows, summary.title)


def _mean_and_spread(mean: Column, spread: Column, row: Row) -> str:
    if math.isnan(row[spread.key]):
        return mean.text(row)
    if row[spread.key] == 0:
        return f"{mean.text(row)} ± 0"
    short = isinstance(spread.format, str) and spread.format.endswith("e")
    return f"{mean.text(row)} ± {format(row[spread.key], '.0e') if short else spread.text(row)}"
