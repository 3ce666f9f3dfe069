"""The course of ``csrecover recover``: check the outputs, read, solve, save, report."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from csrecover.cli import common
from csrecover.cli.recover_inputs import (
    Options,
    input_files,
    read_measured,
    solver_keywords,
    wants_path,
)
from csrecover.cli.recover_report import draw, report
from csrecover.errors import InputError, Interrupted
from csrecover.files.atomic import check_output
from csrecover.files.measured import Measured
from csrecover.files.recording import Signal
from csrecover.files.results import save_result
from csrecover.files.writing import CONTAINERS, check_writable
from csrecover.memory import require_memory
from csrecover.recovery import Progress, RecoveryPath, RecoveryResult, recover, recover_path

_PATH_LENGTH = 30


def run(options: Options) -> None:
    """Do what the options ask, and end with the exit status for the outcome."""
    path = wants_path(options)
    _check_outputs(options)
    measured = read_measured(options)
    keywords, settings = solver_keywords(options, measured)
    _check_format(options["out"], measured, keywords, path)
    try:
        solved, interrupted = _solve(measured, keywords, path), False
    except Interrupted as stop:
        solved, interrupted = stop.result, True
    result, files = _save(options, measured, solved, settings)
    if options["plot"] and not interrupted:
        files.append(draw(options["plot"], measured, solved))
    report(measured, result, settings, files, as_json=options["as_json"])
    if interrupted:
        resumable = files[0].suffix.lower() in CONTAINERS and not path
        hint = " Give it as --x0 to go on." if resumable else ""
        common.note(f"Interrupted. {files[0]} holds the best point so far.{hint}")
        raise click.exceptions.Exit(common.INTERRUPTED)
    common.exit_unless(result.converged)


def _check_outputs(options: Options) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    guard = {"inputs": input_files(options), "force": options["force"]}
    out = check_writable(options["out"], **guard)
    if options["history"] and out.suffix.lower() not in CONTAINERS:
        raise InputError(f"{out} cannot hold --history. Write a .npz or .mat file.")
    if options["plot"]:
        from csrecover.plots.style import figure_format

        figure_format(options["plot"])
        if check_output(options["plot"], **guard).resolve() == out.resolve():
            raise InputError(f"--out and --plot both name {out}. Give each its own file.")


def _check_format(out: str, measured: Measured, keywords: dict[str, Any], path: bool) -> None:
    """Whether the format can hold a signal of the shape and kind that the solve will give."""
    parts = (measured.A, measured.y, keywords["basis"])
    real = measured.coils or "real" in keywords or "nonnegative" in keywords
    is_complex = not real and any(np.iscomplexobj(part) for part in parts)
    length = len(keywords.get("taus", ())) or max(keywords.get("count", _PATH_LENGTH), 1)
    shape = (length, *measured.output_shape) if path else measured.output_shape
    if path:
        what = f"A path of {length} solutions"
        require_memory(24 * length * math.prod(measured.output_shape), what, "Lower --count.")
    blank = np.broadcast_to(np.zeros((), complex if is_complex else float), shape)
    check_writable(out, Signal(values=blank, kind="series"), force=True)


def _solve(measured: Measured, keywords: dict[str, Any], path: bool) -> Any:
    with common.progress("recover") as update:

        def show(state: Progress) -> None:
            update(detail=f"iteration {state.iteration}, tau {state.tau:.3g}, gap {state.gap:.1e}")

        # A callback costs a transform at each step, so it is used only where someone is watching.
        watched = sys.stderr.isatty() and "scheduler" not in keywords
        solve = recover_path if path else recover
        return solve(measured.A, measured.y, **keywords, callback=show if watched else None)


def _save(
    options: Options, measured: Measured, solved: Any, settings: dict[str, Any]
) -> tuple[RecoveryResult | RecoveryPath, list[Path]]:
    """Write the result with its signals laid out as the user's data was."""
    result: RecoveryResult | RecoveryPath
    like, extras = None, {}
    if isinstance(solved, RecoveryPath):
        result = RecoveryPath(
            tuple(replace(one, x=measured.output(one.x)) for one in solved.results)
        )
    else:
        result, like = replace(solved, x=measured.output(solved.x)), measured.like
        if like and like.channel_axis and Path(options["out"]).suffix.lower() in CONTAINERS:
            result = replace(result, x=like.in_stored_shape(result.x))
        extras = {"coils": measured.arranged(solved.x)} if measured.coils else {}
    return result, save_result(
        options["out"], result, settings=settings, like=like, extras=extras, force=options["force"]
    )
