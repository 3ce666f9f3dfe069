"""Saves what `compare_methods` found: tables, figures and the signals themselves."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from csrecover.errors import InputError
from csrecover.experiments.comparison import Comparison
from csrecover.experiments.solving.scores import picture_quality
from csrecover.files.atomic import check_output, fresh_folder, write_text
from csrecover.files.names import PathLike, expanded
from csrecover.reports.result_tables import save_table

if TYPE_CHECKING:
    from csrecover.files.recording import Signal

_OUTPUTS = ("results.*", "history.csv", "signals.*", "convergence.*", "recovered-*")


def check_folder(folder: Path) -> None:
    """Raise now, before any long work, if results could not be written in ``folder``."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    if not _is_taken(folder):
        check_output(folder / "results.json")
    else:
        check_output(folder / "run-0" / "results.json", force=True)


def _is_taken(folder: Path) -> bool:
    return any(any(folder.glob(pattern)) for pattern in _OUTPUTS)


def save_comparison(
    comparison: Comparison,
    folder: PathLike,
    settings: Mapping[str, Any] | None = None,
    source: "Signal | None" = None,
) -> list[Path]:
    """Write to ``folder``, or to ``folder/run-2`` and so on if that would replace anything.

    With the ``source`` that was measured, each recovery is also written as a file of its kind.
    """
    from csrecover.plots.recovery import plot_convergence, plot_pictures, plot_signals
    from csrecover.reports.figures import save_figures

    if _is_taken(folder := expanded(folder)):
        folder = fresh_folder(folder)
    table, shown = comparison.table, comparison.overview
    paths = save_table(
        table, folder / "results", shown=shown, settings=settings, **before(comparison)
    )
    write_text(folder / "history.csv", comparison.history.to_csv())
    paths.append(folder / "history.csv")
    if source is not None:
        paths += _save_recoveries(comparison, folder, source)
    flat = np.size(comparison.problem.options.get("shape", 1)) == 2
    if flat if source is None else source.kind == "picture":
        signals = plot_pictures(comparison, None if source is None else source.peak)
    else:
        signals = plot_signals(comparison)
    figures = {"signals": signals, "convergence": plot_convergence(comparison)}
    return paths + save_figures(figures, folder)


def before(comparison: Comparison) -> dict[str, Any]:
    """For a restoration, the quality of the picture that it began with, as an entry for JSON."""
    problem = comparison.problem
    if problem.blurred is None or not problem.is_picture:
        return {}
    return {"blurred": picture_quality(problem.blurred, problem)}


def _save_recoveries(comparison: Comparison, folder: Path, source: "Signal") -> list[Path]:
    from csrecover.files.writing import write_signal

    paths: list[Path] = []
    for label, result in comparison.results.items():
        name = re.sub(r"[^a-z0-9_]+", "-", label.lower())[:60].strip("-") or "method"
        while (path := folder / f"recovered-{name}{_suffix(source)}") in paths:
            name += "_"
        paths.append(write_signal(path, result.x, source))
    return paths


def _suffix(source: "Signal") -> str:
    """A format that holds what ``source`` does, without loss."""
    values = source.values
    if source.table is not None:
        return ".csv"
    if source.kind == "sound" and (values.ndim == 1 or values.shape[1] <= 8):
        return ".wav"
    if source.kind == "picture" and source.stored_shape is None:
        usual = values.ndim == 2 or values.shape[2] == 3
        return ".png" if usual and source.depth in ("uint8", "uint16") else ".tif"
    return ".npy"
