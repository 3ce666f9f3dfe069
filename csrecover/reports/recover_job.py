"""From files to a file: check the outputs, read, solve, save and draw."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csrecover.errors import InputError, InputTypeError, Interrupted
from csrecover.escaping import span
from csrecover.files.measured import Measured
from csrecover.files.names import PathLike
from csrecover.files.recording import Signal
from csrecover.files.results import save_result
from csrecover.files.writing import CONTAINERS, check_writable
from csrecover.memory import require_memory
from csrecover.recovery import RecoveryPath, RecoveryResult, recover, recover_path
from csrecover.recovery.api import PATH_LENGTH
from csrecover.reports import recover_inputs as inputs
from csrecover.reports.figures import check_plot, save_figure


@dataclass(frozen=True)
class RecoveredFile:
    """The ``result`` in the files' layout, its ``settings``, and the ``files`` that hold it."""

    measured: Measured
    result: RecoveryResult | RecoveryPath
    settings: dict[str, Any]
    files: list[Path]


def recover_file(
    matrix: PathLike,
    measurements: PathLike | None = None,
    *,
    out: PathLike,
    plot: PathLike | None = None,
    force: bool = False,
    **options: Any,
) -> RecoveredFile:
    """What ``csrecover recover`` does, with its flags as keywords: ``tau_ratio=0.1``.

    On Ctrl-C the best point is saved, and `Interrupted` holds what would have been returned.
    """
    for name in sorted(options.keys() - inputs.KNOWN):
        raise InputTypeError(f"recover_file has no option {name!r}. See csrecover recover --help.")
    options |= {"matrix": matrix, "measurements": measurements}
    options = {k: v for k, v in options.items() if _is_set(k, v)}
    path, sources = inputs.wants_path(options), inputs.input_files(options)
    out = check_writable(out, inputs=sources, force=force)
    if "history" in options and out.suffix.lower() not in CONTAINERS:
        raise InputError(f"{out} cannot hold --history. Write a .npz or .mat file.")
    plot = plot and check_plot(plot, out, inputs=sources, force=force)
    measured = inputs.read_measured(options)
    keywords, settings = inputs.solver_keywords(options, measured)
    _check_format(out, measured, keywords, path)
    solve: Any = recover_path if path else recover
    try:
        solved = solve(measured.A, measured.y, **keywords, callback=options.get("callback"))
    except Interrupted as stop:
        raise Interrupted(_save(out, measured, stop.result, settings, force)) from None
    done = _save(out, measured, solved, settings, force)
    if plot:
        done.files.append(_draw(plot, measured, solved))
    return done


def _is_set(name: str, value: Any) -> bool:
    if value is None:  # for an axis that says "none", and for a flag "detect it"
        return name.endswith("_axis")
    return value is not False or name.endswith(("centred", "header", "index", "continuation"))


def _check_format(out: Path, measured: Measured, keywords: dict[str, Any], path: bool) -> None:
    """Whether the format can hold a signal of the shape and kind that the solve will give."""
    parts = (measured.A, measured.y, keywords["basis"])
    real = measured.coils or "real" in keywords or "nonnegative" in keywords
    is_complex = not real and any(np.iscomplexobj(part) for part in parts)
    length = len(keywords.get("taus", ())) or max(keywords.get("count", PATH_LENGTH), 1)
    shape = (length, *measured.output_shape) if path else measured.output_shape
    if path:
        what = f"A path of {length} solutions"
        require_memory(24 * length * math.prod(measured.output_shape), what, "Lower --count.")
    blank = np.broadcast_to(np.zeros((), complex if is_complex else float), shape)
    check_writable(out, Signal(values=blank, kind="series"), force=True)


def _save(
    out: Path, measured: Measured, solved: Any, settings: dict[str, Any], force: bool
) -> RecoveredFile:
    """Write the result with its signals laid out as the user's data was."""
    result: RecoveryResult | RecoveryPath
    like, extras = None, {}
    if isinstance(solved, RecoveryPath):
        result = RecoveryPath(
            tuple(replace(one, x=measured.output(one.x)) for one in solved.results)
        )
    else:
        result, like = replace(solved, x=measured.output(solved.x)), measured.like
        if like and like.channel_axis and out.suffix.lower() in CONTAINERS:
            result = replace(result, x=like.in_stored_shape(result.x))
        extras = {"coils": measured.arranged(solved.x)} if measured.coils else {}
    files = save_result(out, result, settings=settings, like=like, extras=extras, force=force)
    return RecoveredFile(measured, result, settings, files)


def _draw(target: PathLike, measured: Measured, solved: RecoveryResult | RecoveryPath) -> Path:
    """Save the figure of a result that is still in the solver's layout."""
    from csrecover.plots.path import plot_path
    from csrecover.plots.recovered import most_panels, plot_recovered

    if isinstance(solved, RecoveryPath):
        return save_figure(plot_path(solved), target)
    title = f"tau {span(solved.tau)}, gap {solved.gap:.1e}, {solved.nonzeros} non-zeros"
    title = f"prior {solved.prior}" if math.isnan(solved.gap) else title
    if not np.isnan(solved.held_out_error).all():
        title += f", held-out error {span(100 * solved.held_out_error)} %"
    title += "" if solved.converged else f" (not converged: {solved.status})"
    like = measured.like
    colour = like is not None and like.kind == "picture" and measured.vectors == 3
    whole = colour or measured.coils or measured.y.ndim == 1

    def signals(x: np.ndarray) -> np.ndarray:
        x = measured.output(x)
        return x[None] if whole else x if measured.rows else np.moveaxis(x, -1, 0)

    panels, recovered = {}, signals(solved.x)
    first = "" if len(recovered) == 1 else f" 1 of {len(recovered)}"
    names = like.names if like is not None and len(set(like.names)) == len(recovered) else ()
    first = f" of {names[0]}" if names else first
    if like is not None:
        seen = measured.A.T @ np.ones_like(measured.y.real)
        panels[f"Samples{first}"] = signals(np.where(seen, measured.A.T @ measured.y, np.nan))[0]
    elif "kspace" in measured.sources:
        panels["Zero-filled"] = signals(measured.A.H @ measured.y)[0]
    elif len(measured.shape) == 1:
        panels[f"Measurements{first}"] = measured.y.reshape(len(measured.y), -1)[:, 0]
    for number, x in enumerate(recovered[: most_panels(len(measured.shape))], 1):
        name = f" {number} of {len(recovered)}" if first else ""
        panels[f"Recovered {names[number - 1]}" if names else f"Recovered{name}"] = x
    errors = None
    if solved.std_error is not None and np.array_equal(
        solved.x.ravel(), solved.coefficients.ravel()
    ):
        errors = signals(solved.std_error)
    timeline = like.timeline() if like is not None and len(measured.shape) == 1 else None
    figure = plot_recovered(panels, title, colour=colour, std_errors=errors, timeline=timeline)
    return save_figure(figure, target)
