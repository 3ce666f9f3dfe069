"""The block camera: one small matrix, applied to each block of a picture."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, choice, require_finite
from csrecover.errors import InputError
from csrecover.operators.base import Operator, Shape, as_shape


class BlockCamera(Operator):
    """Measure each block of a picture through one matrix. The adjoint tiles the blocks again.

    The measurements come block after block. If yours are a table with a row for each block, pass
    ``table.ravel()``. A picture that is no whole number of blocks is padded with zeros, to the
    right and below.

    Parameters
    ----------
    shape : int or tuple of int
        The picture's shape. Series, colour pictures and volumes work too.
    matrix : array_like
        One row for each pattern, and one column for each pixel of a block.
    block : tuple of int, optional
        A block's shape. By default it is a square across the first two axes, so each channel of a
        colour picture has its own blocks.
    order : {"C", "F"}
        Whether a pattern runs over a block row by row, or column by column as in MATLAB.
    positions : array_like of int, optional
        For each block that was measured, in the order of the measurements, its row and column
        among the blocks, counted from 0. By default all were measured, row by row.

    Attributes
    ----------
    block : tuple of int
        A block's shape.
    output_shape : tuple of int
        The measurements before they are flattened: (blocks, patterns).

    Examples
    --------
    >>> A = BlockCamera((2, 4), [[1, 1, 1, 1], [1, 0, 0, 0]])
    >>> (A @ np.arange(8.0)).reshape(A.output_shape)
    array([[10.,  0.],
           [18.,  2.]])
    """

    def __init__(
        self,
        shape: Shape,
        matrix: ArrayLike,
        *,
        block: Shape | None = None,
        order: str = "C",
        positions: ArrayLike | None = None,
    ) -> None:
        shape = as_shape(shape)
        patterns = require_finite("matrix", as_numbers("matrix", matrix))
        if patterns.ndim != 2 or not patterns.size:
            raise InputError(
                f"matrix has shape {patterns.shape}, but needs a row for each pattern and a column "
                "for each pixel of a block."
            )
        self.block = _block(block, shape, patterns.shape[1])
        if choice("order", order, ("C", "F")) == "F":
            patterns = patterns.reshape((-1, *self.block), order="F")
        self._matrix = patterns.copy().reshape(len(patterns), -1)
        self._grid = tuple(-(-n // side) for n, side in zip(shape, self.block, strict=True))
        self._measured = _measured(positions, self._grid)
        self.output_shape = (len(self._measured), len(patterns))
        top = np.linalg.eigvalsh(self._matrix @ self._matrix.conj().T)[-1]
        bound = math.sqrt(max(top, 0)) * (1 + 1e-12)
        super().__init__(math.prod(self.output_shape), shape, patterns.dtype.type, bound)

    def gram_inverse(self, y: np.ndarray, rho: float) -> np.ndarray:
        """``(A A' + rho I)^-1 y`` for one vector, in closed form."""
        table = y.reshape(self.output_shape)
        result = np.empty(table.shape, np.result_type(table, self.dtype))
        for members, values, vectors in self._spectra:
            result[members] = (table[members] @ vectors.conj() / (values + rho)) @ vectors.T
        return result.ravel()

    @cached_property
    def _spectra(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each kind of block, whole or cut by an edge: which they are, and their spectrum."""
        corners = np.transpose(np.unravel_index(self._measured, self._grid)) * self.block
        extents = np.minimum(self.block, self.signal_shape - corners)
        spectra = []
        for extent in np.unique(extents, axis=0):
            seen = self._matrix.reshape(-1, *self.block)[:, *map(slice, extent)]
            seen = seen.reshape(len(seen), -1)
            values, vectors = np.linalg.eigh(seen @ seen.conj().T)
            members = np.flatnonzero((extents == extent).all(axis=1))
            spectra.append((members, np.maximum(values, 0), vectors))
        return spectra

    def _forward(self, x: np.ndarray) -> np.ndarray:
        picture, blocks = self._canvas(math.prod(x.shape[:-1]), x.dtype)
        picture[...] = x.reshape(picture.shape)
        rows = blocks.reshape(len(blocks), math.prod(self._grid), -1)[:, self._measured]
        y = rows.reshape(-1, rows.shape[-1]) @ self._matrix.T
        return y.reshape(*x.shape[:-1], self.shape[0])

    def _backward(self, y: np.ndarray) -> np.ndarray:
        rows = y.reshape(-1, self.output_shape[1]) @ self._matrix.conj()
        picture, blocks = self._canvas(math.prod(y.shape[:-1]), rows.dtype)
        places: Any = (slice(None), *np.unravel_index(self._measured, self._grid))
        blocks[places] = rows.reshape(len(blocks), -1, *self.block)
        return picture.reshape(*y.shape[:-1], self.shape[1])

    def _canvas(self, count: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """Two views of ``count`` padded pictures of zeros: cropped, and as (*grid, *block)."""
        pairs = [n for pair in zip(self._grid, self.block, strict=True) for n in pair]
        canvas = np.zeros((count, *np.multiply(self._grid, self.block)), dtype)
        axes = (0, *range(1, len(pairs), 2), *range(2, len(pairs) + 1, 2))
        cropped = canvas[:, *map(slice, self.signal_shape)]
        return cropped, canvas.reshape(count, *pairs).transpose(axes)


def _block(block: Any, shape: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    sides: tuple[int, ...]
    if block is None:
        sides = (pixels,) if len(shape) == 1 else (math.isqrt(pixels),) * 2
    else:
        sides = as_shape(block)
        sides = sides * 2 if np.ndim(block) == 0 and len(shape) > 1 else sides
    if math.prod(sides) != pixels or len(sides) > len(shape):
        raise InputError(
            f"matrix has {pixels} columns, which do not fill a block of shape {sides} in a signal "
            f"of shape {shape}. Give block=(height, width), or transpose a matrix whose patterns "
            "are columns."
        )
    return sides + (1,) * (len(shape) - len(sides))


def _measured(positions: Any, grid: tuple[int, ...]) -> np.ndarray:
    """The flat index of each measured block."""
    if positions is None:
        return np.arange(math.prod(grid))
    places = as_numbers("positions", positions)
    places = places[:, None] if places.ndim == 1 else places
    shaped = places.ndim == 2 and len(places) and places.shape[1] == len(grid)
    if not shaped or np.iscomplexobj(places) or (places != np.floor(places)).any():
        raise InputError(
            f"positions must have a row of {len(grid)} whole numbers for each block, but has shape "
            f"{np.shape(positions)} or other values."
        )
    for outside in places[((places < 0) | (places >= grid)).any(axis=1)][:1]:
        raise InputError(
            f"positions holds {outside.tolist()}, but the picture has {grid} blocks, counted from "
            "0. Correct the positions or the shape."
        )
    flat = np.ravel_multi_index(tuple(places.astype(np.intp).T), grid)
    if len(np.unique(flat)) < len(flat):
        raise InputError("positions names a block twice. Average its measurements first.")
    return flat
