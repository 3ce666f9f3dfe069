"""The row of a table that one solve of a known problem gives."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from csrecover.experiments import metrics
from csrecover.experiments.problems import Problem
from csrecover.experiments.solving.solvers import Solver, solve
from csrecover.experiments.tables import Column, Row, Table
from csrecover.priors.base import Prior
from csrecover.recovery import RecoveryResult
from csrecover.status import Status

_COLUMNS = (
    Column("method"),
    Column("psnr", "PSNR (dB)", ".2f"),
    Column("ssim", "SSIM", ".3f"),
    Column("mse", "MSE", ".2e"),
    Column("rel_err", "RelErr", ".2%"),
    Column("mse_debiased", "debiased MSE", ".2e"),
    Column("gap", "gap", ".1e"),
    Column("held_out_error", "held-out error", ".1e"),
    Column("iterations", "iterations", "d"),
    Column("seconds", "seconds", ".3f"),
    Column("status"),
    Column("rel_err_debiased", "debiased RelErr", ".2%"),
    Column("found", "found", "d"),
    Column("missed", "missed", "d"),
    Column("false", "false", "d"),
    Column("products", "products", "d"),
    Column("tau", "tau", ".3g"),
    Column("objective", "objective", ".6g"),
    Column("prior"),
)
MEASURES = ("mse", "rel_err", "mse_debiased", "gap", "iterations", "seconds")
# Columns that only pictures and priors bring, with what the other rows then hold.
_OPTIONAL = {"psnr": math.nan, "ssim": math.nan, "held_out_error": math.nan, "prior": "l1"}


def score(
    label: str, problem: Problem, solver: Solver, options: Mapping[str, Any], result: RecoveryResult
) -> dict[str, Any]:
    """The row for one result. Spikes are counted only where there is no basis."""
    truth, refit = problem.x_true, None
    # A prior has no shrinkage to undo, and least squares through a blur only raises the noise.
    refits = not isinstance(solver, Prior) and problem.blurred is None
    if refits and result.status is not Status.INTERRUPTED:
        # A call of its own, which takes no step, keeps debiasing out of the solve's costs.
        again = {"x0": result, "max_iter": 0, "max_time": None, "debias": True}
        refit = solve(problem, solver, {**options, **again}).x
    row: dict[str, Any] = {
        "method": label,
        "mse": metrics.mse(result.x, truth),
        "rel_err": metrics.rel_err(result.x, truth),
        "mse_debiased": None if refit is None else metrics.mse(refit, truth),
        "rel_err_debiased": None if refit is None else metrics.rel_err(refit, truth),
        "gap": float(result.gap),
        "iterations": int(result.iterations),
        "seconds": float(result.seconds),
        "status": str(result.status),
        "products": int(result.products),
        "tau": float(np.max(result.tau)),
        "objective": float(result.objective),
    }
    if problem.is_picture:
        row |= picture_quality(result.x, problem)
    if isinstance(solver, Prior):
        row |= {"prior": result.prior, "held_out_error": float(np.max(result.held_out_error))}
    if "basis" in problem.options or "basis" in options:
        return row
    return row | metrics.spike_counts(result.x, truth)._asdict()


def picture_quality(x: np.ndarray, problem: Problem) -> dict[str, float]:
    """The ``psnr`` and ``ssim`` of a picture. One that is too small for the window has no SSIM."""
    truth, shape = problem.x_true, problem.options["shape"]
    peak, ssim = problem.peak or metrics.usual_peak(truth), math.nan
    if min(shape) >= metrics.SSIM_WINDOW:
        ssim = metrics.ssim(x, truth, peak, channel_axis=-1 if truth.ndim > len(shape) else None)
    return {"psnr": metrics.psnr(x, truth, peak), "ssim": ssim}


def tabulate(
    rows: Sequence[Row], before: Sequence[Column] = (), after: Sequence[Column] = ()
) -> Table:
    """Rows from `score` under the columns that they need."""
    used = {key: v for key, v in _OPTIONAL.items() if any(key in row for row in rows)}
    columns = [c for c in _COLUMNS if c.key in used or c.key not in _OPTIONAL]
    filled = [{**row, **{key: v for key, v in used.items() if key not in row}} for row in rows]
    return Table([*before, *columns, *after], filled)


def brief(table: Table, *also: str) -> Table:
    """The columns that a reader wants first, and those named in ``also``."""
    keys = {*also, "method", "psnr", "ssim", "held_out_error", *MEASURES}
    if set(table.values("status")) != {"converged"}:
        keys.add("status")
    if not any(row["mse_debiased"] is not None for row in table):
        keys.remove("mse_debiased")
    if any(row["method"] == "auto prior" for row in table):
        keys.add("prior")
    return Table([column for column in table.columns if column.key in keys], table.rows)
