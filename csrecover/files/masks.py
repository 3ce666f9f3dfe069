"""Read a mask from an array, a table or a picture."""

from typing import Any

import numpy as np

from csrecover.errors import InputError, assume
from csrecover.files.entries import ReadOptions
from csrecover.files.names import PathLike
from csrecover.files.reading import is_vector, select
from csrecover.files.recording import Signal


def read_mask(spec: PathLike, **reading: Any) -> np.ndarray:
    """Read an array or a picture as True where it is not zero. Keywords are `read_array`'s."""
    chosen = select(spec, ReadOptions(role="measurements", **reading), prefer=("mask",))
    values, where = chosen.dense(), chosen.where
    if isinstance(chosen.content, Signal) and chosen.content.kind == "picture":
        return _from_picture(np.abs(values), chosen.content.alpha, where)
    if np.isnan(values).any():
        raise InputError(f"The mask {where} holds NaN. Use 1 and 0.")
    levels = np.unique(values)
    if len(levels) == values.size > 2 and (levels == np.rint(levels)).all():
        raise InputError(
            f"The mask {where} looks like a list of positions. A mask has the signal's size, with "
            "1 at those positions and 0 elsewhere."
        )
    if np.count_nonzero(levels) > 1:
        assume(f"The mask {where} has {len(levels)} different values. All but 0 were read as 1.")
    return (values.ravel() if is_vector(values.shape) else values) != 0


def _from_picture(values: np.ndarray, alpha: np.ndarray | None, where: str) -> np.ndarray:
    if (unknown := np.isnan(values)).any():  # a map's mask often gives 0 as its no-data value
        assume(f"The mask {where} has pixels with no data. Those were read as 0.")
        values = np.where(unknown, 0, values)
    values = values.max(axis=2) if values.ndim == 3 else values
    if alpha is not None and np.ptp(alpha):  # strokes on a clear layer, perhaps in black
        assume(f"The mask {where} is partly transparent. That part was read as 0.")
        painted = alpha > alpha.max() / 2
        if not np.ptp(values[painted]):
            return painted
        values = values * painted
    if np.count_nonzero(np.unique(values)) > 1:  # smoothing or JPEG leaves greys around the edges
        assume(f"The mask {where} has greys. Those up to half the brightest were read as 0.")
        return values > values.max() / 2
    return values != 0
