"""A user's problem as it was read, and the way back from a solver's layout to the user's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from csrecover.checks import require_finite
from csrecover.errors import InputError
from csrecover.files.entries import ReadOptions, format_shape
from csrecover.files.names import PathLike
from csrecover.files.pairing import Labels, labels_of, paired
from csrecover.files.reading import Selection, is_vector, select
from csrecover.files.recording import Signal
from csrecover.files.tables.columns import Table

Order = Literal["C", "F"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured:
    """What `recover` needs, with how the user's files lay it out.

    Attributes
    ----------
    A, y
        As for `recover`.
    shape : tuple of int
        The signal's shape as the user sees it.
    sources : dict
        Where each part was read from, as ``FILE:NAME``.
    order : {"C", "F"}
        Whether ``A`` acts on the signal flattened row by row, or column by column.
    rows : bool
        Several signals lie along the first axis of the user's arrays, and not the last.
    coils : bool
        The columns of ``y`` are coils' views of one picture.
    basis : str or None
        The basis that suits this kind of data, if the user names none.
    like : Signal or None
        The input whose sample rate, depth and names the output should keep.
    labels : list
        The names of the matrix's columns, by which weights and a start are paired with them.
    """

    A: Any
    y: np.ndarray
    shape: tuple[int, ...]
    sources: Mapping[str, str] = field(default_factory=dict)
    order: Order = "C"
    rows: bool = False
    coils: bool = False
    basis: str | None = None
    like: Signal | None = None
    labels: list[Labels] = field(default_factory=list)

    @property
    def solver_shape(self) -> tuple[int, ...]:
        """The shape that `recover` is given. Reversed, its C order is the user's F order."""
        return self.shape[::-1] if self.order == "F" else self.shape

    @property
    def vectors(self) -> int:
        return self.y.size // len(self.y)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of what `output` returns."""
        if self.y.ndim == 1 or self.coils:
            return self.shape
        return (self.vectors, *self.shape) if self.rows else (*self.shape, self.vectors)

    def arranged(self, x: np.ndarray) -> np.ndarray:
        """The solver's signals in the user's layout."""
        x = x.reshape(self.solver_shape + self.y.shape[1:])
        if self.order == "F":
            x = x.transpose(*reversed(range(len(self.shape))), *range(len(self.shape), x.ndim))
        return np.moveaxis(x, -1, 0) if self.rows and self.y.ndim == 2 else x

    def output(self, x: np.ndarray) -> np.ndarray:
        """As `arranged`, with coils combined as the root of the sum of their squares."""
        x = self.arranged(x)
        return np.linalg.norm(x, axis=0 if self.rows else -1) if self.coils else x

    def read_weights(self, spec: PathLike, options: ReadOptions, count: int) -> np.ndarray:
        """One weight for each of ``count`` coefficients, flat."""
        chosen = select(spec, options, prefer=("weights", "w"))
        values = self._by_label(chosen)
        if not (is_vector(values.shape) or values.squeeze().shape == _squeezed(self.shape)):
            raise self._misfit(chosen, values, self.shape)
        if values.size != count:
            raise InputError(
                f"{chosen.where} has {values.size} weights, but there are {count} coefficients. "
                f"{_left_out(chosen, values, (count,))}".strip()
            )
        return values.ravel(self.order)

    def read_start(self, spec: PathLike, options: ReadOptions) -> np.ndarray:
        """A signal to start from, in the user's layout, as one flat column or one a vector."""
        chosen = select(spec, options, prefer=("x0", "x"))
        values, n = require_finite(chosen.where, self._by_label(chosen)), math.prod(self.shape)
        values = self.like.from_stored_shape(values) if self.like else values
        count = self.vectors if values.size > n else 1
        stacks = [(count, *shape) if self.rows else (*shape, count) for shape in (self.shape, (n,))]
        if values.squeeze().shape not in map(_squeezed, stacks):
            raise self._misfit(chosen, values, self.output_shape)
        values = values.squeeze()
        if count == 1:
            values = values[None]
        elif not self.rows:
            values = np.moveaxis(values, -1, 0)
        return np.column_stack([one.ravel(self.order) for one in values])

    def _by_label(self, chosen: Selection) -> np.ndarray:
        """The values, in the order of the matrix's columns if both have labels."""
        values = chosen.dense()
        if values.ndim != 1 or not self.labels:
            return values
        own = labels_of(chosen, False) + labels_of(chosen, True)
        return paired(values, own, self.labels, chosen.where, self.sources["matrix"])

    def _misfit(self, chosen: Selection, values: np.ndarray, wanted: tuple[int, ...]) -> InputError:
        remedy = _left_out(chosen, values, wanted) or "Check the file, and --shape."
        return InputError(
            f"{chosen.where} is {format_shape(values.shape)}, but the signal is "
            f"{format_shape(wanted)}. {remedy}"
        )


def _left_out(chosen: Selection, values: np.ndarray, wanted: tuple[int, ...]) -> str:
    """The line at fault, if a table is one number short."""
    short = isinstance(chosen.content, Table) and values.size + 1 == math.prod(wanted)
    return chosen.content.left_out() if short else ""


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)
