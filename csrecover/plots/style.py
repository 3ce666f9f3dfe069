"""The look that all figures share. Nothing here touches pyplot or a display."""

import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from io import BytesIO
from itertools import count
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from csrecover.escaping import printable

P = ParamSpec("P")
R = TypeVar("R")

WIDTH = 7.0  # inches: the text width of a two-column paper
GREY = "#555555"
# Okabe and Ito's colours, then Paul Tol's: all stay apart for colour-blind readers.
COLOURS = (
    *("#000000", "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"),
    *("#999933", "#882255", "#332288", "#888888", "#44AA99", "#AA4499"),
)
_MOST_STROKES = 4096
_KNOWN = ("auto", "mscg", "dlp", "ttcg", "mpcgm", "pcg", "cgd", "sgpm", "attcg")
_GLYPH = "Glyph .* missing from"
# Matplotlib's settings belong to the process, so two threads must not set and restore them at once.
_DRAWING = threading.RLock()
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX<>p*h"
_STYLE: Any = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[*COLOURS[1:], COLOURS[0]]),
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,
}


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Run a drawing function in the project's style, and leave the user's own settings alone."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with _DRAWING, mpl.rc_context(_STYLE):
            return function(*args, **kwargs)

    return wrapper


class _Figure(Figure):
    # Fonts and ticks are settled only at drawing, which may be the user's own savefig.
    draw = styled(Figure.draw)
    savefig = styled(Figure.savefig)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot was never imported."""
        return render(self, "png", 110)


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = WIDTH, height: float = 3.2, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``pyplot.subplots``. Call it inside a `styled` function."""
    figure = _Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def label(text: object) -> str:
    """A user's text, made safe for a title, a legend or an axis."""
    safe = printable(text).replace("$", r"\$")
    return " " + safe if safe.startswith("_") else safe  # a legend skips "_name"


def method_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The ``color``, ``linestyle`` and ``marker`` of each method, as keywords for ``plot``.

    A built-in method looks the same in every figure, and no two methods of a figure look alike.
    """
    spare = count(len(_KNOWN))
    places = {name: _KNOWN.index(name) if name in _KNOWN else next(spare) for name in methods}
    return {
        name: {
            "color": COLOURS[place % len(COLOURS)],
            "linestyle": _DASHES[place % len(_DASHES)],
            "marker": _MARKERS[place % len(_MARKERS)],
        }
        for name, place in places.items()
    }


def shared_legend(figure: Figure, axes: Any) -> None:
    """One legend above the whole figure, for what is drawn on ``axes``."""
    handles, labels = axes.get_legend_handles_labels()
    inches = [0.6 + 0.065 * len(text) for text in labels] or [1.0]
    room = figure.get_figwidth()
    across = len(inches) if sum(inches) <= room else max(1, int(room / max(inches)))
    figure.legend(handles, labels, loc="outside upper center", ncols=across)


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    """The contents of a file of this ``kind`` that shows ``figure``."""
    with _DRAWING:
        # A missing letter is drawn as a box. catch_warnings would undo other threads' filters too.
        warnings.filterwarnings("ignore", _GLYPH)
        filters: Any = warnings.filters
        ours = [entry for entry in filters if getattr(entry[1], "pattern", "") == _GLYPH]
        try:
            figure.savefig(buffer := BytesIO(), format=kind, dpi=dpi)
        finally:
            with suppress(ValueError, IndexError):
                filters.remove(ours[0])
    return buffer.getvalue()


def binned(series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each bin of a long series starts, and its least and greatest values but for NaN."""
    starts = np.arange(0, len(series), -(-len(series) // _MOST_STROKES))
    return starts, np.fmin.reduceat(series, starts), np.fmax.reduceat(series, starts)
