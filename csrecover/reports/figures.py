"""Saves figures. Checking a figure's name does not load Matplotlib."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from csrecover.errors import InputError
from csrecover.files.atomic import atomic_write, check_output
from csrecover.files.names import PathLike


def check_plot(plot: PathLike, out: Path, *, inputs: Iterable[PathLike], force: bool) -> Path:
    """Return ``plot`` if a figure can be saved there, beside the result ``out``."""
    figure_format(plot)
    if (path := check_output(plot, inputs=inputs, force=force)).resolve() == out.resolve():
        raise InputError(f"--out and --plot both name {out}. Give each its own file.")
    return path


def figure_format(path: PathLike) -> str:
    """The format that the name ``path`` asks for."""
    kind = Path(path).suffix.lower().lstrip(".")
    formats = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
    if kind not in formats:
        raise InputError(f"Cannot save a figure as {path}. End its name in .{', .'.join(formats)}.")
    return kind


def save_figure(figure: Any, path: PathLike, *, dpi: int = 200) -> Path:
    """Write ``figure`` atomically, in the format of the name's extension."""
    from csrecover.plots.style import render

    with atomic_write(path) as draft:
        draft.write_bytes(render(figure, figure_format(path), dpi))
    return Path(path)


def save_figures(
    figures: dict[str, Any], folder: Path, formats: Sequence[str] = ("png", "pdf")
) -> list[Path]:
    """Write each figure to ``folder`` under its name, in each format."""
    paths = []
    for name, figure in figures.items():
        for kind in formats:
            paths.append(save_figure(figure, folder / f"{name}.{kind}"))
            figure.set_layout_engine("none")  # laying out costs as much as drawing; once will do
    return paths
