"""Shrinking the DCT coefficients of blocks, on several shifted grids of several sizes."""

import math
from collections.abc import Iterator

import numpy as np

from csrecover.priors.patching.planes import cosines

# By the number of axes. Sides with no common factor keep the grids' edges apart.
_SIDES = {1: (11, 23, 47, 128), 2: (5, 7, 9, 12), 3: (4, 5, 6, 7)}
_STRIP_ENTRIES = 2**16  # the working arrays of one strip stay in the processor's cache
# Multiples of these numbers fall evenly over a line, a square and a cube.
_SPREAD = {1: (0.618034,), 2: (0.754878, 0.569840), 3: (0.819173, 0.671044, 0.549700)}


def shrink_twice(planes: np.ndarray, grids: int) -> np.ndarray:
    """The best single answer: a first pass is the pilot of a second, on other grids."""
    pilot = shrink_blocks(planes, range(grids), threshold=3.0)
    return shrink_blocks(planes, range(grids, 2 * grids), pilot=pilot)


def shrink_blocks(
    planes: np.ndarray, grids: range, *, threshold: float = 2.7, pilot: np.ndarray | None = None
) -> np.ndarray:
    """``planes``, less noise of size 1: a weighted mean over the grids with these numbers.

    With a ``pilot``, an earlier estimate, the factors are Wiener's.
    """
    space = planes.shape[2:]
    sides = _SIDES[len(space)]
    margins = [min(max(sides), length) for length in space]
    padding = [(0, 0), (0, 0), *((margin, margin) for margin in margins)]
    padded = np.pad(planes, padding, "symmetric")
    guide = None if pilot is None else np.pad(pilot, padding, "symmetric")
    total, weight = np.zeros_like(padded), np.zeros_like(padded[:, :1])
    for grid in grids:
        turn, which = divmod(grid, len(sides))
        block = np.minimum(sides[which], space)
        shift = (np.multiply(turn + 7 * which, _SPREAD[len(space)]) % 1 * block).astype(int)
        for strip in _strips(space, margins, block, shift):
            coefficients = _transform(_cut(padded[strip], block))
            if guide is None:
                factors = _power(coefficients)
                factors *= factors
                factors /= factors + np.float32(threshold**4)
            else:
                factors = _power(_transform(_cut(guide[strip], block)))
                factors /= factors + 1
            factors.reshape(len(factors), -1, factors.shape[-1])[:, 0] = 1  # a block keeps its mean
            # A block that keeps few coefficients keeps little noise, so it counts for more.
            kept = factors.sum(axis=tuple(range(2, 2 + len(block))), keepdims=True)
            trust = np.float32(block.prod()) / (kept * kept)
            factors *= trust
            coefficients *= factors
            target = _cut(total[strip], block)
            target += _transform_back(coefficients).reshape(target.shape)
            counts = target.shape[2 + len(block) :]
            _add_to_blocks(weight[strip], trust.reshape(-1, 1, *counts), block)
    inner = [slice(m, m + length) for m, length in zip(margins, space, strict=True)]
    return total[:, :, *inner] / weight[:, :, *inner]


def _strips(
    space: tuple[int, ...], margins: list[int], block: np.ndarray, shift: np.ndarray
) -> Iterator[tuple[slice, ...]]:
    """Whole blocks that cover the signal, a few rows of them at a time."""
    starts = margins - shift
    stops = starts - (-(space + shift) // block) * block
    rest = tuple(map(slice, starts[1:], stops[1:]))
    rows = block[0] * math.ceil(_STRIP_ENTRIES / (block[0] * math.prod(space[1:])))
    for first in range(starts[0], stops[0], rows):
        yield (slice(None), slice(None), slice(first, min(first + rows, stops[0])), *rest)


def _cut(strip: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A view with the axes (channel, part, *place in the block, *place of the block)."""
    pairs = [n for m, side in zip(strip.shape[2:], block, strict=True) for n in (m // side, side)]
    last = 2 + len(pairs)
    return strip.reshape(*strip.shape[:2], *pairs).transpose(
        0, 1, *range(3, last, 2), *range(2, last, 2)
    )


def _transform(blocks: np.ndarray) -> np.ndarray:
    """The blocks' DCT. The last axis counts the blocks, so that every loop is a long one."""
    shape = blocks.shape[: 1 + blocks.ndim // 2]
    for axis in range(2, len(shape)):
        lines = np.ascontiguousarray(blocks).reshape(math.prod(shape[:axis]), shape[axis], -1)
        blocks = cosines(shape[axis]) @ lines
    return blocks.reshape(*shape, -1)


def _transform_back(coefficients: np.ndarray) -> np.ndarray:
    shape = coefficients.shape[:-1]
    for axis in range(2, len(shape)):
        lines = coefficients.reshape(math.prod(shape[:axis]), shape[axis], -1)
        coefficients = cosines(shape[axis]).T @ lines
    return coefficients


def _power(coefficients: np.ndarray) -> np.ndarray:
    squares = coefficients * coefficients
    return squares if squares.shape[1] == 1 else squares[:, :1] + squares[:, 1:]


def _add_to_blocks(strip: np.ndarray, values: np.ndarray, block: np.ndarray) -> None:
    for axis in reversed(range(len(block))):
        values = values.repeat(block[axis], axis=2 + axis)
    strip += values
